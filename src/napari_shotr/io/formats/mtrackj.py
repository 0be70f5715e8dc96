"""MTrackJ's data file: clusters of tracks of points, in pixels, with frames and slices from 1."""

import numpy as np

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.branches import (
    calibration_without_pixel_size,
    tracks_from_rows,
    without_flat_z,
)
from napari_shotr.io.clock import clock_from_interval
from napari_shotr.io.formats.track_file import TrackFile
from napari_shotr.io.formats.xml_stream import number
from napari_shotr.io.text import check_size, text_chunks
from napari_shotr.tracks import Tracks

_MAX_GIGABYTES = 1


def read(file: TrackFile) -> Tracks:
    name = file.path.name
    check_size(name, file.path.stat().st_size, _MAX_GIGABYTES)
    lines = [line.split() for line in "".join(text_chunks(file.path)).splitlines() if line.strip()]
    if not any(words[:3] == ["End", "of", "MTrackJ"] for words in lines):
        raise ShotrError(f"{name} is cut short. Save it again from MTrackJ.")
    within = {"Cluster": "1", "Track": "1"}
    owners, points = [], []
    for kind, *words in lines:
        if kind in within and words:
            within[kind] = words[0]
        elif kind == "Point":
            owners.append((within["Cluster"], within["Track"]))
            points.append([number(word) for word in [*words[1:], "", "", "", ""][:4]])
    if not points:
        raise ShotrError(f"{name} holds no tracks. Add some in MTrackJ, and save again.")
    ids_restart = len(set(owners)) > len({track for _, track in owners})
    spots = np.array(points) - [0, 0, 1, 1]
    position, clock = (
        without_flat_z(spots[:, :3]),
        clock_from_interval(spots[:, 3], None, units.FRAME),
    )
    return tracks_from_rows(
        np.array([": ".join(owner) if ids_restart else owner[1] for owner in owners], object),
        spots[:, 3],
        clock.t,
        position,
        calibration=calibration_without_pixel_size(units.PIXEL, clock, position.shape[1]),
        source=name,
    )
