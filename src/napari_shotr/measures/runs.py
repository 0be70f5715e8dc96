"""What runs and pauses come to: for each run, for each branch, and in sum."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.curation.continuations import LONGEST_BREAK
from napari_shotr.curation.place import in_region
from napari_shotr.kinematics.directed import rest_columns
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.tables import labelled
from napari_shotr.measures.recording import Recording, once
from napari_shotr.measures.survival import Watched
from napari_shotr.motion_model.rests import FEWEST_SPOTS
from napari_shotr.ragged import Bools, Floats, Ints, ratio
from napari_shotr.tracks import count_tracks
from napari_shotr.transport.analysis import Transport
from napari_shotr.transport.classes import MOTILE, UNDIRECTED
from napari_shotr.transport.course import Stretches
from napari_shotr.transport.reference import Polyline
from napari_shotr.transport.states import PAUSE, RUN, STATES
from napari_shotr.transport.totals import by_state

_PARTS_OF_A_PATH = 20_000


def transport_of(recording: Recording) -> Transport:
    assert recording.transport
    return recording.transport


def prefix_of(direction: int) -> str:
    return "" if direction == RUN else f"{STATES[direction]}_"


@once
def motile(recording: Recording) -> Bools:
    """(branches,) whether its particle runs, in this piece of its track or in another."""
    particle = recording.particle
    return np.bincount(particle, np.isin(transport_of(recording).classes, MOTILE))[particle] > 0


@once
def _lands_and_leaves(recording: Recording) -> tuple[Bools, Bools]:
    """(runs,) whether it starts with its track, and ends with it, where those count as its own."""
    runs, tracks = transport_of(recording).runs, recording.motion.tracks
    counts = (runs.label != PAUSE) & recording.settings.runs_end_with_tracks
    if not counts.any():
        return counts, counts
    # So near the movie's ends, the tracker may only have missed the particle.
    margin = (LONGEST_BREAK - 0.5) * recording.motion.sampling.step
    lands = counts & runs.is_first & (runs.start > recording.watched[0] + margin)
    leaves = counts & runs.is_last & (runs.end < recording.watched[1] - margin)
    lands &= ~np.isin(runs.branch, np.append(recording.breaks.later, tracks.lineage[:, 0]))
    leaves &= ~np.isin(runs.branch, np.append(recording.breaks.earlier, tracks.lineage[:, 1]))
    starts, ends = recording.cut_off
    return lands & ~starts[runs.branch], leaves & ~ends[runs.branch]


def _complete(recording: Recording) -> Bools:
    runs, (lands, leaves) = transport_of(recording).runs, _lands_and_leaves(recording)
    return (lands | ~runs.is_first) & (leaves | ~runs.is_last)


def _healed(recording: Recording) -> tuple[Stretches, Floats, Ints, Ints]:
    """The runs and pauses of each particle, through the breaks in its track.

    A tracker loses particles when they run, so cutting there would shorten runs and lengthen
    pauses. With the stretches come their sizes, and the first and last run of which each is made.
    """
    transport, particle = transport_of(recording), recording.particle
    runs, pieces = transport.runs, np.bincount(particle)[particle]
    # A piece this brief shows no run even if it is in one, so it counts as part of the break.
    shows = (recording.motion.tracks.n_spots >= FEWEST_SPOTS) | (pieces == 1)
    rows = np.flatnonzero(shows[runs.branch] | (runs.label != PAUSE))
    rows = rows[np.lexsort((runs.start[rows], particle[runs.branch[rows]]))]
    start, end, label = runs.start[rows], runs.end[rows], runs.label[rows]
    unseen = start - np.roll(end, 1)
    goes_on = np.diff(particle[runs.branch[rows]], prepend=-1) == 0
    goes_on &= unseen < 2 * LONGEST_BREAK * recording.motion.sampling.step
    start, end = start - goes_on * unseen / 2, end + np.roll(goes_on * unseen / 2, -1)
    rate = np.where(label == PAUSE, 1, np.abs(transport.travel[rows]) / runs.duration[rows])
    opens = ~goes_on | (label != np.roll(label, 1))
    closes, size = np.roll(opens, -1), np.bincount(np.cumsum(opens) - 1, rate * (end - start))
    whole = Stretches(np.cumsum(~goes_on)[opens], start[opens], end[closes], label[opens])
    return whole, size.astype(float), rows[opens], rows[closes]


@once
def watched(recording: Recording) -> dict[int, Watched]:
    """By state. A change goes unseen very near a track's end, so watching stops before it."""
    transport, (runs, size, first, last) = transport_of(recording), _healed(recording)
    lands, leaves = _lands_and_leaves(recording)
    began, closed = lands[first] | ~runs.is_first, leaves[last] | ~runs.is_last
    briefest = transport.limits.min_pause + recording.motion.sampling.step
    until = (runs.end - briefest * ~closed)[runs.is_last][np.cumsum(runs.is_first) - 1]
    ended, branch = (until >= runs.end) & closed, transport.runs.branch[first]
    seen = size * (np.minimum(until, runs.end) - runs.start) / runs.duration
    # A particle that never runs does not pause, either.
    counts = (seen > 0) & (began | motile(recording)[branch])
    return {
        state: Watched(
            *(each[counts & (runs.label == state)] for each in (branch, seen, began, ended))
        )
        for state in (*transport.directions, PAUSE)
    }


