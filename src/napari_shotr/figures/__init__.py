"""Plots as plain data, which the dock draws live and matplotlib saves. No Qt, no napari."""
