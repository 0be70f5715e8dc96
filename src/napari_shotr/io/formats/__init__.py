"""The formats that tracks come in."""
