"""The second dock: the table of tracks, and the plots."""
