"""Links that the motion makes doubtful: steps unlike those before and after them.

A start, a stop or a turn is no suspect, because its step lies between its neighbours'. The
constants are tuned on the benchmark `suspects`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from napari_shotr import units
from napari_shotr.ragged import Floats, Ints, links, medians, norm, owner_of_rows, spread
from napari_shotr.tracks import Tracks

JUMP, STRAY, GAP = range(3)

LEAST_SCORE = 4.6
"""In usual steps."""
_AROUND = 12
"""Links on each side, from which the usual step is taken."""
_USUAL, _OF_THE_FILE = 0.5, 0.5
"""The quantile that counts as usual, and the least share of the file's that it is taken to be."""
_LIVELIER, _UNSURE = 1.5, 1.5
"""Links nearby count where they are this many times the whole track's. A track's own usual step is
raised by the second over its number of links."""
_BRISK, _BEYOND_ANY_RUN = 0.95, 1.5
"""A jump is this many times the step that this quantile of the file keeps up for two links."""
_RESOLVED, _USUAL_PIXEL = 0.3, 0.1
"""In µm. No microscope tells a nearer particle apart, so a shorter hop is the particle's own."""


class Suspects(NamedTuple):
    row: Ints
    """Of each link's first spot, the worst first."""
    distance: Floats
    score: Floats
    kind: Ints


def find_suspects(tracks: Tracks, position: Floats | None = None) -> Suspects:
    """``position`` stands in for the tracks' own, to leave out the stage's drift."""
    step, offsets = links(tracks.position if position is None else position, tracks.offsets)
    time = links(tracks.t, tracks.offsets)[0]
    frames = np.maximum(time / np.median(time), 1)
    pace, length = step / frames[:, None], norm(step)
    link = np.arange(len(step))
    first, past = spread(offsets[:-1], offsets), spread(offsets[1:], offsets)

    def beside(values: Floats, apart: int, among: Ints = link) -> Floats:
        """0 beyond a track's end."""
        inside = (among + apart >= first[among]) & (among + apart < past[among])
        return (values.take(among + apart, axis=0, mode="clip").T * inside).T

    before, after = beside(pace, -1), beside(pace, 1)
    kept_up = np.sqrt(np.einsum("na,na->n", pace, after).clip(0))
    surprise = np.minimum(_off_segment(pace, before, after), norm(pace)) * frames
    size = np.minimum(norm(pace - after), norm(pace)) * np.sqrt(frames)
    # Across a gap, diffusion goes farther by the root of the time, and error no farther at all.
    longer = frames**0.3
    least = max(_OF_THE_FILE * float(np.median(size)), 1e-3 * float(length.mean()))
    brisk = _BEYOND_ANY_RUN * np.quantile(kept_up, _BRISK) * frames
    unit = tracks.calibration.space_unit
    size_in_um = units.MICROMETRES_PER.get(unit, _USUAL_PIXEL if unit == units.PIXEL else np.inf)
    surprise *= length > _RESOLVED / size_in_um
    found = np.flatnonzero(surprise > np.maximum(LEAST_SCORE * least * longer, brisk))

    usual = np.zeros(len(found))
    for side in (-1, 1):
        # A change of mobility is no jump, so the livelier side counts.
        near = found[:, None] + side * np.arange(2, 2 + _AROUND)
        inside = (near >= first[found, None]) & (near < past[found, None])
        sizes = np.sort(np.where(inside, size.take(near, mode="clip"), np.inf))
        count = inside.sum(axis=1)
        own = sizes[np.arange(len(found)), (_USUAL * count).astype(np.int64)]
        usual = np.maximum(usual, np.where(count > 2, own / _LIVELIER, 0))
    count = (past - first)[found]
    of_track = spread(medians(size, offsets, _USUAL), offsets)[found] * (1 + _UNSURE / count)
    # A track too short to show its own usual step may be as lively as any.
    of_track[count < 4] = np.quantile(size, _BRISK) if len(size) > 100 else np.inf
    usual = np.maximum(usual, of_track)
    score = surprise[found] / (np.maximum(usual, least) * longer[found])
    found, score = found[score > LEAST_SCORE], score[score > LEAST_SCORE]

    returns = [norm(step[found] + beside(step, k, found)) < length[found] / 2 for k in (-1, 1)]
    kind = np.select([np.logical_or(*returns), frames[found] > 1.5], [STRAY, GAP], JUMP)
    order = np.argsort(-score, kind="stable")
    row = found + owner_of_rows(offsets)[found]
    return Suspects(row[order], length[found][order], score[order], kind[order])


def _off_segment(point: Floats, one: Floats, other: Floats) -> Floats:
    """The distance from each point to the nearest between two others."""
    way = other - one
    along = np.einsum("na,na->n", point - one, way) / (np.einsum("na,na->n", way, way) + 1e-300)
    return norm(point - one - along.clip(0, 1)[:, None] * way)
