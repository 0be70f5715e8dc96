"""How much cargo moves, how fast and how far it runs, and how it pauses and turns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from napari_shotr.measures.declaration import LENGTH, RATE, SPEED, TIME, Imaging, Measure
from napari_shotr.measures.exponent import exponents
from napari_shotr.measures.jackknife import Estimate
from napari_shotr.measures.recording import Recording
from napari_shotr.measures.runs import (
    motile,
    path_area,
    path_length,
    prefix_of,
    run_columns,
    transport_of,
    watched,
)
from napari_shotr.measures.stage import steady_stage
from napari_shotr.notices import SLOW_RUNS, Notice, warning
from napari_shotr.ragged import Floats
from napari_shotr.settings import TRANSPORT_ASSAY
from napari_shotr.tracks import some_of
from napari_shotr.transport.caveats import DOUBTFUL_RUNS
from napari_shotr.transport.states import ANTEROGRADE, PAUSE, RETROGRADE, RUN, STATES

_DIRECTED_EXPONENT = 1.2


def _presence(recording: Recording) -> Floats:
    """(branches,) for how long each stands for its particle: its frames, and a break after them."""
    start, duration = recording.columns["t_start"], recording.columns["duration"]
    presence, (earlier, later) = duration + recording.motion.sampling.step, recording.breaks
    presence[earlier] = start[later] - start[earlier]
    return presence


def _motile_share(sign: int, recording: Recording) -> Estimate:
    """With a ``sign``, of those whose runs take them that way."""
    counted, presence = motile(recording), _presence(recording)
    if sign:
        transport, particle = transport_of(recording), recording.particle
        way = np.bincount(particle, transport.totals["net_run"] * (transport.classes != "across"))
        counted = counted & (sign * way[particle] > 0)
    jackknife = recording.jackknife
    return jackknife.share(jackknife.ratio(counted * presence, presence), presence > 0)


def _pause_share(of_motile: bool, recording: Recording) -> Estimate:
    time = recording.columns["duration"] * (motile(recording) if of_motile else 1)
    paused = run_columns(recording)["pause_share"] * time
    return recording.jackknife.share(recording.jackknife.ratio(paused, time), time > 0)


def _run_speed(state: int, recording: Recording) -> Estimate:
    columns, name, jackknife = run_columns(recording), STATES[state], recording.jackknife
    time = columns[f"{name}_share"] * recording.columns["duration"]
    found = jackknife.positive(jackknife.ratio(columns[f"{name}_distance"], time), time > 0)
    return found._replace(n=int(columns[f"n_{prefix_of(state)}runs"].sum()))


def _mean_size(state: int, recording: Recording) -> Estimate:
    seen, jackknife = watched(recording)[state], recording.jackknife
    among = np.bincount(seen.branch[seen.began], minlength=len(recording.motion.tracks)) > 0
    return jackknife.positive(seen.means(jackknife), among)._replace(n=int(seen.began.sum()))


def _net_velocity(recording: Recording) -> Estimate:
    duration, jackknife = recording.columns["duration"], recording.jackknife
    travel = run_columns(recording)["net_travel"]
    return jackknife.signed(jackknife.ratio(travel, duration), duration > 0)


def _switch_frequency(recording: Recording) -> Estimate:
    duration, jackknife = recording.columns["duration"], recording.jackknife
    replicates = jackknife.ratio(run_columns(recording)["n_reversals"], duration)
    return jackknife.positive(replicates, duration > 0, one_event=1 / duration.sum())


def _flux(state: int, recording: Recording) -> Estimate:
    """How many particles come by is chance too, so its variance is that of a Poisson sum."""
    passing = transport_of(recording).totals[f"{STATES[state]}_on_path"] / path_area(recording)
    return recording.jackknife.poisson_sum(passing, one_event=1 / np.ptp(recording.watched))


def _noticed(recording: Recording, code: str) -> bool:
    return any(notice.code == code for notice in transport_of(recording).notices)


def _fitting_threshold(recording: Recording) -> str:
    slow = _noticed(recording, SLOW_RUNS)
    return "Most runs are under the pause speed, and count as pauses. Lower it." * slow


def _along_the_reference(recording: Recording) -> str:
    across = transport_of(recording).totals["across"]
    running = across | motile(recording)
    if across.sum() > running.sum() / 4:
        return f"{across.sum():,} of {running.sum():,} moving tracks go across the reference."
    return ""


def _some_run(state: int | None, recording: Recording) -> str:
    label = transport_of(recording).runs.label
    if state is None:
        return "" if motile(recording).any() else "No particle runs."
    return "" if (label == state).any() else f"No {_plural(state)} were found."


def _plural(state: int) -> str:
    return "pauses" if state == PAUSE else f"{prefix_of(state)}runs".replace("_", " ")


def _told_apart(recording: Recording) -> str:
    doubtful = _noticed(recording, DOUBTFUL_RUNS)
    return "Runs are hard to tell from rest, so brief ones are missed or joined." * doubtful


def _seen_whole(state: int, recording: Recording) -> str:
    seen = watched(recording)[state]
    if len(seen.size) and not seen.outlast_tracks:
        return ""
    if state == PAUSE and not len(seen.size):
        return "No particle both runs and pauses."
    whole = f"{np.sum(seen.began & seen.ended):,} of {len(seen.size):,}"
    remedy = "It needs longer tracks."
    if state != PAUSE and not recording.settings.runs_end_with_tracks:
        remedy = "If motors land, run once and leave, let runs end with their tracks."
    return f"Most {_plural(state)} outlast their tracks: {whole} were seen whole. {remedy}"


def _can_be_judged(recording: Recording) -> str:
    presence = _presence(recording)
    unclear = (transport_of(recording).classes == "unclear") & ~motile(recording)
    if presence[unclear].sum() > presence.sum() / 2:
        return "Most tracks are too brief to tell whether their particle runs."
    return ""


def about_runs(recording: Recording) -> Iterator[Notice]:
    """What holds for the tracks' own values too, and so cannot wait in a note."""
    if (transport := recording.transport) is None:
        return
    cut_off = [
        _plural(state)
        for state, seen in watched(recording).items()
        if seen.began.any() and seen.outlast_tracks
    ]
    if cut_off and not _told_apart(recording):
        yield warning(
            "outlast-tracks",
            f"Most {' and '.join(cut_off)} outlast their tracks, so the means of single tracks are "
            "too low, and the movie has none.",
        )
    if recording.settings.run_rule == "threshold":
        exponent = exponents(recording).of_branches
        judged = (transport.classes != "stationary") & np.isfinite(exponent)
        wandering = judged & (exponent < _DIRECTED_EXPONENT)
        if wandering.sum() > judged.sum() / 2:
            yield warning(
                "diffusive-runs",
                f"Not stationary, but with an MSD exponent under {_DIRECTED_EXPONENT}: "
                f"{some_of(recording.motion.tracks, wandering)}. Their runs may be diffusion or "
                "wrong links, and not transport.",
            )


