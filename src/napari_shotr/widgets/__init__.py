"""The dock and its plots: thin Qt over ``viewer`` and ``analysis``."""
