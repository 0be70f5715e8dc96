"""Movies: `catalogue` says what a file holds, `pixels` reads it, and `finding` matches tracks."""
