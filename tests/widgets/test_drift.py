import numpy as np
import pytest

from napari_shotr.figures.look import PLOTS
from napari_shotr.widgets import dialogs
from tests import simulated_drift as sim


def test_drift_is_corrected_from_its_notice_and_the_curves_stay_on_the_movie(user, tmp_path):
    sim.movie([sim.at_rest(6)], sim.curved).to_csv(tmp_path / "a.csv", index=False)
    user.open(tmp_path / "a.csv")
    user.session.inputs.change(denoise=False)  # so that the curves pass through the spots
    user.run()
    notices, drawn = user.dock.notices, user.curves.data.copy()
    assert user.headlines[0] == "The stage seems to move"
    user.press(notices.remedies["Correct drift"])
    assert user.session.analysis.tracks().displacement.max() < 0.2
    at_frames = np.isclose(drawn[:, 1], drawn[:, 1].round())
    np.testing.assert_allclose(user.curves.data[at_frames], drawn[at_frames], atol=1e-6)

    user.type(user.dock.drift.controls["drift_marks"], "1; 2,")
    user.press(user.dock.drift.plot_button)
    shift, count = user.dock.explorer.population.chart.panels
    assert shift.lines[0].y[-1] == pytest.approx(sim.curved(np.array([19.9]))[0, 0], abs=0.05)
    assert set(count.lines[0].y) == {2}
    user.type(user.dock.drift.controls["drift_marks"], "bead")
    assert "no track bead" in user.message


def test_plots_and_columns_are_chosen_in_a_window_that_does_not_grow(user, tmp_path, monkeypatch):
    sim.cells(tracks=8, frames=40).to_csv(tmp_path / "a.csv", index=False)
    user.open(tmp_path / "a.csv")
    user.run()
    explorer, hints = user.dock.explorer, {}
    user.press(user.dock.export.explore_button)
    explorer.tabs.setCurrentWidget(explorer.population)
    for name, label in PLOTS.items():
        user.choose(explorer.plot, label)
        hints[name] = explorer.population.chart is None and explorer.readout.text()
    assert [name for name, hint in hints.items() if hint] == ["runs", "drift"]
    assert "Turn on transport" in hints["runs"]
    assert user.dock.window().width() == 1366

    assert len(explorer.table.tracks.titles) == 5
    monkeypatch.setattr(dialogs, "several", lambda *args: ("Turning rate (rad/s)",))
    user.press(explorer.columns_button)
    assert explorer.table.tracks.titles == ["Track", "Turning rate (rad/s)"]
