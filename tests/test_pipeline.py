from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from napari_shotr import Settings, read_tracks
from napari_shotr.pipeline import run_analysis
from napari_shotr.settings import OPTIONS

OTHER_VALUES = {
    "assay": "migration",
    "runs_end_with_tracks": True,
    "time_window": (2, 12),
    "region": [(-9, -9), (0.5, -9), (0.5, 9), (-9, 9)],
    "cuts": [(0, 7)],
    "trims": [(1, 0, 3)],
    "joins": [(1, 0)],
    "cut_suspects": True,
    "kept_links": [(0, 3)],
    "anchors": [("the cut of track 0 after frame 3", "", 3, 0, 0)],
    "degree": 2,
    "limiter": "none",
    "stencil": "wide",
    "continuity": "velocity",
    "max_gap": 2,
    "min_spots": 20,
    "pixel_size": 0.3,
    "z_step": 0.7,
    "frame_interval": 3,
    "space_unit": "nm",
    "time_unit": "ms",
    "denoise": True,
    "localization_error": 0.5,
    "localization_error_z": 0.5,
    "time_step": 0.3,
    "motion_class": "all",
    "max_path_distance": 9,
    "features": "mass",
    "duration_range": (10, None),
    "length_range": (4, None),
    "displacement_range": (1, None),
    "speed_range": (0.01, None),
    "exclude": [("DataFrame", 0, 0)],
    "check": True,
    "check_step": 2,
    "check_pairing": "published",
    "transport": True,
    "direction": "-y",
    "reference_path": [(0, 0), (1, 1)],
    "reference_point": (0, 0),
    "run_rule": "threshold",
    "exposure": 0.1,
    "correct_drift": True,
    "drift_marks": [1],
    "pause_speed": 1,
    "min_pause": 1,
    "reversal_distance": 1,
    "stationary_radius": 1,
    "fast_speed": 1,
}


@pytest.fixture(scope="module")
def earlier():
    frame = np.r_[0:15, 19:30, 0:12]
    x, y, z = np.random.default_rng(0).normal(size=(3, len(frame))).cumsum(axis=1)
    spots = {"track_id": np.repeat([0, 1], [26, 12]), "frame": frame, "x": x, "y": y, "z": z}
    settings = Settings(pixel_size=0.2, z_step=0.5, frame_interval=0.5)
    return run_analysis(read_tracks(pd.DataFrame(spots).assign(mass=1)), settings)


@pytest.mark.parametrize("name", OPTIONS)
def test_curves_lent_by_an_earlier_run_never_change_the_result(earlier, name):
    settings = replace(earlier.settings, **{name: OTHER_VALUES[name]})
    lent = run_analysis(earlier.original, settings, previous=earlier)
    pd.testing.assert_frame_equal(
        lent.samples(), run_analysis(earlier.original, settings).samples()
    )
    assert (lent.unfiltered is earlier.unfiltered) == (
        not OPTIONS[name].changes_fit and name not in ("transport", "cuts", "trims")
    )
