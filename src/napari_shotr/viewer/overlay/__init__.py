"""The results on the canvas: curves, their colours, marks, and picking."""
