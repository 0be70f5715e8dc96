"""How often a particle was seen, which need not be once a frame, nor the same throughout."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.core.mesh import Mesh, lasting_size
from napari_shotr.errors import ShotrError
from napari_shotr.ragged import Bools, Floats, Ints, links, medians, spread, sums
from napari_shotr.tracks import Tracks

_COMMON = 0.1
"""The share of links that makes a duration a step of the sampling, and not an accident."""
_LINKS_IN_A_STRIDE = 8
_GAP_STRIDES = 1.5
_GAP_STEPS = 3


@dataclass(frozen=True)
class Sampling:
    """What is typical of a file."""

    frame_interval: float
    stride: float
    """Frames from one spot to the next, where none is missing."""
    step: float
    """The time for that. Of several frame rates, it is that of the fastest."""


def sampling_of(tracks: Tracks) -> Sampling:
    width, frames = (links(each, tracks.offsets)[0] for each in (tracks.t, tracks.frame))
    width, frames = width[frames > 0], frames[frames > 0]
    if not len(frames):
        raise ShotrError(f"The frame numbers of {tracks.source} never rise. Check its columns.")
    interval = float(np.median(width / frames))
    fewest, shortest = (np.quantile(each, _COMMON, method="lower") for each in (frames, width))
    stride = max(1.0, float(np.rint(fewest)))
    usual, whole = np.array([interval * stride]), np.array([0, len(width)])
    return Sampling(interval, stride, float(_fastest(width, whole, usual, np.array([shortest]))[0]))


def _fastest(width: Floats, offsets: Ints, usual: Floats, shortest: Floats) -> Floats:
    """``usual``, unless the shortest links are a group apart, and not the tail of uneven times."""
    relative = width / spread(shortest, offsets)
    alike, near = (sums(1.0 * each, offsets) for each in (abs(relative - 1) < 0.15, relative < 1.6))
    return np.where(
        (shortest < 0.8 * usual) & (alike >= np.maximum(3, 0.7 * near)), shortest, usual
    )


def gaps(mesh: Mesh, link_frames: Floats, sampling: Sampling) -> Bools:
    """(cells,) true where a spot is missing that the track's own sampling there would have."""
    found = mesh.bridged.copy()
    for size, typical, least, most in (
        (link_frames, sampling.stride, 1, _GAP_STRIDES),
        (mesh.width, sampling.step, sampling.step, _GAP_STEPS),
    ):
        if (size > most * least).any():
            own = lasting_size(size, mesh.cell_offsets, _LINKS_IN_A_STRIDE)
            found |= size > most * np.maximum(np.where(own > 0, own, typical), least)
    return found


def in_own_steps(tracks: Tracks, sampling: Sampling) -> tuple[Floats, Ints]:
    """Each spot's time in steps of its branch, and each branch's frames to a step."""
    (width, offsets), (frames, _) = (links(v, tracks.offsets) for v in (tracks.t, tracks.frame))
    t, frame = (
        v - spread(v[tracks.offsets[:-1]], tracks.offsets) for v in (tracks.t, tracks.frame)
    )
    own = np.rint(medians(frames, offsets, _COMMON)).clip(1)
    stride = np.where(np.diff(offsets) < _LINKS_IN_A_STRIDE, np.minimum(own, sampling.stride), own)
    usual = medians(width / np.where(frames > 0, frames, 1), offsets) * stride
    step = _fastest(width, offsets, usual, medians(width, offsets, _COMMON))
    # Frame numbers are exact where times are rounded or jitter, but only if they keep time.
    last = tracks.offsets[1:] - 1
    on_line = frame * spread(t[last] / np.maximum(frame[last], 1e-300), tracks.offsets)
    late = np.maximum.reduceat(np.abs(t - on_line), tracks.offsets[:-1])
    keeps_time = spread((step == usual) & (late < step), tracks.offsets)
    ticks = np.where(keeps_time, frame, t)
    ticks /= np.where(keeps_time, spread(stride, tracks.offsets), spread(step, tracks.offsets))
    return ticks, np.where(step == usual, stride, 1).astype(np.int64)
