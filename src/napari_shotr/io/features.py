"""The input's own measurements of each spot, such as intensity, carried along by choice."""

from pathlib import Path

import numpy as np

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats import catalogue
from napari_shotr.io.formats.track_file import TrackFile
from napari_shotr.notices import quoted
from napari_shotr.tracks import Tracks, with_extras


def with_features(tracks: Tracks, wanted: tuple[str, ...]) -> Tracks:
    """With just these features. A file is read again for them, so that other runs pay nothing."""
    offered, values = tracks.extras.feature_names, tracks.extras.features
    folded = {name.casefold(): name for name in offered}
    names = tuple(name if name in offered else folded.get(name.casefold(), name) for name in wanted)
    if unknown := [name for name in names if name not in offered]:
        choice = f"It has {', '.join(map(quoted, offered))}." if offered else "It has none."
        raise ShotrError(f"{tracks.source} has no spot feature {quoted(unknown[0])}. {choice}")
    if set(names) - values.keys():
        try:
            again = catalogue.read(TrackFile(Path(tracks.path or ""), tracks.columns or {}, names))
        except (OSError, ShotrError):
            again = None
        if again is None or not _same_spots(again, tracks, names):
            raise ShotrError(
                f"{tracks.source} has changed or moved since it was read, so its spot features "
                "cannot be added. Open it again."
            )
        values = again.extras.features
    return with_extras(tracks, features={name: values[name] for name in names})


def _same_spots(again: Tracks, tracks: Tracks, names: tuple[str, ...]) -> bool:
    """But for the pixel size, which a movie may have added."""
    if not np.array_equal(again.offsets, tracks.offsets) or again.ndim != tracks.ndim:
        return False
    a, b = (p / (np.abs(p).max(axis=0) + 1e-300) for p in (again.position, tracks.position))
    return np.allclose(a, b) and set(names) <= again.extras.features.keys()
