"""SHOT-R on arrays (Corradi, Tavelli, Baudet and Boscheri, arXiv:2311.05735). Needs only numpy."""

from napari_shotr.core.curves import Curves, Samples, reconstruct

__all__ = ["Curves", "Samples", "reconstruct"]
