"""A small picture of a movie's tracks and their reference, by which to see a wrong one."""

from __future__ import annotations

import io
from contextlib import suppress
from typing import Any

import numpy as np

from napari_shotr.calibration.voxel import voxel_of
from napari_shotr.errors import ShotrError
from napari_shotr.io.movies.axes import movie_axes
from napari_shotr.io.movies.finding import find_movie
from napari_shotr.io.movies.pixels import open_movie
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Floats
from napari_shotr.transport.reference import Direction

_SIZE, _MARGIN = 220, 8
_MOST_TRACKS, _MOST_POINTS = 400, 60
_TRACK, _REFERENCE = "#56b4e9", "#f0e442"


def thumbnail(analysis: Analysis) -> bytes:
    """As JPEG. The reference is an arrow, which points anterograde."""
    from PIL import Image, ImageDraw

    tracks, settings = analysis.motion.tracks, analysis.settings
    position = np.pad(analysis.motion.position, ((0, 0), (0, 1)))[:, :2]
    path = np.array(settings.reference_path or np.empty((0, 2)))[:, :2]
    shown = [position.min(axis=0), position.max(axis=0), *path]
    frame, pixel = _a_frame(analysis), voxel_of(tracks.calibration, 2)
    if frame is not None:
        shown += [np.zeros(2), frame.shape[::-1] * pixel]
    low, high = np.min(shown, axis=0), np.max(shown, axis=0)
    zoom = (_SIZE - 2 * _MARGIN) / ((high - low).max() or 1)

    def placed(points: Floats) -> Floats:
        return (points - (low + high) / 2) * zoom + _SIZE / 2

    picture = Image.new("RGB", (_SIZE, _SIZE), "#111111")
    if frame is not None:
        size = np.ceil(frame.shape[::-1] * pixel * zoom).astype(int)
        corner = np.rint(placed(-pixel / 2)).astype(int)
        picture.paste(Image.fromarray(frame).resize(tuple(size)), tuple(corner))
    pen = ImageDraw.Draw(picture)
    for branch in range(0, len(tracks), -(-len(tracks) // _MOST_TRACKS)):
        rows = np.linspace(tracks.offsets[branch], tracks.offsets[branch + 1] - 1, _MOST_POINTS)
        pen.line(placed(position[rows.astype(np.int64)]).ravel().tolist(), _TRACK)
    if len(path):
        _arrow(pen, placed(path))
    elif isinstance(analysis.reference, Direction):
        heading = np.pad(analysis.reference.heading, (0, 1))[:2]
        _arrow(pen, 28 + np.outer([-18, 18], heading))
    elif settings.reference_point:
        x, y = placed(np.array(settings.reference_point[:2]))
        pen.ellipse((x - 4, y - 4, x + 4, y + 4), _REFERENCE)
    file = io.BytesIO()
    picture.save(file, "JPEG", quality=80, subsampling=0)
    return file.getvalue()


def _arrow(pen: Any, points: Floats) -> None:
    pen.line(points.ravel().tolist(), _REFERENCE, 2)
    steps = np.diff(points, axis=0) @ [1, 1j]
    if steps.any():
        last = steps[np.flatnonzero(steps)[-1]]
        tips = points[-1] @ [1, 1j] - last / abs(last) * np.array([0, 9 + 5j, 9 - 5j])
        pen.polygon([(tip.real, tip.imag) for tip in tips], _REFERENCE)


def _a_frame(analysis: Analysis) -> np.ndarray | None:
    """The middle of the movie, in its first channel, dimmed so that the tracks stand out."""
    tracks = analysis.motion.tracks
    info = find_movie(analysis.original)
    if info is None or np.isnan(voxel_of(tracks.calibration, 2)).any():
        return None
    roles = movie_axes(info.shape, info.axes, tracks.movie, tracks.ndim) or ""
    index = [
        slice(None) if r in "YX" else n // 2 * (r != "C")
        for r, n in zip(roles, info.shape, strict=True)
    ]
    with suppress(ShotrError):
        pixels = np.nan_to_num(np.asarray(open_movie(info)[tuple(index)], float))
        dark, bright = np.quantile(pixels, [0.01, 0.999])
        return (170 * ((pixels - dark) / (bright - dark or 1)).clip(0, 1)).astype(np.uint8)
    return None
