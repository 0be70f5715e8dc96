"""Instantaneous speed and acceleration of tracked particles, by SHOT-R."""
