"""Track files and movies in, tables out: `reading.read_tracks`, `movie` and `export`."""
