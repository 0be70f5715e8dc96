"""A track has one story: its runs, its motion and its class agree, with each other and the eye."""

import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr
from tests import simulated_cargo as sim
from tests.benchmarks.no_runs import analyzed
from tests.transport.test_model_runs import codes, table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
T = np.arange(150) * 0.1


def noisy(t, x, y=0, track_id=0, error=0.02):
    position = np.column_stack(np.broadcast_arrays(x, y, t)[:2])
    return table(
        t, position + np.random.default_rng(track_id).normal(0, error, (len(t), 2)), track_id
    )


def test_each_kind_of_track_has_its_class():
    wandering = np.random.default_rng(0).normal(0, 0.15, (2, len(T))).cumsum(axis=1)
    stories = {
        ("directed", "anterograde"): (T, T.clip(4, 8)),
        ("directed", "retrograde"): (T, -T.clip(4, 4.5)),  # It never leaves the stationary radius.
        ("directed", "reversing"): (T, np.abs(T - 7)),
        ("directed", "across"): (T, 0, T.clip(4, 8)),
        ("directed", "creeping"): (T, 0.06 * T),
        ("diffusive", "wandering"): (T, *wandering),
        ("still", "stationary"): (T, 0),
        ("unclear", "unclear"): (T[:2], T[:2]),
    }
    spots = pd.concat(noisy(*each, track_id=k) for k, each in enumerate(stories.values()))
    result = shotr.analyze(shotr.read_tracks(spots), transport=True)
    assert list(zip(result.tracks.motion, result.tracks.transport_class, strict=True)) == [*stories]
    assert [result.summary[f"n_{name}"][0] for _, name in stories] == [1] * len(stories)


@pytest.mark.parametrize("direction", ["any", "+x"])
@pytest.mark.parametrize("frames", [6, 20, 100])
def test_motion_and_class_never_contradict_each_other(direction, frames):
    rests = [sim.still, sim.tethered(), sim.diffusing(0.05)]
    options = {"heading": None, "speeds": (0.05, 1.5), "running": 0.15, "mislinks": 0.01}
    tracks = sim.cargo(rests, 3000 // frames, frames, seed=frames, **options).tracks
    found = shotr.analyze(tracks, transport=True, direction=direction).tracks
    undirected = found.transport_class.isin(["stationary", "wandering", "unclear"])
    assert 0 < undirected.mean() < 1
    assert ((found.motion == "directed") != undirected).all()
    assert (found.pause_share[undirected] == 1).all()
    assert found.transport_class[found.motion == "still"].eq("stationary").all()


@pytest.mark.parametrize("seed", range(3))
def test_twenty_spots_of_diffusion_are_mostly_unclear_and_seldom_misnamed(seed):
    tracks = sim.cargo([sim.diffusing(0.05)], 100, 20, running=0, seed=seed).tracks
    motion = shotr.analyze(tracks, denoise=True).tracks.motion
    assert (motion == "unclear").mean() > 0.5
    assert motion.isin(["unclear", "diffusive"]).mean() >= 0.9


def test_slow_runs_are_not_still_and_the_first_notice_offers_a_pause_speed():
    spots = pd.concat(noisy(np.arange(30.0), 0.06 * np.arange(30), track_id=k) for k in range(12))
    result = analyzed(spots)
    assert set(result.tracks.motion) == {"directed"}
    assert set(result.tracks.transport_class) == {"creeping"}
    assert result.notices[0].code == "slow-tracks" and "to 0.02 µm/s" in result.notices[0]
    lowered = analyzed(spots, pause_speed=0.02)
    assert lowered.movie.run_speed[0] == pytest.approx(0.06, rel=0.02)
    assert "slow-tracks" not in codes(lowered)


@pytest.mark.parametrize("runners", [0, 1])
def test_a_track_shorter_than_the_shortest_pause_is_not_thereby_a_run(runners):
    brief = sim.cargo([sim.diffusing(1)], 40, 10, interval=0.01, running=0, seed=35).spots
    t = np.arange(200) * 0.01
    spots = pd.concat([brief.drop(columns="frame"), *[noisy(t, 2 * t, track_id=99)] * runners])
    tracks = analyzed(spots).tracks
    assert tracks.track_id[tracks.motion == "directed"].tolist() == [99] * runners
    assert (tracks.pause_share[:40] == 1).all()


def test_a_long_first_gap_does_not_read_the_track_before():
    t = np.r_[0, 5 + T]
    late = noisy(t, t, track_id=1)
    alone, after_a_runner = (
        analyzed(pd.concat([noisy(T, speed * T), late])).runs.query("track_id == 1")
        for speed in (0, 1)
    )
    assert alone.state.tolist() == after_a_runner.state.tolist() == ["pause", "run"]


def test_a_jump_within_a_run_adds_nothing_to_its_speed():
    spots = pd.concat(noisy(T, T + 2 * (k + 3 < T), track_id=k) for k in range(6))
    assert analyzed(spots).movie.run_speed[0] == pytest.approx(1, rel=0.02)


def test_real_tracks_have_one_story(public_files):
    axon = shotr.read_tracks(public_files / "full_v7.7.2_axonlike_transport_um.xml")
    tracks = shotr.analyze(axon, transport=True, direction="any").tracks.set_index("track_id")
    assert tracks.transport_class[16] != "stationary"
    filaments = shotr.read_tracks(public_files.parent / "real" / "ftsz_Tracks.xml")
    result = shotr.analyze(filaments, transport=True, direction="any")
    assert (result.tracks.motion == "still").mean() < 0.01
    assert result.notices[0].code == "slow-tracks"
