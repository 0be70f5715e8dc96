"""How long particles keep their direction.

Always of the detected spots: denoising smooths a track, which would then look persistent.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.measures.jackknife import Estimate
from napari_shotr.measures.lags import Lagged, lags_for_a_mean, lags_up_to, mean_squares
from napari_shotr.measures.recording import Recording, once
from napari_shotr.ragged import Bools, Floats, norm, offsets_of, owner_of_rows, ratio, sums

AUTOCORRELATION = "direction_autocorrelation"

_MOST_LAGS = 50
_FADED = 0.15
"""Of its first value, where the fit of the autocorrelation ends."""
_CLEARLY = 4
"""Standard errors."""
_SPANS = np.geomspace(0.005, 1 / 3, 120)
"""Persistence times that are tried beside a plateau, as shares of the longest lag."""


def _cosines(motion: Motion, velocity: Floats) -> Lagged:
    """Between two links. A link across a gap, or of no length, has no part."""
    tracks, mesh = motion.tracks, motion.curves.mesh
    cells = np.flatnonzero(~motion.in_gap & velocity.any(axis=1))
    rows, (ticks, stride) = mesh.row[cells], motion.in_own_steps
    offsets = offsets_of(np.bincount(rows - cells, minlength=len(tracks)))
    heading = velocity[cells] / norm(velocity[cells])[:, None]
    lags = lags_for_a_mean(lags_up_to(_MOST_LAGS, ticks, tracks.offsets), ticks, tracks.offsets)
    apart = mean_squares(heading, tracks.t[rows], ticks[rows], offsets, lags, stride)
    return replace(apart, value=1 - apart.value / 2)


def _velocities(motion: Motion) -> Floats:
    mesh = motion.curves.mesh
    return np.diff(motion.tracks.position, axis=0)[mesh.row] / mesh.width[:, None]


@once
def _as_seen(recording: Recording) -> Lagged:
    return _cosines(recording.motion, _velocities(recording.motion))


def direction_autocorrelation(recording: Recording) -> Columns:
    return _as_seen(recording).mean(AUTOCORRELATION, recording.motion.sampling.step)


def _bias(recording: Recording, velocity: Floats) -> Floats | None:
    """Per link, the velocity that all share, if it is clear: along the reference, or in one way."""
    motion, jackknife = recording.motion, recording.jackknife
    mesh, duration = motion.curves.mesh, recording.columns["duration"]
    ways = [np.broadcast_to(axis, velocity.shape) for axis in np.eye(motion.tracks.ndim)]
    if recording.reference is not None:
        # From where the branch starts: a direction that followed the particle would lean its way.
        start = motion.tracks.position[motion.tracks.offsets[:-1]]
        heading = recording.reference.project(start).heading[owner_of_rows(mesh.cell_offsets)]
        ways.insert(0, np.pad(heading, ((0, 0), (0, velocity.shape[1] - heading.shape[1]))))
    bias = np.zeros(velocity.shape)
    for way in ways:
        along = sums(((velocity - bias) * way).sum(axis=1) * mesh.width, mesh.cell_offsets)
        mean = jackknife.ratio(along, duration)
        if abs(mean[0]) > np.prod(jackknife.error(mean, duration > 0)):
            bias += mean[0] * way
    return bias if bias.any() else None


@once
def persistence_time(recording: Recording) -> Estimate:
    """The time in which the autocorrelation falls by a factor e, if the tracks show that.

    Localisation error lowers the whole curve, so its height is free. It also turns neighbouring
    links against each other, so the first lag is left out. A bias would leave a plateau, so it is
    taken off the links first.
    """
    motion, jackknife = recording.motion, recording.jackknife
    bias = _bias(recording, velocity := _velocities(motion))
    cosines = _as_seen(recording) if bias is None else _cosines(motion, velocity - bias)
    lags, column = np.unique(np.rint(cosines.lag_time / motion.sampling.step), return_inverse=True)
    if len(lags) < 3:
        return Estimate(note="It needs tracks of five spots or more.")
    pairs, cosine, time = (
        jackknife.table(cosines.n_pairs * each, cosines.branch, column, len(lags))[:, 1:]
        for each in (1.0, cosines.value, cosines.lag_time)
    )
    curves, time, pairs = ratio(cosine, pairs), time[0] / pairs[0], pairs[0]
    curves = np.where(np.isnan(curves), curves[0], curves)
    among = np.bincount(cosines.branch[column > 0], minlength=len(motion.tracks)) > 0
    least = max(_CLEARLY / np.sqrt(2 * pairs[0]), 0.05)

    curves = curves - _plateau(recording, curves, time, pairs, among)[:, None]
    used = np.logical_and.accumulate(curves[0] > _FADED * curves[0, 0])
    if curves[0, 0] < least or used.sum() < 2:
        return Estimate(note="No direction clearly lasts for three frames.")
    weights = (curves[0] * np.sqrt(pairs / time))[used]
    rate = -np.polyfit(time[used], np.log(curves[:, used].clip(1e-3)).T, 1, w=weights)[0]
    # A decay that takes longer than the tracks last is a guess.
    if not 4 * rate[0] * time[-1] > 1:
        return Estimate(note="Directions outlast the tracks. It needs longer ones.")
    found = jackknife.positive(rate, among)
    return Estimate(1 / found.value, 1 / found.ci_high, 1 / found.ci_low, found.n)


def _plateau(
    recording: Recording, curves: Floats, time: Floats, pairs: Floats, among: Bools
) -> Floats:
    """Replicates of the level at which the curve clearly ends, as under a bias of unknown shape."""
    weight = pairs / time / np.sum(pairs / time)
    decays = np.exp(-(time - time[0]) / (_SPANS[:, None] * time[-1]))
    varying = decays - (decays @ weight)[:, None]
    covariance, variance = (curves * weight) @ varying.T, varying**2 @ weight
    best = (covariance.clip(0) ** 2 / variance).argmax(axis=1)
    height = covariance[np.arange(len(best)), best] / variance[best]
    level = curves @ weight - height * (decays @ weight)[best]
    error, _ = recording.jackknife.error(level, among)
    clear = best[0] < len(_SPANS) - 1 and level[0] > max(_CLEARLY * error, 0.05 * curves[0, 0])
    return level * clear
