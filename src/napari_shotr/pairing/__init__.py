"""Co-trafficking: particles that stay close and move together.

`result.pair` is for Python programs, and `pairs.find_pairs` for the dock and the command.
"""
