"""XML that lists detections track by track: TrackMate's simple export, ISBI's and Icy's."""

from array import array
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.branches import (
    calibration_without_pixel_size,
    tracks_from_rows,
    without_flat_z,
)
from napari_shotr.io.clock import Clock, clock_from_interval
from napari_shotr.io.formats.track_file import TrackFile
from napari_shotr.io.formats.xml_stream import Attributes, Handlers, number, stream
from napari_shotr.notices import Notice, count, left_out, warning
from napari_shotr.ragged import Floats, Ints, usable
from napari_shotr.tracks import RecordedMovie, Tracks

# TrackMate's ISBI export, known by its snr="?", does not even count the spots that it loses.
_PERHAPS_LOST_BRANCHES = warning(
    "lost-branches",
    "TrackMate's ISBI export keeps one spot per frame. If tracks split or merge, they jump between "
    "their branches and show false speeds: open the XML file from TrackMate's Save button instead.",
)
_WHOLE_SLICES = warning(
    "whole-slices",
    "Icy's XML stores z in whole slices, so z moves in steps, which read as bursts of speed and as "
    "noise. Turn on denoising, or open an export that keeps the fractions of z.",
)


class _Contents:
    def __init__(self) -> None:
        self.header: Attributes = {}
        self.spots = array("d")  # frame, x, y, z
        self.first_spots: list[int] = []
        self.stated_spots: list[float] = []
        self.is_icy = False
        self.interpolated = 0
        self.joins = 0

    def read(self, path: Path) -> None:
        handlers: Handlers = {
            "Tracks": self.header.update,
            "TrackContestISBI2012": self.header.update,
            "trackfile": self._icy_header,
            "particle": self._track,
            "track": self._track,
            "detection": self._detection,
            "link": self._icy_link,
        }
        stream(path, handlers)

    def _icy_header(self, _attributes: Attributes) -> None:
        self.is_icy = True

    def _icy_link(self, _attributes: Attributes) -> None:
        self.joins += 1

    def _track(self, track: Attributes) -> None:
        self.first_spots.append(len(self.spots) // 4)
        self.stated_spots.append(number(track.get("nSpots")))

    def _detection(self, spot: Attributes) -> None:
        # Icy fills gaps with "virtual" detections, which nobody measured.
        if self.is_icy and spot.get("type") == "2":
            self.interpolated += 1
            return
        try:
            values = [float(spot["t"]), float(spot["x"]), float(spot["y"]), float(spot["z"])]
        except (KeyError, ValueError):
            values = [number(spot.get(key)) for key in "txyz"]
        self.spots.fromlist(values)


def read(file: TrackFile) -> Tracks:
    path, contents = file.path, _Contents()
    contents.read(path)
    if not contents.spots or not contents.first_spots:
        raise ShotrError(
            f"{path.name} is a file of tracks with no tracks in it. Check that the tracking found "
            "some and that no filter hides them, then export again."
        )
    spots = np.frombuffer(contents.spots).reshape(-1, 4)
    n_spots = np.diff([*contents.first_spots, len(spots)])
    spots = spots[contents.first_spots[0] :]
    if contents.is_icy and not (spots[:, 3] > 0).any():
        spots[:, 3] = 0  # Icy writes -1 for a spot that is in no particular slice
    position = without_flat_z(spots[:, 1:])
    header = contents.header
    frame, clock = _frames_and_clock(spots[:, 0], header)
    space_unit = units.PIXEL if contents.is_icy else units.canonical_unit(header.get("spaceUnits"))
    tracks = tracks_from_rows(
        np.repeat(np.arange(len(n_spots)), n_spots),
        frame,
        clock.t,
        position,
        calibration=calibration_without_pixel_size(space_unit, clock, position.shape[1]),
        source=path.name,
        notices=(
            *left_out(
                "untracked-spots", contents.first_spots[0], "spot", "outside any track", "info"
            ),
            *left_out(
                "interpolated-spots", contents.interpolated, "spot", "that Icy interpolated", "info"
            ),
            *left_out("unusable-links", contents.joins, "link", "between Icy's track segments"),
            *_lost_branches(np.array(contents.stated_spots), n_spots),
            *([_PERHAPS_LOST_BRANCHES] if header.get("snr") == "?" else []),
            *([_WHOLE_SLICES] if contents.is_icy and _has_whole_z(position) else []),
            *clock.notices,
        ),
    )
    # TrackMate writes the movie's name as the ISBI scenario.
    name = header.get("scenario", "")
    return replace(tracks, movie=RecordedMovie(filename=name)) if "." in name else tracks


def _has_whole_z(position: Floats) -> bool:
    return position.shape[1] == 3 and not np.nan_to_num(position[:, 2] % 1).any()


def _frames_and_clock(t: Floats, header: Attributes) -> tuple[Floats | None, Clock]:
    unit = units.canonical_unit(header.get("timeUnits"))
    if (t[usable(t)] % 1 != 0).any():
        notice = warning(
            "fractional-frames",
            "t should count frames, but is not whole, so it was taken for the time itself.",
        )
        return None, Clock(t, unit, 1.0, (notice,))
    interval = number(header["frameInterval"]) if "frameInterval" in header else None
    return t, clock_from_interval(t, interval, unit)


def _lost_branches(stated: Floats, present: Ints) -> list[Notice]:
    if not (branched := int(np.sum(stated > present))):
        return []
    return [
        warning(
            "lost-branches",
            f"Spots are missing from {count(branched, 'track')}: this export keeps one spot per "
            "frame, so a track that splits or merges can jump between its branches and show false "
            "speeds. Open the XML file from TrackMate's Save button instead.",
        )
    ]
