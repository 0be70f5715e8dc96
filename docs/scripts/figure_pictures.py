"""The figures and the animation of the manual: ``python -m docs.scripts.figure_pictures``."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

import napari_shotr as shotr
from napari_shotr.figures.video import encoder
from napari_shotr.simulation import axon, film

IMAGES = Path(__file__).parents[1] / "images"
# Few colours and no dithering keep the file small.
AS_GIF = "split[a][b];[a]palettegen=48[p];[b][p]paletteuse=dither=none"

if __name__ == "__main__":
    channel = axon().channels[0]
    result = shotr.analyze(channel.tracks, denoise=True)
    with tempfile.TemporaryDirectory() as folder:
        movie, video = Path(folder, "axon.tif"), Path(folder, "axon.mp4")
        tifffile.imwrite(movie, pixels := film(channel), imagej=True, metadata={"axes": "TYX"})
        both = []
        for name, quantity in (("figure", "speed"), ("acceleration", "acceleration")):
            look = {
                "frame": 110,
                "dpi": 170,
                "color_by": quantity,
                "time_range": (None, 110 * 0.144),
            }
            saved = shotr.save_figure(result, IMAGES / f"{name}.png", movie, overwrite=True, **look)
            both.append(np.array(Image.open(saved).convert("RGB")))
        Image.fromarray(np.hstack(both)).save(IMAGES / "overview.png", optimize=True)
        # Without the background's photon noise, which would make the GIF ten times as large.
        tifffile.imwrite(movie, pixels.clip(110), imagej=True, metadata={"axes": "TYX"})
        shotr.save_figure(result, video, movie, pictures_per_frame=0.5, fps=10)
        command = [
            encoder(),
            "-v",
            "error",
            "-y",
            "-i",
            video,
            "-lavfi",
            AS_GIF,
            IMAGES / "movie.gif",
        ]
        subprocess.run(command, check=True)
