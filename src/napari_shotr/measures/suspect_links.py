"""The table of doubtful links, and a notice if they matter."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from napari_shotr.curation.curate import open_suspects
from napari_shotr.curation.names import Directory
from napari_shotr.curation.suspects import GAP, JUMP, STRAY, Suspects
from napari_shotr.kinematics.instantaneous import per_axis
from napari_shotr.kinematics.tables import labelled
from napari_shotr.measures.recording import Recording, once
from napari_shotr.notices import Notice, count, rounded, warning
from napari_shotr.ragged import links, norm, owner_of_rows

SUSPECT_LINKS = "suspect-links"

_MATTERS = 0.05
"""Of the length of all links."""
_REASONS = {
    JUMP: "Jumps by {}, {} times the usual step, and stays there",
    STRAY: "Jumps by {}, {} times the usual step, to or from a spot that lies off the track",
    GAP: "Jumps by {} across a gap, {} times the usual step",
}


@once
def suspects(recording: Recording) -> Suspects:
    tracks = recording.motion.tracks
    return open_suspects(
        tracks, Directory(recording.uncurated), recording.settings, tracks.position
    )


def reason_for(recording: Recording, index: int) -> str:
    found, unit = suspects(recording), recording.motion.tracks.calibration.space_unit
    distance, score = rounded(found.distance[index]), rounded(found.score[index])
    return _REASONS[found.kind[index]].format(f"{distance} {unit}", score)


def suspects_table(recording: Recording) -> pd.DataFrame:
    motion, found = recording.motion, suspects(recording)
    tracks, row = motion.tracks, found.row
    columns = {
        "frame": np.floor(tracks.frame[row] + 0.5).astype(np.int64),
        "reason": pd.Index([reason_for(recording, k) for k in range(len(row))], dtype=str),
        "t": tracks.t[row],
        **per_axis("{}_detected", motion.detected[row]),
        "distance": found.distance,
        "score": found.score,
    }
    return labelled(tracks, owner_of_rows(tracks.offsets)[row], columns)


def about_suspects(recording: Recording) -> Iterator[Notice]:
    tracks, found = recording.motion.tracks, suspects(recording)
    share = found.distance.sum() / (norm(links(tracks.position, tracks.offsets)[0]).sum() or 1)
    if share > _MATTERS:
        yield warning(
            SUSPECT_LINKS,
            f"The tracker may have jumped between particles in {count(len(found.row), 'link')}, "
            f"with {share:.0%} of the tracks' length. Check them under Mend tracks or in "
            "suspects.csv, or cut them all (--cut-suspects).",
        )
