import json

import numpy as np
import pandas as pd
import pytest

from napari_shotr import Calibration, ShotrError, Tracks, analyze
from napari_shotr.core import reconstruct
from napari_shotr.validation import comparison, convergence, methods, study_plots
from napari_shotr.validation.report import validate


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return validate(tmp_path_factory.mktemp("validation") / "new folder")


@pytest.fixture
def blank_plots(monkeypatch):
    for name in "convergence_figure", "comparison_figure", "limiter_figure":
        monkeypatch.setattr(study_plots, name, lambda *_: study_plots.Figure(figsize=(1, 1)))


def test_the_papers_table_is_reproduced(report):
    table = report.tables["convergence"]
    assert report.passed
    assert len(table) == 180
    np.testing.assert_allclose(table["error"], table["published"], rtol=0.005)
    later = table[table["cells"] > 100]
    np.testing.assert_allclose(later["order"], later["published_order"], atol=0.02)
    assert "7.66e-05  7.66e-05" in report.text
    assert report.text.isascii()


def test_tables_and_plots_are_saved(report):
    folder = report.files[0].parent
    assert sorted(folder.iterdir()) == sorted(report.files)
    for name, table in report.tables.items():
        pd.testing.assert_frame_equal(pd.read_csv(folder / f"{name}.csv"), table, check_dtype=False)
    for name in "convergence", "comparison", "limiters":
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((folder / "parameters.json").read_bytes())["validation"]["passed"] is True


@pytest.mark.parametrize("factor", [1.02, 0.98, np.nan])
def test_it_fails_when_one_entry_departs_from_the_table(monkeypatch, factor):
    published = convergence.published_errors()
    entry = published.eval("degree == 4 and cells == 200 and axis == 'y' and norm == 'L2'")
    published.loc[entry, "published"] *= factor
    monkeypatch.setattr(convergence, "published_errors", lambda: published)
    report = validate()
    assert not report.passed
    assert report.files == []
    assert "179 are" in report.text
    assert "(degree 4, 200 cells, y, L2)" in report.text
    assert report.text.splitlines()[-1].startswith("FAILED")


def test_every_check_fails_for_a_broken_reconstruction(monkeypatch):
    def broken(t, x, degree=3, **_):
        return reconstruct(t, x + 0.1 * np.arange(len(t))[:, None] % 0.3, degree=degree)

    monkeypatch.setattr(convergence, "reconstruct", broken)
    for name in (methods.CUBIC, methods.JOINED, methods.JOINED_QUINTIC):
        monkeypatch.setitem(methods.METHODS, name, broken)
    assert not validate().tables["checks"]["passed"].any()


def test_norms_of_a_known_error():
    times, weights = methods.quadrature(np.array([0, 0.5, 2]), 40)
    norms = methods.error_norms(times**2, weights)
    assert norms == pytest.approx({"L1": 8 / 3, "L2": np.sqrt(32 / 5), "Linf": 4}, rel=2e-3)
    assert norms["L1"] == pytest.approx(8 / 3, rel=1e-12)


def test_the_comparisons_velocity_is_the_derivative_of_its_position():
    t, h = np.linspace(0, 2, 50), 1e-4
    slope = (comparison.trajectory(t + h) - comparison.trajectory(t - h)) / (2 * h)
    np.testing.assert_allclose(slope, comparison.trajectory(t, 1), atol=1e-5)


def test_the_comparison_finds_what_theory_predicts(report):
    table = report.tables["comparison"].set_index(["method", "spots", "quantity", "norm"])
    error, gain = table["error"].to_dict(), table["gain"].to_dict()
    # A chord strays by h² / 8 times the acceleration, and its slope by h / 2 times it.
    h, acceleration = 2 / 80, 4 * np.pi**2
    linear = [error[methods.LINEAR, 81, quantity, "Linf"] for quantity in comparison.QUANTITIES]
    assert linear == pytest.approx([h**2 / 8 * acceleration, h / 2 * acceleration], rel=0.01)
    assert 10 < gain[methods.CUBIC, 41, "position", "L1"] < 12
    assert gain["SHOT-R degree 5", 81, "velocity", "L1"] > 100
    assert gain[methods.PRINTED, 21, "velocity", "L1"] < 1


def test_the_limiter_study_tells_the_methods_apart(report):
    step = report.tables["limiters"].query("motion == 'step'").set_index("method")
    assert step.loc[methods.CUBIC, "overshoot"] < 0.01
    assert step.loc[methods.UNLIMITED, "overshoot"] > 1
    assert step.loc[methods.SPLINE, "overshoot"] == pytest.approx(10.78, abs=0.02)
    assert step.loc[methods.PRINTED, "spot_miss"] == pytest.approx(100, abs=0.01)
    assert step.loc["PCHIP", "speed_overshoot"] == pytest.approx(50, abs=0.1)
    locality = report.tables["locality"].set_index("method")
    assert locality.loc[[methods.LINEAR, methods.CUBIC], "reach"].tolist() == [1, 4]
    assert locality.loc[methods.CUBIC, "turning"] == 0 < locality.loc["PCHIP", "turning"]


def test_it_replaces_its_own_files_whole_or_not_at_all(tmp_path, blank_plots, monkeypatch):
    assert validate(tmp_path).files == validate(tmp_path).files
    before = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(study_plots.Figure, "savefig", full)
    with pytest.raises(ShotrError, match="disk is full"):
        validate(tmp_path)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == before


def test_it_leaves_an_analysis_in_the_folder_alone(tmp_path, blank_plots):
    t, one = np.arange(4.0), np.zeros(1, int)
    tracks = Tracks(t, np.c_[t, t], t, np.array([0, 4]), one, one, Calibration("µm", "s"))
    files = analyze(tracks).save(tmp_path)
    with pytest.raises(ShotrError, match="holds the results of an analysis"):
        validate(tmp_path)
    assert sorted(tmp_path.iterdir()) == sorted(files)
