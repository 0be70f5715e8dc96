"""Localisation error, where particles really were, and when they ran: `denoising.denoise`."""
