"""Whether SHOT-R beats linear linking on the user's own tracks: `check.check_accuracy`."""
