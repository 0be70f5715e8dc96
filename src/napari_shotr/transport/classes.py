"""One class for each track, which agrees with its runs and with the name of its motion."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from napari_shotr.kinematics.directed import surely_running
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.motion_model.rests import FEWEST_SPOTS, STILL, SURE
from napari_shotr.ragged import Bools, Floats, norm, spread, sums
from napari_shotr.transport.states import ROUNDING, Thresholds, stands

Classes = NDArray[np.object_]

WITH_REFERENCE = ("anterograde", "retrograde", "reversing", "stationary")
ANY_WAY = ("moving", "stationary")
WITHOUT_RUN = ("across", "creeping", "wandering", "unclear")
"""What only the motion model can tell from stationary."""
MOTILE = ("moving", "anterograde", "retrograde", "reversing", "across")
UNDIRECTED = ("stationary", "wandering", "unclear")


def classes_for(any_way: bool, by_model: bool) -> tuple[str, ...]:
    usual = ANY_WAY if any_way else WITH_REFERENCE
    return (*usual, *WITHOUT_RUN[any_way:]) if by_model else usual


def classify(
    totals: Columns, has_run: Bools, limits: Thresholds, any_way: bool, modelled: Motion | None
) -> Classes:
    if any_way:
        names = np.full(len(has_run), "moving")
    else:
        ways = [totals["n_reversals"] > 0, totals["net_run"] < 0]
        names = np.select(ways, ["reversing", "retrograde"], "anterograde")
    if modelled:
        names = np.where(has_run, names, _without_run(modelled, totals, limits, any_way))
    else:
        reach = totals["reach" if any_way else "reach_along"]
        names = np.where(reach <= limits.stationary_radius * (1 + ROUNDING), "stationary", names)
    return names.astype(object)


def _without_run(
    motion: Motion, totals: Columns, limits: Thresholds, any_way: bool
) -> NDArray[np.str_]:
    assert motion.drive
    speed, sure = norm(motion.drive.velocity), surely_running(motion.drive)

    def time_and_travel(share_of_links: Floats | Bools) -> tuple[Floats, Floats]:
        time = share_of_links * motion.curves.mesh.width
        return motion.curves.sum_per_track(time), motion.curves.sum_per_track(time * speed)

    def run_stands(links: Bools) -> Bools:
        time, travel = time_and_travel(links)
        return (time > 0) & stands(time, travel, limits)

    radius, still = limits.stationary_radius * (1 + ROUNDING), motion.drive.rest == STILL
    # A track too brief to leave the radius at the pause speed must stay within as much of it as
    # diffusion would by then.
    within = np.minimum(np.sqrt(radius * limits.pause_speed * totals["duration"]), radius)
    time, travel = time_and_travel(motion.drive.p_run.mean(axis=1))
    may_run = (time > (1 - SURE) * totals["duration"]) & (travel > radius / 2)
    conditions = {
        "across": totals["across"]
        | run_stands(sure & (speed >= limits.pause_speed) & (not any_way)),
        "creeping": run_stands(sure & (speed < limits.pause_speed)),
        "unclear": (motion.tracks.n_spots < FEWEST_SPOTS) | may_run,
        "stationary": still | (totals["reach"] <= within),
        "wandering": (totals["reach"] > radius) & (_reach_without_jumps(motion) > radius),
    }
    return np.select(list(conditions.values()), list(conditions), "unclear")


def _reach_without_jumps(motion: Motion) -> Floats:
    assert motion.drive
    offsets, arrivals = motion.tracks.offsets, motion.curves.mesh.row[motion.drive.jump] + 1
    leaps = np.zeros(motion.position.shape)
    leaps[arrivals] = motion.position[arrivals] - motion.position[arrivals - 1]
    position = motion.position - leaps.cumsum(axis=0)
    centre = sums(position, offsets) / motion.tracks.n_spots[:, None]
    return np.maximum.reduceat(norm(position - spread(centre, offsets)), offsets[:-1])
