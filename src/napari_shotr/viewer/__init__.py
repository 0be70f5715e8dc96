"""Tracks and results as napari layers. No widgets."""
