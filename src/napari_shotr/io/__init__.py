"""Track files and movies in, tables out."""
