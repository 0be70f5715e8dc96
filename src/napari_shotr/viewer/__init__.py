"""Tracks to and from napari layers, and what is drawn on the canvas. No widgets."""
