"""Every number about a track or a movie.

Each is declared once, as a `declaration.Measure`, in the file of its kind: `speed`, `transport`,
`migration` or `diffusion`. `catalogue` lists them all, and gives their values for a `Recording`.
"""