def runs_table(recording: Recording) -> pd.DataFrame:
    runs, travel = transport_of(recording).runs, transport_of(recording).travel
    columns = {
        "state": pd.Index(STATES).take(runs.label),
        "t_start": runs.start,
        "t_end": runs.end,
        "duration": runs.duration,
        "displacement": travel,
        "mean_speed": np.abs(travel) / runs.duration,
        "complete": _complete(recording),
    }
    return labelled(recording.motion.tracks, runs.branch, columns)


@once
def run_columns(recording: Recording) -> Columns:
    """Per branch."""
    if (transport := recording.transport) is None:
        return {}
    runs, totals, directions = transport.runs, transport.totals, transport.directions
    duration, reversals, complete = totals["duration"], totals["n_reversals"], _complete(recording)
    time, count, distance, whole, whole_time, whole_distance, begun = (
        by_state(runs, each)
        for each in (
            *(runs.duration, 1, np.abs(transport.travel)),
            *(complete, runs.duration * complete, np.abs(transport.travel) * complete),
            ~runs.is_first,
        )
    )
    columns: Columns = {"transport_class": transport.classes}
    if RUN not in directions:
        travel = totals["net_travel"]
        columns |= {"net_travel": travel, "net_velocity": travel / duration}
    columns |= {f"{STATES[k]}_share": time[k] / time.sum(axis=0) for k in (*directions, PAUSE)}
    columns["fast_share"] = np.minimum(totals["fast_time"] / duration, 1)
    for k in directions:
        columns |= {
            f"n_{prefix_of(k)}runs": count[k].astype(np.int64),
            f"{STATES[k]}_distance": distance[k],
            f"{prefix_of(k)}run_length": ratio(whole_distance[k], whole[k]),
            f"{STATES[k]}_speed": ratio(distance[k], time[k]),
        }
    columns |= {
        "n_pauses": count[PAUSE].astype(np.int64),
        "pause_duration": ratio(whole_time[PAUSE], whole[PAUSE]),
        # A pause that was under way when the track began is no event within the track.
        "pause_frequency": begun[PAUSE] / duration,
        "n_reversals": reversals,
        "switch_frequency": reversals / duration,
    }
    columns |= {name: totals[name] for name in ("path_offset",) if name in totals}
    if recording.settings.run_rule == "model":
        columns |= rest_columns(recording.motion, ~np.isin(transport.classes, UNDIRECTED))
    return columns


@once
def path_length(recording: Recording) -> float:
    """Within the region."""
    path = recording.reference
    assert isinstance(path, Polyline)
    along = path.at((np.arange(_PARTS_OF_A_PATH) + 0.5) * path.length / _PARTS_OF_A_PATH)[0]
    return path.length * float(in_region(along, recording.settings.region).mean())


def path_area(recording: Recording) -> float:
    """The path's length times the movie's, which divides density and flux."""
    return path_length(recording) * float(np.ptp(recording.watched)) or np.nan


def summary_row(recording: Recording, measured: dict[str, float]) -> dict[str, Any]:
    """``measured`` are the movie's measures."""
    transport, columns, path = transport_of(recording), run_columns(recording), recording.reference
    row: dict[str, Any] = {
        "n_tracks": count_tracks(recording.motion.tracks),
        "n_branches": len(transport.classes),
        **{f"n_{name}": count for name, count in transport.class_counts.items()},
        **{
            f"{name}_share": np.average(
                columns[f"{name}_share"], weights=transport.totals["duration"]
            )
            for name in (*STATES, "fast")
            if f"{name}_share" in columns
        },
        "observed_time": float(np.ptp(recording.watched)),
    }
    if isinstance(path, Polyline):
        density = transport.totals["time_on_path"].sum() / path_area(recording)
        row |= {"path_length": path_length(recording), "density": density}
        row |= {name: value for name, value in measured.items() if name.endswith("_flux")}
    row |= {"reference": transport.reference_name, **asdict(transport.limits)}
    row |= {n: v for n, v in measured.items() if n.endswith(("run_length", "pause_duration"))}
    return row | {"run_rule": recording.settings.run_rule}