def _with(state: int) -> Callable[[Recording], bool]:
    def has(recording: Recording) -> bool:
        transport = recording.transport
        return transport is not None and state in (*transport.directions, PAUSE)

    return has


def _some_path(recording: Recording) -> str:
    return "No part of the path lies in the region." * (not path_length(recording))


def _with_a_path(recording: Recording) -> bool:
    return recording.transport is not None and recording.settings.reference_path is not None


_TRANSPORT, _WAYS = (TRANSPORT_ASSAY,), (ANTEROGRADE, RETROGRADE)
_measure = partial(
    Measure,
    applies=_with(PAUSE),
    doubts=(_fitting_threshold, _along_the_reference, steady_stage),
    assays=_TRANSPORT,
)
_BRIEF_STATES = Imaging.ERROR, Imaging.FRAME_RATE, Imaging.CROWDING
_OF_DURATION = Imaging.TRACK_LENGTH, Imaging.BREAKS
_EMPTY_IF = "Empty if most outlast their tracks, or runs are hard to tell from rest"

MEASURES = (
    Measure(
        "transport_class",
        "Class",
        of_track="With a run: moving or, with a reference, reversing if it has a reversal, and "
        "else anterograde or retrograde by net travel. With none: across if it runs across the "
        "reference, creeping if it runs under the pause speed, wandering if it leaves the "
        "stationary radius, stationary if it stays within, and unclear if it is too brief to tell "
        "or leaves only by a tracker's jump. By the threshold rule, the radius alone decides what "
        "is stationary",
    ),
    Measure(
        "motion",
        "Motion",
        of_track="Directed if it runs, however slowly and whichever way. Otherwise still, confined "
        "(tethered or subdiffusive) or diffusive, and unclear if the track is too brief to tell",
    ),
    _measure(
        "motile_share",
        "Motile share",
        of_movie="Of the particles in an average frame, the share that have a run at some time. "
        "The pieces of a broken track count as one particle",
        estimate=partial(_motile_share, 0),
        needs=(_fitting_threshold, _can_be_judged),
        doubts=(steady_stage,),
        sensitive_to=(Imaging.TRACK_LENGTH, Imaging.CROWDING),
        elasticity=0.25,
        of_all_particles=False,
        headline=_TRANSPORT,
    ),
    *(
        _measure(
            f"motile_{STATES[state]}_share",
            f"Motile share, {STATES[state]}",
            of_movie="The same, of those whose runs add up to this direction",
            estimate=partial(_motile_share, sign),
            applies=_with(state),
            needs=(_fitting_threshold, _can_be_judged),
            sensitive_to=(*_OF_DURATION, Imaging.CROWDING),
            compared=False,
        )
        for state, sign in zip(_WAYS, (1, -1), strict=True)
    ),
    _measure(
        "pause_share",
        "Share of time paused",
        of_track="Share of time, from 0 to 1, in a pause",
        of_movie="Of the time of all particles, those that never run included",
        estimate=partial(_pause_share, False),
    ),
    _measure(
        "motile_pause_share",
        "Share paused, if motile",
        of_movie="Of the time of the motile particles alone, so it does not follow their number",
        estimate=partial(_pause_share, True),
        needs=(_fitting_threshold, partial(_some_run, None)),
        sensitive_to=(Imaging.TRACK_LENGTH, Imaging.CROWDING),
        elasticity=0.25,
        of_all_particles=False,
        headline=_TRANSPORT,
        compared=False,
    ),
    *(
        _measure(
            f"{STATES[state]}_speed",
            f"{STATES[state].capitalize()} speed",
            SPEED,
            of_track="Distance over time, in these runs. Like KymoAnalyzer's segmental velocity",
            of_movie="Distance over time, both summed over these runs",
            estimate=partial(_run_speed, state),
            applies=_with(state),
            needs=(partial(_some_run, state),),
            sensitive_to=(Imaging.ERROR, Imaging.CROWDING),
            elasticity=0.15,
            of_all_particles=False,
            headline=_TRANSPORT,
            counts="runs",
        )
        for state in (RUN, *_WAYS)
    ),
    *(
        _measure(
            f"{prefix_of(state)}run_length",
            f"{prefix_of(state)}run length".replace("_", " ").capitalize(),
            LENGTH,
            of_track="Mean length of the runs that were seen from start to end",
            of_movie=f"Mean length of a run, by Kaplan-Meier. {_EMPTY_IF}",
            estimate=partial(_mean_size, state),
            applies=_with(state),
            needs=(partial(_some_run, state), _told_apart, partial(_seen_whole, state)),
            sensitive_to=_BRIEF_STATES,
            elasticity=0.5,
            of_all_particles=False,
            headline=_TRANSPORT,
            counts="runs",
        )
        for state in (RUN, *_WAYS)
    ),
    _measure(
        "pause_duration",
        "Pause duration",
        TIME,
        of_track="Mean duration of the pauses that were seen from start to end",
        of_movie=f"Mean duration of a pause, by Kaplan-Meier. {_EMPTY_IF}",
        estimate=partial(_mean_size, PAUSE),
        needs=(partial(_some_run, PAUSE), _told_apart, partial(_seen_whole, PAUSE)),
        sensitive_to=_BRIEF_STATES,
        elasticity=0.5,
        of_all_particles=False,
        headline=_TRANSPORT,
        counts="pauses",
    ),
    _measure(
        "net_velocity",
        "Net velocity",
        SPEED,
        of_track="Net travel over duration, as in KymoAnalyzer: positive is anterograde",
        of_movie="Net travel over duration, both summed over the branches",
        estimate=_net_velocity,
        applies=_with(ANTEROGRADE),
        doubts=(_along_the_reference, steady_stage),
        sensitive_to=(Imaging.BREAKS,),
        signed=True,
    ),
    Measure(
        "n_reversals",
        "Reversals",
        of_track="Turns with the reversal distance of travel on both sides. Pauses and smaller "
        "turns do not interrupt that travel. By the model, only runs count",
    ),
    _measure(
        "switch_frequency",
        "Switch frequency",
        RATE,
        of_track="Reversals per tracked time, as in KymoAnalyzer",
        of_movie="Reversals per tracked time, of all particles",
        estimate=_switch_frequency,
        sensitive_to=(*_OF_DURATION, *_BRIEF_STATES),
    ),
    *(
        _measure(
            f"{STATES[state]}_flux",
            f"{STATES[state].capitalize()} flux",
            RATE,
            of_movie="Particles that pass an average point of the path: the distance run between "
            "its ends, over path length and observed time",
            estimate=partial(_flux, state),
            applies=_with_a_path,
            needs=(_some_path,),
            sensitive_to=(Imaging.BREAKS, Imaging.CROWDING),
        )
        for state in _WAYS
    ),
)
