"""Localisation error: estimate it, remove it, and say what uncertainty is left."""

from .denoising import Denoised, denoise
from .estimate import estimate_noise

__all__ = ["Denoised", "denoise", "estimate_noise"]
