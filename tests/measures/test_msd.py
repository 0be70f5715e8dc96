import numpy as np
import pandas as pd
import pytest

from napari_shotr import Settings
from napari_shotr.measures.msd import of_each_branch
from napari_shotr.pipeline import run_analysis
from tests.simulated import FRAME_INTERVAL, brownian, simulate
from tests.simulated_transport import tracks_from, tracks_of


def msd_of(tracks):
    return of_each_branch(run_analysis(tracks, Settings()).recording)


def fitted(tracks, **settings):
    """The simulated shutter is instant."""
    return run_analysis(tracks, Settings(exposure=0, **settings)).tracks()


@pytest.mark.filterwarnings("ignore:::trackpy")
@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("axes", [2, 3])
def test_against_trackpy(missing, axes):
    trackpy = pytest.importorskip("trackpy")
    simulated = simulate(brownian(0.05, 0.2, axes), 3, [60, 150, 500], missing=missing)
    tracks = tracks_of(simulated)
    # trackpy makes no allowance for the error.
    fits = fitted(tracks, localization_error=0, localization_error_z=0)
    ours = msd_of(tracks)
    names = list("xyz"[:axes])
    for track, lags in enumerate([14, 37, 100]):
        rows = simulated.rows(track)
        table = pd.DataFrame(tracks.position[rows], columns=names)
        table["frame"] = np.rint(tracks.frame[rows]).astype(int)
        theirs = trackpy.msd(table, 1, 1 / FRAME_INTERVAL, lags, pos_columns=names)
        np.testing.assert_allclose(ours.lag_time[ours.branch == track], theirs.lagt)
        np.testing.assert_allclose(ours.value[ours.branch == track], theirs.msd, rtol=1e-7)
        curve = theirs.set_index("lagt").msd
        exponent = trackpy.utils.fit_powerlaw(curve.iloc[:10], plot=False).n.iloc[0]
        assert fits.msd_exponent[track] == pytest.approx(exponent)
        slope = np.polyfit(curve.index[:4], curve.iloc[:4], 1)[0]
        assert fits.diffusion_coefficient[track] == pytest.approx(slope / (2 * axes))


def test_diffusion_is_recovered_despite_noise():
    clean, noisy = (fitted(tracks_of(simulate(brownian(0.02), 100, noise=n))) for n in (0, 0.05))
    assert clean.msd_exponent.mean() == pytest.approx(1, abs=0.05)
    assert noisy.msd_exponent.mean() == pytest.approx(1, abs=0.07)
    assert noisy.diffusion_coefficient.mean() == pytest.approx(0.02, rel=0.06)


def test_steady_still_and_short_tracks():
    t = np.arange(40) * FRAME_INTERVAL
    line = np.column_stack([3 * t, 4 * t])
    tracks = tracks_from([t, t, t[:9], t[::39]], [line, 0 * line, line[:9], line[::39]])
    msd, fits = msd_of(tracks), fitted(tracks)
    first = msd.branch == 0
    np.testing.assert_allclose(msd.value[first], 25 * msd.lag_time[first] ** 2)
    assert list(msd.n_pairs[first]) == list(range(39, 30, -1))
    np.testing.assert_allclose(fits.msd_exponent, [2, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(fits.diffusion_coefficient[1:], [0, np.nan, np.nan])


def test_uneven_times_are_grouped_by_the_nearest_frame():
    t = np.array([0, 0.2, 1.1, 2.0])
    msd = msd_of(tracks_from([t], [np.column_stack([t, 0 * t])], interval=1))
    assert list(msd.n_pairs) == [3, 2]
    np.testing.assert_allclose(msd.lag_time, [2.9 / 3, 1.9])


def test_denoising_does_not_change_it():
    tracks = tracks_of(simulate(brownian(), 4, 50))
    raw, denoised = (
        run_analysis(tracks, Settings(transport=True, denoise=d)) for d in (False, True)
    )
    pd.testing.assert_frame_equal(raw.table("msd"), denoised.table("msd"))
