"""Pixel size, frame interval and units. `precedence.calibrate` applies them."""
