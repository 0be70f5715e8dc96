import pickle
from dataclasses import replace

import pytest

import napari_shotr as shotr
from napari_shotr import pipeline
from napari_shotr.notices import Notice
from napari_shotr.simulation import axon
from tests.experiments import write_experiment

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
    monkeypatch.setattr(pipeline, "calibrate", lambda *a, **k: calls.append(a) or real(*a, **k))
    a, b = (channel.tracks for channel in axon().channels)
    shotr.analyze(a, transport=True, space_unit="nm")
    assert len(calls) == 1
    shotr.pair(a, b, max_distance=0.3, min_duration=1)
    assert len(calls) == 3
