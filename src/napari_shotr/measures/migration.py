"""How straight tracks are, and where they end up, as a migration or chemotaxis assay asks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.noise_notice import typical_error
from napari_shotr.measures.declaration import LENGTH, TIME, Imaging, Measure
from napari_shotr.measures.jackknife import Estimate
from napari_shotr.measures.persistence import persistence_time
from napari_shotr.measures.recording import Recording, once
from napari_shotr.measures.representative import speak_for_all
from napari_shotr.measures.speed import little_noise
from napari_shotr.measures.stage import no_stage_jump, steady_stage
from napari_shotr.ragged import Floats, links, norm, owner_of_rows, ratio, spread, sums
from napari_shotr.settings import MIGRATION_ASSAY

COMMON_FRAMES = 10

_FEWEST_FOR_RAYLEIGH = 5
_TURN_BY_ERROR = 0.25
"""Of the mean turn. Derived: in quadrature it adds 3 %, and more where speeds vary."""
_BEYOND_NOISE, _FEWEST_BEYOND = 7, 0.1
"""In errors, and as a share of the tracks. Derived: a still particle's farthest spot of a thousand
is under the first from its start."""


@once
def _travel(recording: Recording) -> tuple[Floats, Floats | None]:
    """Per branch, forward and across. Across is a quarter turn from forward, as +y is from +x."""
    motion, reference = recording.motion, recording.reference
    assert reference
    mesh, step = motion.curves.mesh, np.diff(motion.position, axis=0)[motion.curves.mesh.row]
    spots = reference.project(motion.position)
    if recording.settings.reference_point is None:
        heading = (spots.heading[mesh.row] + spots.heading[mesh.row + 1]) / 2
    else:
        # A walker gets farther from any point as it spreads, so forward is fixed where it starts.
        heading = spread(spots.heading[motion.tracks.offsets[:-1]], mesh.cell_offsets)
    known = np.where(recording.columns["length"] > 0, recording.columns["straightness"], 0) * 0
    known[sums(norm(heading), mesh.cell_offsets) == 0] = np.nan
    forward = sums((heading * step[:, : heading.shape[1]]).sum(axis=1), mesh.cell_offsets) + known
    if motion.tracks.ndim < 2 or not heading[:, :2].any():
        return forward, None
    across = sums(heading[:, 0] * step[:, 1] - heading[:, 1] * step[:, 0], mesh.cell_offsets)
    return forward, across + known


def _angles(forward: Floats, across: Floats) -> Floats:
    return np.where((across == 0) & (forward == 0), np.nan, np.degrees(np.arctan2(across, forward)))


@once
def migration_columns(recording: Recording) -> Columns:
    if recording.reference is None:
        return {}
    (forward, across), length = _travel(recording), recording.columns["length"]
    columns = {"forward_migration_index": ratio(forward, length)}
    if across is not None:
        columns["perpendicular_migration_index"] = ratio(across, length)
        columns["migration_angle"] = _angles(forward, across)
    return columns


def rayleigh_p(degrees: Floats) -> float:
    """That angles with no preferred direction are this alike, by Zar's approximation."""
    angles = np.radians(degrees[np.isfinite(degrees)])
    if (n := len(angles)) < _FEWEST_FOR_RAYLEIGH:
        return np.nan
    resultant = abs(np.exp(1j * angles).sum())
    return float(np.exp(np.sqrt(1 + 4 * n + 4 * (n**2 - resultant**2)) - (1 + 2 * n)))


def _rayleigh(recording: Recording) -> Estimate:
    """The pieces of a broken track point alike, so they count as one."""
    forward, across = _travel(recording)
    assert across is not None
    whole = np.zeros((recording.particle.max() + 1, 2))
    np.add.at(whole, recording.particle, np.nan_to_num(np.c_[forward, across]))
    angles = _angles(*whole.T)
    p, few = rayleigh_p(angles), f"It needs {_FEWEST_FOR_RAYLEIGH} tracks that move."
    note = few if np.isnan(p) else "A p-value has no interval."
    return Estimate(p, n=int(np.isfinite(angles).sum()), note=note)


def _mean_of(name: str, scale: str, recording: Recording) -> Estimate:
    """Over the branches that have a value. ``scale`` names a method of `Jackknife`."""
    values = (recording.columns | migration_columns(recording))[name]
    if np.isnan(values).all():
        return Estimate(note="No track moves enough, or is long enough, to have it.")
    found: Estimate = getattr(recording.jackknife, scale)(
        recording.jackknife.mean(values), np.isfinite(values)
    )
    few = found.n < len(values) / 2
    return found.noting(
        f"The other {len(values) - found.n:,} tracks hardly move, or are too short." * few
    )


@once
def _windows(recording: Recording) -> tuple[Floats, Floats]:
    """Per branch, the summed displacement and length of each stretch of `COMMON_FRAMES`."""
    motion = recording.motion
    offsets, owner = motion.tracks.offsets, owner_of_rows(motion.tracks.offsets)
    ticks = np.rint(motion.in_own_steps[0])
    clock = ticks + owner * (ticks.max() + 2 * COMMON_FRAMES)
    end = np.searchsorted(clock, clock + COMMON_FRAMES).clip(max=len(clock) - 1)
    whole = (clock[end] == clock + COMMON_FRAMES) & np.isfinite(recording.columns["straightness"])[
        owner
    ]
    steps = np.zeros(len(clock))
    steps[motion.curves.mesh.row + 1] = norm(links(motion.position, offsets)[0])
    length = np.cumsum(steps)
    moved = norm(motion.position[end] - motion.position)
    return sums(moved * whole, offsets), sums((length[end] - length) * whole, offsets)


