"""Notices for the cases in which a search for pairs misleads."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_shotr.analysis.calibrate import missing_calibration
from napari_shotr.analysis.kinematics import norm
from napari_shotr.analysis.pairing.search import Search
from napari_shotr.analysis.pairing.together import MOST_SLIP


def doubts(search: Search, summary: dict[str, Any]) -> Iterator[str]:
    a, b, wanted = search.a, search.b, search.wanted
    of_a, of_b = a.motion.tracks, b.motion.tracks
    space, time = of_a.calibration.space_unit, of_a.calibration.time_unit
    if b is not a and missing_calibration(of_a.calibration):
        yield f"Both channels are taken to have the same scale, as they are in {space} and {time}."
    if b is not a and np.array_equal(of_a.position, of_b.position):
        yield (
            "The two channels hold the same tracks, so each can pair with itself. For pairs "
            "within one channel, give it once."
        )
    chance = summary["expected_by_chance"]
    if search.high <= search.low:
        yield (
            f"The channels share no time: {a.start.min():g} to {a.end.max():g} {time}, and "
            f"{b.start.min():g} to {b.end.max():g} {time}. Check the time offset."
        )
    elif not summary["n_shifts"]:
        yield (
            "The movie is under twice the minimum duration, which is too short to say how many "
            "pairs chance would give."
        )
    elif 0 < summary["n_pairs"] <= max(2 * chance, chance + 2 * summary["chance_sd"]):
        yield f"Time-shifted tracks give {chance:,.1f} pairs, so many of those found may be chance."
    if wanted.min_duration < 3 * max(a.frame_interval, b.frame_interval):
        yield (
            "The minimum duration is under three frames, which is too few to tell moving "
            "together from passing by."
        )
    yield from _about_noise(search)


def _about_noise(search: Search) -> Iterator[str]:
    a, b, wanted = search.a, search.b, search.wanted
    noise = math.hypot(*(np.median(norm(one.motion.noise)) * one.space_factor for one in (a, b)))
    space = a.motion.tracks.calibration.space_unit
    opening = f"Localisation error alone puts two spots about {noise:.2g} {space} apart"
    # Over this travel, noise alone reaches the limit of slip. A steady run's SD is travel / √12.
    hidden = noise * np.sqrt(12) / MOST_SLIP
    if a.motion.denoised is None or b.motion.denoised is None:
        if hidden > wanted.travel_needed or 3 * noise > wanted.max_distance:
            yield (
                f"{opening}, which can break pairs up, and hide those that travel under "
                f"{hidden:.2g} {space}. Turn on denoising."
            )
    elif wanted.max_distance < noise:
        yield f"{opening}, so the maximum distance will miss pairs. Raise it."
