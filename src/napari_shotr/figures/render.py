"""Figures, movies and kymographs, for the command, the dock and Python alike."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_shotr.errors import ShotrError
from napari_shotr.figures.charts import save_chart
from napari_shotr.figures.film import Film, blended, film_of, levels_of
from napari_shotr.figures.look import LOOK_OPTIONS, PICTURES, TIFF, VIDEO, Look
from napari_shotr.figures.plots import plot_of
from napari_shotr.figures.population import kymograph_chart
from napari_shotr.figures.quantities import is_acceleration
from napari_shotr.figures.scene import LEFT, RIGHT, Scene
from napari_shotr.figures.time_course import time_course
from napari_shotr.figures.video import encoder, write_video
from napari_shotr.io.export.drawings import SIGNATURE, STYLE, is_signed, save_drawing
from napari_shotr.io.export.writing import is_among, write_file
from napari_shotr.io.movies.finding import about_absent_movie, chosen_movie, find_movie
from napari_shotr.io.paths import AnyPath, expanded
from napari_shotr.notices import Notice, listed, warning
from napari_shotr.pipeline import Analysis, narrowed
from napari_shotr.progress import Progress, unreported
from napari_shotr.result import Result
from napari_shotr.settings import NO_EFFECT
from napari_shotr.transport.kymograph import Kymograph, kymograph

_OF_PLOTS = {"plot", "width_mm", "dpi", "tracks", "time_range"}
_OF_KYMOGRAPHS = {"kymograph", "kymograph_width", "channel", "time_range"}
_OF_VIDEOS, _OF_STILLS = {"trail", "fps", "pictures_per_frame"}, {"frame", "width_mm", "dpi"}
_INCH = 25.4
_RIM = 0.8
_TALLEST = 1.5
"""Times the figure's width. A narrower picture is not blown up to fill it."""


def save_figure(
    result: Result,
    path: AnyPath,
    movie: AnyPath | None = None,
    *,
    overwrite: bool = False,
    **look: Any,
) -> Path:
    """Draw the coloured curves on their movie, as ``shotr figure`` does.

    Parameters
    ----------
    result : Result
        From ``analyze``.
    path : path
        It ends in ``.svg``, ``.pdf``, ``.png`` or ``.mp4``, or in ``.tif`` for a kymograph.
    movie : path, optional
        Its file or folder. By default, the one beside the tracks. With none, the ground is white.
    overwrite : bool
        Whether to replace a file that is not one of our figures. An input is never replaced.
    **look
        ``color_by``, ``color_limits``, ``width_mm``, ``dpi``, ``crop``, ``time_range``, ``tracks``,
        ``links``, ``frame``, ``kymograph``, ``plot``, and the other options of the command.

    Returns
    -------
    Path
        The file, which is written whole or not at all.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
    >>> shotr.save_figure(shotr.analyze(shotr.read_tracks(spots)), "speed.svg", width_mm=85).name
    'speed.svg'
    """
    if not isinstance(result, Result):
        raise ShotrError(f"save_figure needs what analyze returns, not {type(result).__name__}.")
    for name in look.keys() - LOOK_OPTIONS.keys():
        raise ShotrError(f"A figure has no option {name}. It has {', '.join(LOOK_OPTIONS)}.")
    analysis, chosen = result._analysis, Look(**look)
    saved = render_with_file(analysis, expanded(path), movie, chosen, overwrite=overwrite)
    for notice in about_figure(analysis, saved, movie, chosen):
        warnings.warn(f"{analysis.original.source}: {notice}", stacklevel=2)
    return saved


def about_figure(analysis: Analysis, path: Path, movie: AnyPath | None, look: Look) -> list[Notice]:
    suffix, original = path.suffix.lower(), analysis.original
    if look.plot:
        kind, used = "a plot", _OF_PLOTS - ({"tracks"} if look.plot == "drift" else set())
    elif suffix in TIFF:
        kind, used = "a TIFF", _OF_KYMOGRAPHS
    elif look.kymograph:
        kind, used = "a kymograph", _OF_KYMOGRAPHS | _OF_PLOTS | {"curves"}
    else:
        kind, used = (
            "this figure",
            LOOK_OPTIONS.keys() - (_OF_STILLS if suffix == VIDEO else _OF_VIDEOS),
        )
    given = [name for name, each in LOOK_OPTIONS.items() if getattr(look, name) != each.default]
    notices = []
    if idle := [LOOK_OPTIONS[name].flag for name in given if name not in used]:
        notices.append(warning(NO_EFFECT, f"For {kind}, {listed(idle)} has no effect."))
    if not (look.plot or movie):
        notices += [each for each in about_absent_movie(original) if each not in original.notices]
    if "color_by" in used and look.curves and is_acceleration(look.color_by):
        notices += analysis.acceleration_remarks
    return notices


def check_destination(path: Path, inputs: list[AnyPath | None], overwrite: bool) -> None:
    if path.suffix.lower() not in (*PICTURES, VIDEO, *TIFF):
        raise ShotrError(
            f"{path.name} must end in .svg, .pdf, .png or .mp4, or .tif for a kymograph."
        )
    if is_among(path, map(expanded, filter(None, inputs))):
        raise ShotrError(
            f"{path} is an input, and the figure would overwrite it. Choose another name."
        )
    if not overwrite and os.path.isfile(path) and not is_signed(path):  # noqa: PTH113
        raise ShotrError(
            f"{path} is not a figure that SHOT-R drew, so it is not replaced. Choose another name, "
            "or give --overwrite."
        )
    if path.suffix.lower() == VIDEO:
        encoder()


