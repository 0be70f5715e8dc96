"""The tables, against motion whose kinematics are known."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from napari_shotr import ShotrError, analyze, pair, read_tracks
from napari_shotr.kinematics.filters import long_enough
from tests import scene
from tests.io import files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def tracks_of(t, position, track_id=0):
    columns = dict(zip(("x [um]", "y [um]", "z [um]"), np.transpose(position), strict=False))
    return read_tracks(pd.DataFrame({"track_id": track_id, "t [s]": t, **columns}))


def test_a_helix_climbed_ever_faster():
    radius, pitch, t = 2.0, 0.5, np.linspace(1, 3, 200)
    angle, per_angle = t**2, np.hypot(radius, pitch)
    helix = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), pitch * angle])
    result = analyze(tracks_of(t, helix), degree=5)
    for table in (result.spots, result.samples):
        rate = 2 * table.t.to_numpy()
        assert table.speed.to_numpy() == pytest.approx(per_angle * rate, rel=1e-5)
        assert table.tangential_acceleration.to_numpy() == pytest.approx(2 * per_angle, rel=1e-2)
        assert table.normal_acceleration.to_numpy() == pytest.approx(radius * rate**2, rel=1e-3)
        assert table.curvature.to_numpy() == pytest.approx(radius / per_angle**2, rel=1e-3)
        assert table.vz.to_numpy() == pytest.approx(pitch * rate)
    track, chord = result.tracks.iloc[0], helix[-1] - helix[0]
    assert [track.length, track.mean_speed, track.max_speed] == pytest.approx(
        per_angle * np.array([8, 4, 6]), rel=1e-5
    )
    assert track.straightness == pytest.approx(np.linalg.norm(chord) / (8 * per_angle))
    assert track[
        ["displacement_vx", "displacement_vy", "displacement_vz"]
    ].tolist() == pytest.approx(chord / 2)


def test_the_three_mean_velocities_differ_across_a_gap():
    track = analyze(
        tracks_of([0, 1, 2, 6], [[0, 0], [3, 0], [6, 0], [2, 0]]), degree=1
    ).tracks.iloc[0]
    assert track[
        ["mean_speed", "displacement_vx", "mean_link_vx", "mean_link_speed"]
    ].tolist() == pytest.approx([10 / 6, 2 / 6, 5 / 3, 7 / 3])


def test_a_still_particle_has_no_speed_and_no_curvature():
    result = analyze(tracks_of(np.arange(6), np.full((6, 2), 3.3)))
    assert not result.samples[["speed", "acceleration", "tangential_acceleration", "moving"]].any(
        axis=None
    )
    assert result.samples.curvature.isna().all() and result.tracks.straightness.isna().all()


def test_samples_mark_gaps_and_follow_a_regular_step(tmp_path):
    tracks = read_tracks(scene.write_xml(tmp_path))
    for samples in (analyze(tracks).samples, analyze(tracks, time_step=0.2).samples):
        in_gap = (samples.track_id == 12) & (samples.t > 2 + 1e-9) & (samples.t < 3 - 1e-9)
        assert in_gap.any() and samples.in_gap.tolist() == in_gap.tolist()
        assert samples.speed.tolist() == pytest.approx(scene.true_speeds(samples))
    assert samples.t.tolist() == pytest.approx(np.tile(np.arange(28) * 0.2, 3))
    with pytest.raises(ShotrError, match="longer step"):
        analyze(tracks, time_step=1e-9)


def test_every_link_is_in_one_branch_and_rows_carry_their_labels(tmp_path):
    result = analyze(read_tracks(files.write(tmp_path, "a.xml", files.full_xml())), degree=1)
    assert result.tracks.length.sum() == pytest.approx(
        sum(np.hypot(a.x - b.x, a.y - b.y) for a, b in files.LINKS)
    )
    for table in (result.spots, result.samples, result.tracks):
        assert list(table)[:3] == ["source", "track_id", "branch"] and "z" not in table
        assert table.iloc[0, -2:].to_dict() == {"space_unit": "µm", "time_unit": "s"}


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({"min_spots": 12}, [3, 7]),
        ({"speed_range": (1, 2)}, [7]),
        ({"length_range": (None, 5)}, [12]),
        ({"displacement_range": (10, None)}, [3]),
        ({"duration_range": (5.5, 5.5)}, [3, 7, 12]),
        ({"exclude": [("cells.xml", 7, 0), ("other.xml", 3, 0)]}, [3, 12]),
    ],
)
def test_filters_drop_tracks_say_so_and_leave_the_rest_unchanged(tmp_path, settings, kept):
    tracks = read_tracks(scene.write_xml(tmp_path))
    result, whole = analyze(tracks, **settings), analyze(tracks).spots
    assert result.tracks.track_id.tolist() == kept
    assert result.spots.speed.tolist() == whole.speed[whole.track_id.isin(kept)].tolist()
    assert any("Left out" in notice for notice in result.notices) == (len(kept) < 3)


def test_a_filter_does_not_inflate_the_density_along_a_path():
    t = np.concatenate([np.arange(0, 5.5, 0.5), np.arange(0, 20.5, 0.5)])
    tracks = tracks_of(t, np.column_stack([t / 2, 0 * t]), np.repeat([0, 1], [11, 41]))
    path = {"transport": True, "denoise": False, "reference_path": [(0, 0), (10, 0)]}
    summary = analyze(tracks, duration_range=(None, 6), **path).summary
    assert summary.density[0] == pytest.approx(5 / 20 / 10)


def test_an_exclusion_that_names_no_branch_is_pointed_out(tmp_path):
    tracks = read_tracks(scene.write_xml(tmp_path))
    result = analyze(tracks, exclude=[("cells.xml", *each) for each in [(7, 0), (7, 1), (70, 0)]])
    assert "Could not exclude 7/1, 70/0:" in " ".join(result.notices)


def test_min_spots_counts_the_spots_of_a_track_and_not_of_its_branches(tmp_path):
    tracks = read_tracks(files.write(tmp_path, "a.xml", files.full_xml()))
    assert sum(spot.track == 7 for spot in files.SPOTS) == 10
    result = analyze(tracks, min_spots=10)
    assert result.tracks.track_id.tolist() == [7] * 4
    assert "under 10 spots: 2 of 3 tracks" in " ".join(result.notices)
    with pytest.raises(ShotrError, match="the longest has 10"):
        analyze(tracks, min_spots=11)


def test_min_spots_agrees_with_trackmates_own_count(public_files):
    path = public_files / "full_v7.13.2_ecoli_contours_gaps_um.xml"
    stored = {
        int(track.get("TRACK_ID")): int(track.get("NUMBER_SPOTS"))
        for track in ElementTree.parse(path).iter("Track")
    }
    tracks = read_tracks(path)
    for least in {10, *stored.values()}:
        expected = {id_ for id_ in tracks.track_id.tolist() if stored[id_] >= least}
        assert set(long_enough(tracks, least).track_id.tolist()) == expected


def test_a_pause_of_the_clock_is_a_long_gap_though_no_frame_is_missing():
    frame = np.arange(20)
    t = 0.1 * frame + 5 * (frame >= 10)
    tracks = read_tracks(pd.DataFrame({"id": 0, "frame": frame, "t [s]": t, "x [um]": t, "y": 0}))
    (notice,) = (each for each in analyze(tracks).notices if each.code == "long-gaps")
    assert notice.endswith("1 of 19.")
    together = pair(tracks, tracks, max_distance=0.1, min_duration=0.5).pairs
    assert together.duration.tolist() == pytest.approx([0.9, 0.9])


def test_a_result_and_its_input_share_nothing(tmp_path):
    tracks, twin = (read_tracks(scene.write_xml(tmp_path)) for _ in range(2))
    close = {"max_distance": 0.1, "min_duration": 1}
    result, paired, expected = analyze(tracks), pair(tracks, twin, **close), analyze(twin)
    for table in (result.spots, result.tracks):
        for name in table.select_dtypes("number"):
            table.loc[:, name] = 0
    for name in ("t", "position", "frame", "offsets", "track_id", "branch"):
        assert np.array_equal(getattr(tracks, name), getattr(twin, name))
        getattr(tracks, name)[:] = 0
    pd.testing.assert_frame_equal(result.samples, expected.samples)
    pd.testing.assert_frame_equal(paired.common.samples, pair(twin, twin, **close).common.samples)


@pytest.mark.parametrize("ndim", [2, 3])
def test_one_still_spot_in_twenty_is_called_moving(ndim):
    noise = np.random.default_rng(ndim).normal(0, 0.03, (20_000, ndim))
    tracks = tracks_of(np.arange(len(noise)) * 0.1, noise)
    errors = {"localization_error": 0.03, "localization_error_z": 0.03}
    assert analyze(tracks, limiter="none", **errors).spots.moving.mean() == pytest.approx(
        0.05, abs=0.008
    )
