"""Putting tracks on their movie, and reading them back from any Tracks layer."""
