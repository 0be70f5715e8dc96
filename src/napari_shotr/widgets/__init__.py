"""Thin Qt over `viewer` and `pipeline`. napari opens `dock.KinematicsDock`."""
