"""The reader and the writer that napari calls. Asking about a file loads no numerical library."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari_shotr.errors import ShotrError
from napari_shotr.io.movies.catalogue import VENDORS, described
from napari_shotr.io.reading import is_companion, looks_like_tracks, read_tracks

Paths = str | os.PathLike[str] | Sequence[str]


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    paths = _listed(path)
    if len(paths) == 1 and _is_record(paths[0]):
        return open_in_dock
    if paths and all(map(looks_like_tracks, paths)):
        return read_layers
    # napari offers us every folder, and raises if we then decline.
    is_movie = len(paths) == 1 and (
        os.path.isdir(paths[0]) or Path(paths[0]).suffix.lower() in VENDORS  # noqa: PTH112
    )
    return read_movie if is_movie else None


def _is_record(path: str) -> bool:
    try:
        with Path(path).open("rb") as file:
            return path.lower().endswith(".json") and b'"format_version"' in file.read(200)
    except OSError:
        return False


def read_movie(path: Paths) -> list[Any]:
    import napari
    from napari.utils.notifications import show_error

    from napari_shotr.viewer.placement.to_layers import movie_layer

    file = Path(_listed(path)[0])
    try:
        series = described(file)
        if len(series) > 1 and napari.current_viewer() is not None:
            return open_in_dock(path)
        return [movie_layer(series[0])]
    except ShotrError as error:
        batch = " To analyse a folder of track files, use the SHOT-R kinematics dock."
        show_error(f"{error}{batch * file.is_dir()}")
        return [(None,)]


def open_in_dock(path: Paths) -> list[Any]:
    """It can repeat the run of a ``parameters.json``, and ask which series is meant."""
    import napari

    if (viewer := napari.current_viewer()) is not None:
        _, dock = viewer.window.add_plugin_dock_widget("napari-shotr", "SHOT-R kinematics")
        dock.session.jobs.attempt(lambda: dock.source.open(Path(_listed(path)[0])))
    return [(None,)]


def read_layers(path: Paths) -> list[Any]:
    import napari
    from napari.utils.notifications import show_error, show_warning

    from napari_shotr.calibration.precedence import doubts_about
    from napari_shotr.headlines import ranked
    from napari_shotr.settings import Settings
    from napari_shotr.viewer.placement.arrange import arrange, close_sample, keep_arranged
    from napari_shotr.viewer.placement.to_layers import layers_for
    from napari_shotr.viewer.tags import KEY

    viewer = napari.current_viewer()
    if viewer is not None:
        keep_arranged(viewer)
    paths = _listed(path)
    layers = []
    for file in [file for file in paths if not is_companion(file)] or paths:
        try:
            read = read_tracks(file)
            if viewer is not None:
                close_sample(viewer)
                arrange(viewer, in_pixels=True)
            layers += layers_for(read, list(viewer.layers) if viewer else [])
        except ShotrError as error:
            # Raised, it would be buried under napari's own message and a traceback.
            show_error(str(error))
            continue
        tracks = layers[-1][1]["metadata"][KEY].tracks
        if notices := [*tracks.notices, *doubts_about(tracks.calibration, Settings())]:
            first, *more = ranked(notices)
            rest = f" The SHOT-R dock has {len(more)} more." * bool(more)
            show_warning(f"{tracks.source}: {first}{rest}")
    return layers or [(None,)]


def _listed(path: Paths) -> list[str]:
    return [os.fspath(path)] if isinstance(path, str | os.PathLike) else list(path)


def write_curves(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """Save the samples table behind the curves: all of it, however much of it is drawn."""
    from napari.utils.notifications import show_error

    from napari_shotr.io.export.writing import write_table
    from napari_shotr.viewer.tags import KEY, DrawingTag

    tag = meta.get("metadata", {}).get(KEY)
    try:
        if not isinstance(tag, DrawingTag) or tag.analysis is None:
            raise ShotrError(
                f"{meta.get('name', 'This layer')} holds no SHOT-R results. "
                "Press Run in the SHOT-R kinematics dock, and save the layer SHOT-R curves."
            )
        if tag.stale:
            raise ShotrError(
                "These curves are stale: the settings or the tracks changed. Press Run."
            )
        origin = tag.analysis.original.path
        if origin and Path(origin).resolve() == Path(path).resolve():
            raise ShotrError(f"{path} holds the tracks themselves. Choose another name.")
        write_table(path, tag.analysis.samples())
    except ShotrError as error:
        show_error(str(error))
        return []
    return [path]
