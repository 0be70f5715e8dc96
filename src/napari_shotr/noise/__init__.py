"""Localisation error: estimate it, remove it, and say what uncertainty is left."""

from napari_shotr.noise.denoising import Denoised, denoise
from napari_shotr.noise.estimate import estimate_noise

__all__ = ["Denoised", "denoise", "estimate_noise"]
