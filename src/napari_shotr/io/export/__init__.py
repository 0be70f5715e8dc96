"""Tables out. `writing.write_export` saves a folder of results, and `write_file` one file."""
