"""An MP4 of 500 frames of 512 × 512 with 200 tracks, against encoding the bare frames.

python -m tests.benchmarks.video
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import tifffile
from scipy.ndimage import gaussian_filter

import napari_shotr as shotr
from napari_shotr.figures.look import Look
from napari_shotr.figures.render import render_with_file
from napari_shotr.figures.video import encode

FRAMES, SIZE, TRACKS = 500, 512, 200


def write(folder, noisy):
    rng = np.random.default_rng(0)
    walk = rng.normal(0, 1.5, (TRACKS, FRAMES, 2)).cumsum(1) + rng.uniform(0, 500, (TRACKS, 1, 2))
    place = np.abs(walk % 1000 - 500)
    track, frame = np.indices(place.shape[:2]).reshape(2, -1)
    x, y = place.reshape(-1, 2).T
    pd.DataFrame({"particle": track, "frame": frame, "x": x, "y": y}).to_csv(folder / "a.csv")
    light = np.zeros((FRAMES, SIZE, SIZE), np.float32)
    light[frame, y.round().astype(int), x.round().astype(int)] = 2000
    light = gaussian_filter(light, (0, 1.3, 1.3)) + 20
    movie = np.array(
        [(rng.poisson(f) if noisy else f).clip(0, 255).astype(np.uint8) for f in light]
    )
    tifffile.imwrite(folder / "a.tif", movie, imagej=True, metadata={"axes": "TYX"})
    return movie


def measure(folder, noisy):
    movie, memory = write(folder, noisy), []
    result = shotr.analyze(shotr.read_tracks(folder / "a.csv"), pixel_size=0.1, frame_interval=0.1)
    start = time.perf_counter()
    encode(folder / "bare.mp4", (np.repeat(each, 3).data for each in movie), (SIZE, SIZE), 15)
    bare = time.perf_counter() - start
    render_with_file(
        result._analysis,
        folder / "ours.mp4",
        None,
        Look(),
        lambda done: memory.append(psutil.Process().memory_info().rss / 1e6),
    )
    ours = time.perf_counter() - start - bare
    print(
        f"{'With' if noisy else 'Without'} photon noise: bare {bare:.1f} s, ours {ours:.1f} s, "
        f"{ours / bare:.1f} times. Memory from frame 50 to 500: {memory[-1] - memory[50]:+.0f} MB"
    )


if __name__ == "__main__":
    for noisy in (True, False):
        with tempfile.TemporaryDirectory() as name:
            measure(Path(name), noisy)
