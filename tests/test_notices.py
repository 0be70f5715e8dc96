import pickle
from dataclasses import replace

import pytest

import napari_shotr as shotr
from napari_shotr import pipeline
from napari_shotr.notices import Notice
from napari_shotr.pairing import pairs
from napari_shotr.simulation import axon
from tests.experiments import write_experiment

CLOSE = {"max_distance": 1, "min_duration": 2}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_notice_is_still_a_str():
    notice = pickle.loads(pickle.dumps(Notice("Look here.", "look", "info")))
    assert (notice, notice.code, notice.level) == ("Look here.", "look", "info")
    assert {notice} == {"Look here."}


def test_every_way_in_gives_notices_with_a_code(tmp_path):
    a, b = (channel.tracks for channel in axon().channels)
    notices = [
        *shotr.analyze(a, transport=True, speed_range=(0.3, None), direction="+y").notices,
        *shotr.pair(a, b, max_distance=0.3, min_duration=0.1, length_range=(5, None)).notices,
        *shotr.analyze_files(
            write_experiment(tmp_path),
            tmp_path / "o",
            length_range=(1, None),
            reference_point=(0, 0),
        ).notices,
    ]
    levels = {notice.code: notice.level for notice in notices}
    assert levels["filtered"] == "info"
    assert {levels[code] for code in ("across-reference", "brief-pairs", "shared-reference")} == {
        "warning"
    }
    assert "other" not in levels


def test_a_programs_own_sentences_become_notices():
    tracks = replace(axon().channels[0].tracks, notices=("Mine.",))
    assert shotr.analyze(tracks).notices[0].level == "warning"


def test_a_run_calibrates_once(monkeypatch):
    calls, real = [], pipeline.calibrate
    for module in (pipeline, pairs):
        monkeypatch.setattr(module, "calibrate", lambda *a, **k: calls.append(a) or real(*a, **k))
    a, b = (channel.tracks for channel in axon().channels)
    shotr.analyze(a, transport=True, space_unit="nm")
    assert len(calls) == 1
    shotr.pair(a, b, max_distance=0.3, min_duration=1)
    assert len(calls) == 3


@pytest.mark.parametrize(
    ("settings", "code", "words"),
    [
        ({"min_pause": 1}, "no-effect", "min_pause has no effect without transport"),
        ({"check_step": 2}, "no-effect", "check_step has no effect without check"),
        ({"localization_error_z": 1}, "no-effect", "no z"),
        ({"z_step": 1}, "no-effect", "no z"),
        ({"exclude": [("b", 0, 0)]}, "exclusion-without-input", "from b were not looked for"),
        ({"exclude": [("a.csv", 99, 0)]}, "exclusion-not-found", "99/0"),
    ],
)
def test_a_setting_that_does_nothing_is_pointed_out_once(tmp_path, settings, code, words):
    write_experiment(tmp_path / "in")
    a, b = (shotr.read_tracks(tmp_path / "in" / "control" / name) for name in ("a.csv", "b.csv"))
    with pytest.warns(UserWarning, match=words):
        alone = shotr.analyze(a, **settings)
    batch = shotr.analyze_files(tmp_path / "in", tmp_path / "out", **settings)
    for result in (alone, batch):
        assert [words in each for each in result.notices if each.code == code] == [True]
    assert code in [each.code for each in shotr.pair(a, b, **CLOSE, **settings).notices]


def test_settings_that_work_get_no_such_notice(tmp_path):
    write_experiment(tmp_path / "in")
    a, b = (shotr.read_tracks(tmp_path / "in" / "control" / name) for name in ("a.csv", "b.csv"))
    settings = {"transport": True, "min_pause": 1, "exclude": [("b.csv", 0, 0)]}
    for result in (
        shotr.pair(a, b, **CLOSE, **settings),
        shotr.analyze_files(tmp_path / "in", tmp_path / "out", **settings),
    ):
        assert not {"no-effect", "exclusion-without-input"} & {each.code for each in result.notices}
