"""Localisation error and the motion model: where particles really were, and when they ran."""
