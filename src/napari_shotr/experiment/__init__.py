"""Many files, one set of tables, and a comparison of their conditions.

`analyze_files` is for Python programs, and `batch.run_selection` for the dock and the command.
"""
