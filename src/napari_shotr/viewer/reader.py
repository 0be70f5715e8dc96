"""The reader that napari calls when a file is opened or dropped."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import Any

from napari_shotr.errors import ShotrError
from napari_shotr.io import is_companion, looks_like_tracks, read_tracks

Paths = str | os.PathLike[str] | Sequence[str]


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    paths = _listed(path)
    return read_layers if paths and all(map(looks_like_tracks, paths)) else None


def read_layers(path: Paths) -> list[Any]:
    import napari
    from napari.utils.notifications import show_error, show_warning

    from napari_shotr.analysis.calibrate import with_doubts
    from napari_shotr.analysis.settings import Settings
    from napari_shotr.viewer.arrange import keep_arranged
    from napari_shotr.viewer.tags import KEY
    from napari_shotr.viewer.to_layers import layers_for

    viewer = napari.current_viewer()
    if viewer is not None:
        keep_arranged(viewer)
    paths = _listed(path)
    layers = []
    for file in [file for file in paths if not is_companion(file)] or paths:
        try:
            layers += layers_for(read_tracks(file), list(viewer.layers) if viewer else [])
        except ShotrError as error:
            # Raised, it would be buried under napari's own message and a traceback.
            show_error(str(error))
            continue
        tracks = with_doubts(layers[-1][1]["metadata"][KEY].tracks, Settings())
        if tracks.notices:
            show_warning(f"{tracks.source}: {' '.join(tracks.notices)}")
    return layers or [(None,)]


def _listed(path: Paths) -> list[str]:
    return [os.fspath(path)] if isinstance(path, str | os.PathLike) else list(path)
