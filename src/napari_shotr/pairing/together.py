"""The stretches in which two particles stay close and move together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.kinematics.points import edge_between
from napari_shotr.pairing.channel import Channel
from napari_shotr.progress import Progress
from napari_shotr.ragged import (
    Bools,
    Floats,
    Ints,
    blocks_of,
    norm,
    offsets_of,
    owner_of_rows,
    rank_of_rows,
    sums,
)
from napari_shotr.settings import PairSettings

MOST_SLIP = 0.5
"""The vector between a pair may vary by this share of what their midpoint moves.

Slip is 0 for a rigid pair, 1/2 for a particle overtaken at 5/3 of its speed, 1.4 for a crossing at
70°, and 2 for passing a still neighbour.
"""
_SAMPLES_PER_FRAME = 2
_SAMPLES_AT_A_TIME = 200_000
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Shared:
    spans: Encounters
    mean_distance: Floats
    travel: Floats
    slip: Floats
    stayed: Encounters
    """Close for long enough, but left out because they did not travel."""


def shared_stretches(
    a: Channel, b: Channel, found: Encounters, wanted: PairSettings, progress: Progress
) -> Shared:
    work = offsets_of(_sample_counts(a, b, found))
    parts = [(*vars(found.select(slice(0))).values(), *np.empty((3, 0)))]
    stayed = [tuple(vars(found.select(slice(0))).values())]
    for first, past in blocks_of(work, _SAMPLES_AT_A_TIME):
        close = _close_spans(a, b, found.select(slice(first, past)), wanted)
        if len(close.a):
            distance, travel, slip = _judged(a, b, close)
            keep = (travel >= wanted.travel_needed) & (slip <= MOST_SLIP)
            # Slip compares with the travel, so it cannot judge those that stay in one place.
            still = travel < max(wanted.travel_needed, wanted.max_distance)
            keep |= still & wanted.keep_still
            stayed.append(tuple(vars(close.select(still & ~keep)).values()))
            parts.append(tuple(v[keep] for v in (*vars(close).values(), distance, travel, slip)))
        progress(work[past] / work[-1])
    *spans, distance, travel, slip = map(np.concatenate, zip(*parts, strict=True))
    left_out = Encounters(*map(np.concatenate, zip(*stayed, strict=True)))
    return Shared(
        Encounters(*spans), distance, travel, np.where(np.isinf(slip), np.nan, slip), left_out
    )


def _sample_counts(a: Channel, b: Channel, spans: Encounters) -> Ints:
    step = min(a.step, b.step) / _SAMPLES_PER_FRAME
    return np.ceil((spans.end - spans.start) / step).astype(np.int64).clip(min=2) + 1


def _sampled(a: Channel, b: Channel, spans: Encounters) -> tuple[Ints, Ints, Floats]:
    """Evenly spaced times from each span's start to its end: offsets, owners and times."""
    counts = _sample_counts(a, b, spans)
    offsets = offsets_of(counts)
    owner = owner_of_rows(offsets)
    gone = rank_of_rows(offsets) / (counts - 1)[owner]
    return offsets, owner, spans.start[owner] * (1 - gone) + spans.end[owner] * gone


def _close_spans(a: Channel, b: Channel, found: Encounters, wanted: PairSettings) -> Encounters:
    def is_close(span: Ints, t: Floats) -> Bools:
        distance = norm(a.position(found.a[span], t) - b.position(found.b[span], t))
        return distance <= wanted.max_distance * (1 + _ROUNDING)

    offsets, owner, t = _sampled(a, b, found)
    close = is_close(owner, t)
    before, after = np.arange(len(t)) - 1, np.arange(len(t)) + 1
    before[offsets[:-1]] += 1
    after[offsets[1:] - 1] -= 1
    first = np.flatnonzero(close & (~close[before] | (before == np.arange(len(t)))))
    last = np.flatnonzero(close & (~close[after] | (after == np.arange(len(t)))))
    needed = wanted.min_duration * (1 - _ROUNDING)
    hopeful = t[after[last]] - t[before[first]] >= needed
    first, last = first[hopeful], last[hopeful]

    inside, outside = np.append(first, last), np.append(before[first], after[last])
    edges, open_ = t[inside], inside != outside
    span = owner[inside[open_]]
    edges[open_] = edge_between(lambda at: is_close(span, at), edges[open_], t[outside[open_]])
    spans = Encounters(found.a[owner[first]], found.b[owner[first]], *edges.reshape(2, -1))
    return spans.select(spans.end - spans.start >= needed)


def _judged(a: Channel, b: Channel, spans: Encounters) -> tuple[Floats, Floats, Floats]:
    """Mean distance, travel and slip. All are of positions, which noise harms less than speeds."""
    offsets, owner, t = _sampled(a, b, spans)
    of_a, of_b = a.position(spans.a[owner], t), b.position(spans.b[owner], t)
    middle, between = (of_a + of_b) / 2, of_b - of_a

    def weights_from(steps: Floats) -> Floats:
        steps[offsets[:-1]] = 0
        both_sides = steps + np.roll(steps, -1) + np.finfo(float).tiny
        return (both_sides / sums(both_sides, offsets)[owner])[:, None]

    def step_lengths(position: Floats) -> Floats:
        return norm(np.diff(position, axis=0, prepend=0))

    # Weighting by movement keeps a long shared pause from hiding the run before it.
    by_movement = weights_from(step_lengths(of_a) + step_lengths(of_b))

    def scatter(values: Floats) -> Floats:
        deviation = values - sums(by_movement * values, offsets)[owner]
        return np.sqrt(sums(by_movement * deviation**2, offsets).sum(axis=1))

    mean_distance = sums(weights_from(np.ones(len(t)))[:, 0] * norm(between), offsets)
    moved = scatter(middle)
    # Rounding alone moves a still pair's midpoint a little.
    moves = moved > _ROUNDING * np.abs(middle).max()
    slip = np.where(moves, scatter(between) / np.where(moves, moved, 1), np.inf)
    return mean_distance, _extent(middle, offsets, owner), slip


def _extent(position: Floats, offsets: Ints, owner: Ints) -> Floats:
    """From the point farthest from the start, to the point farthest from that."""
    anchor = offsets[:-1]
    for _ in range(2):
        distance = norm(position - position[anchor[owner]])
        farthest = np.maximum.reduceat(distance, offsets[:-1])
        rows = np.where(distance == farthest[owner], np.arange(len(owner)), 0)
        anchor = np.maximum.reduceat(rows, offsets[:-1])
    return farthest


@dataclass(frozen=True, eq=False)
class Encounters:
    """Spans of time, each of a piece of channel a and a piece of channel b."""

    a: Ints
    b: Ints
    start: Floats
    end: Floats

    def select(self, rows: Bools | Ints | slice) -> Encounters:
        return Encounters(self.a[rows], self.b[rows], self.start[rows], self.end[rows])
