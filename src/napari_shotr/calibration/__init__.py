"""What the file, the movie and the user say about units, and which of them wins."""