def render_with_file(
    analysis: Analysis,
    path: Path,
    movie: AnyPath | None,
    look: Look,
    progress: Progress = unreported,
    overwrite: bool = False,
) -> Path:
    original = analysis.original
    info = find_movie(original) if movie is None else chosen_movie(expanded(movie), original)
    check_destination(path, [original.path, info.path if info else None], overwrite)
    if look.plot:
        shown = narrowed(analysis, look.tracks, look.time_range)
        is_part = look.plot == "time" and shown is not analysis
        chart = time_course(shown, alone=True) if is_part else plot_of(shown, look.plot)
        save_chart(chart, path, look.width_mm / _INCH, look.dpi)
        return path
    film = film_of(info, analysis.calibrated, look.channel) if info else None
    if not (look.kymograph or path.suffix.lower() in TIFF):
        render(path, Scene(analysis, film, look), progress)
        return path
    line = analysis.settings.reference_path
    if film is None or line is None or path.suffix.lower() == VIDEO:
        raise ShotrError(
            "A kymograph needs the movie and a reference path, and is saved as .svg, .pdf, .png or "
            ".tif. Give --movie and --reference-path."
        )
    frames, flat = film.channels[0].frames, np.array(line)[:, :2]
    start, end = Scene(analysis, film, look).span
    first, width = film.index_of(np.ceil(start - 1e-6)), look.kymograph_width
    rows = range(first, max(film.index_of(end), first) + 1)
    image, step = kymograph(frames, flat, film.pixel.tolist(), width, progress, rows)
    made = Kymograph(image, step, width, first, 1)
    save_kymograph(path, narrowed(analysis, look.tracks), made, look)
    return path


def render(path: Path, scene: Scene, progress: Progress = unreported) -> None:
    from matplotlib import rc_context

    with rc_context(STYLE | {"font.size": 8, "agg.path.chunksize": 20_000}):
        if path.suffix.lower() == VIDEO:
            write_file(path, lambda file: write_video(file, scene, progress))
        else:
            save_drawing(_still(scene, progress), path)


def _still(scene: Scene, progress: Progress) -> Any:
    look, film = scene.look, scene.film
    whole = look.width_mm / _INCH
    width = min(whole - LEFT - RIGHT, _TALLEST * whole / scene.aspect)
    figure, axes = scene.frame_around(width, width * scene.aspect, look.dpi, whole)
    start, end = map(scene.time_of, scene.span)
    unit = scene.tracks.calibration.time_unit
    title = f"{start:.4g} to {end:.4g} {unit}"
    if film is not None:
        if look.frame is not None:
            title += f", on the frame at {scene.time_of(look.frame):.4g} {unit}"
        (left, top), (right, bottom) = scene.box
        picture = _backdrop(scene, film, progress)
        axes.imshow(picture, extent=(left, right, bottom, top), interpolation="none", aspect="auto")
        for segments, thickness in scene.layers:
            # A dark rim, since a projection is at its brightest just under the curves.
            apart = np.pad(segments.ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
            x, y = apart.reshape(-1, 2).T
            axes.plot(x, y, "k", lw=thickness + _RIM, solid_capstyle="round", snap=False, zorder=1)
    axes.set_title(title, loc="left", pad=4, fontsize=8)
    for segments, thickness in scene.layers:
        axes.add_collection(segments.collection(thickness), autolim=False)
    if look.links:
        x, y = np.unique(scene.links.ends.reshape(-1, 2), axis=0).T
        axes.scatter(x, y, s=1.5, color=scene.links.colours[:1], linewidths=0, zorder=3)
    return figure


def _backdrop(scene: Scene, film: Film, progress: Progress) -> Any:
    frame = scene.look.frame
    last = film.first_frame + (film.shape[0] - 1) * film.frames_per_picture
    if frame is not None and frame > last:
        raise ShotrError(f"The movie has no frame {frame:g}. Choose one from 0 to {last:g}.")
    first, final = map(film.index_of, scene.span if frame is None else (frame, frame))
    pictures = []
    for number, channel in enumerate(film.channels):
        brightest = channel.frames[first, *scene.window]
        for index in range(first + 1, final + 1):
            progress((number + (index - first) / (final - first)) / len(film.channels))
            brightest = np.maximum(brightest, channel.frames[index, *scene.window])
        pictures.append(channel.shaded(brightest, channel.levels or levels_of(brightest)))
    return blended(pictures)


def save_kymograph(path: Path, analysis: Analysis, made: Kymograph, look: Look) -> None:
    if path.suffix.lower() not in TIFF:
        chart = kymograph_chart(analysis, made, look.curves)
        return save_chart(replace(chart, title=""), path, look.width_mm / _INCH, look.dpi)
    import tifffile

    own = analysis.motion.tracks.calibration
    interval = made.frames_per_row * analysis.motion.sampling.frame_interval
    # ImageJ's description holds ASCII alone, and has its own escape for the rest.
    space, time = (
        "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in unit)
        for unit in (own.space_unit, own.time_unit)
    )
    options: dict[str, Any] = {
        "resolution": (1 / made.step, 1 / interval),
        "metadata": {"unit": space, "yunit": time},
        "software": SIGNATURE,
    }
    write_file(path, lambda file: tifffile.imwrite(file, made.image, imagej=True, **options))