def _common_straightness(recording: Recording) -> Estimate:
    moved, length = _windows(recording)
    return recording.jackknife.share(recording.jackknife.ratio(moved, length), length > 0)


def _long_tracks(recording: Recording) -> str:
    enough = (
        recording.motion.in_own_steps[0][recording.motion.tracks.offsets[1:] - 1]
        > COMMON_FRAMES - 0.5
    )
    what = f"moving tracks that last {COMMON_FRAMES} frames"
    return speak_for_all(recording, enough & _windows(recording)[1].any(), what)


def _beyond_noise(recording: Recording) -> str:
    columns = recording.columns
    beyond = columns["max_distance"] > _BEYOND_NOISE * columns["localization_error"]
    if beyond.mean() < _FEWEST_BEYOND:
        return "The particles hardly move beyond the localisation error."
    return ""


def _sharp_turns(recording: Recording) -> str:
    """Error turns each link by about √6 σ over its length, and that adds in quadrature."""
    motion, columns = recording.motion, recording.columns
    sideways = np.nanmedian(columns["mean_turning_rate"] * columns["mean_link_speed"])
    by_error = np.sqrt(12 / np.pi) * typical_error(motion) / motion.sampling.step**2
    noisy = motion.denoised is None and by_error > _TURN_BY_ERROR * sideways
    return "Localisation error raises it by 5 % or more." * bool(noisy)


def _has(name: str) -> Callable[[Recording], bool]:
    return lambda recording: name in migration_columns(recording)


_MIGRATION = (MIGRATION_ASSAY,)
_OF_LENGTH = Imaging.ERROR, Imaging.FRAME_RATE, Imaging.CROWDING
_OF_DURATION = Imaging.TRACK_LENGTH, Imaging.BREAKS
_INDEX = (
    "Travel {} the reference, over length. ibidi's {} migration index. For a point, forward is "
    "away from it where the branch starts"
)

MEASURES = (
    Measure(
        "straightness",
        "Straightness",
        of_track="Displacement over length: 1 is straight. ibidi's directness and, at degree 1, "
        "TrackMate's CONFINEMENT_RATIO. After denoising, it is empty for a particle that hardly "
        "moves, as are the turning rate and the migration indices",
        of_movie="Mean over the branches. It falls as tracks get longer",
        estimate=partial(_mean_of, "straightness", "share"),
        needs=(_beyond_noise,),
        doubts=(little_noise, steady_stage),
        sensitive_to=(*_OF_LENGTH, *_OF_DURATION),
        assays=_MIGRATION,
        headline=_MIGRATION,
    ),
    Measure(
        f"straightness_{COMMON_FRAMES}_frames",
        f"Straightness over {COMMON_FRAMES} frames",
        of_movie=f"Displacement over the length of the links, both summed over every stretch of "
        f"{COMMON_FRAMES} frames. It does not depend on how long the tracks are",
        estimate=_common_straightness,
        needs=(_beyond_noise, _long_tracks),
        doubts=(little_noise, steady_stage),
        sensitive_to=_OF_LENGTH,
        assays=_MIGRATION,
        headline=_MIGRATION,
        compared=False,
    ),
    Measure(
        "max_distance",
        "Farthest from the start",
        LENGTH,
        of_track="The farthest that a spot is from the first. TrackMate's MAX_DISTANCE_TRAVELED",
        of_movie="Mean over the branches",
        estimate=partial(_mean_of, "max_distance", "positive"),
        needs=(_beyond_noise,),
        doubts=(steady_stage,),
        sensitive_to=(*_OF_DURATION, Imaging.CROWDING),
        assays=_MIGRATION,
    ),
    Measure(
        "mean_turning_rate",
        "Turning rate",
        "rad/{time}",
        of_track="Mean angle between a link and the one before, over its duration. TrackMate's "
        "MEAN_DIRECTIONAL_CHANGE_RATE",
        of_movie="Mean over the branches",
        estimate=partial(_mean_of, "mean_turning_rate", "positive"),
        needs=(_beyond_noise,),
        doubts=(_sharp_turns,),
        sensitive_to=(*_OF_LENGTH, Imaging.GAPS),
        assays=_MIGRATION,
    ),
    Measure(
        "persistence_time",
        "Persistence time",
        TIME,
        of_movie="In which the autocorrelation of direction falls by a factor e, once any bias is "
        "taken off. Empty if no direction lasts, or if directions outlast the tracks",
        estimate=persistence_time,
        sensitive_to=(Imaging.CROWDING,),
        assays=_MIGRATION,
        headline=_MIGRATION,
    ),
    *(
        Measure(
            f"{name}_migration_index",
            f"{name.capitalize()} migration index",
            of_track=_INDEX.format(way, name),
            of_movie="Mean over the branches",
            estimate=partial(_mean_of, f"{name}_migration_index", "signed"),
            applies=_has(f"{name}_migration_index"),
            needs=(no_stage_jump,),
            doubts=(little_noise, steady_stage),
            sensitive_to=(*_OF_LENGTH, *_OF_DURATION),
            assays=_MIGRATION,
            headline=_MIGRATION * (name == "forward"),
            signed=True,
        )
        for name, way in (("forward", "along"), ("perpendicular", "across"))
    ),
    Measure(
        "rayleigh_p",
        "Rayleigh's p",
        of_movie="The chance of migration angles this alike, if no direction is preferred: the "
        f"Rayleigh test. It needs {_FEWEST_FOR_RAYLEIGH} branches",
        estimate=_rayleigh,
        applies=_has("migration_angle"),
        needs=(no_stage_jump,),
        doubts=(steady_stage,),
        assays=_MIGRATION,
        compared=False,
    ),
)
