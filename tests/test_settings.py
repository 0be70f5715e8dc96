import json
import pickle
from dataclasses import asdict, fields

import numpy as np
import pytest

from napari_shotr import Settings, ShotrError
from napari_shotr.core import scheme
from napari_shotr.settings import OPTIONS, changed, denoises


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("pause_speed", 0),
        ("pause_speed", "0.1"),
        ("fast_speed", np.inf),
        ("min_pause", -1),
        ("min_pause", np.nan),
        ("reversal_distance", True),
        ("stationary_radius", [1]),
        ("direction", "up"),
        ("direction", "nan"),
        ("direction", "--x"),
        ("direction", ""),
        ("reference_path", [(0, 0)]),
        ("reference_path", [(1, 1), (1, 1)]),
        ("reference_path", [(0, 0), (1, 1, 1)]),
        ("reference_path", "path.csv"),
        ("reference_point", (1,)),
        ("reference_point", (1, np.nan)),
        ("transport", "yes"),
        ("min_spots", 2.5),
        ("max_gap", None),
        ("speed_range", (2, 1)),
        ("space_unit", "furlong"),
        ("exclude", [1]),
        ("check_pairing", "other"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value):
    with pytest.raises(ShotrError, match=f"{name} must be"):
        Settings(**{name: value})


@pytest.mark.parametrize(
    ("given", "plain"), [("x", "+x"), (" -Y ", "-y"), (90, "90"), ("-22.50", "-22.5"), (0, "0")]
)
def test_directions_have_one_spelling(given, plain):
    assert Settings(direction=given).direction == plain


def test_one_reference_only():
    with pytest.raises(ShotrError, match="one reference"):
        Settings(direction="x", reference_point=(0, 0))


def test_settings_survive_json():
    settings = Settings(
        transport=np.True_,
        reference_path=np.array([[0, 1], [2, 3]]),
        pause_speed=np.float32(0.5),
        speed_range=[None, 2],
        exclude=[("a.xml", 3, 0)],
        space_unit="microns",
    )
    again = changed(None, **json.loads(json.dumps(asdict(settings))))
    assert again == settings
    assert hash(again) == hash(settings)
    assert again.reference_path == ((0, 1), (2, 3))


def test_every_default_passes_its_own_check():
    assert Settings(**{field.name: field.default for field in fields(Settings)}) == Settings()


def test_a_misspelt_setting_gets_a_hint():
    with pytest.raises(ShotrError, match="Did you mean pause_speed"):
        changed(None, pause_sped=1)


@pytest.mark.parametrize(
    ("transport", "denoise", "expected"),
    [(False, None, False), (True, None, True), (True, False, False), (False, True, True)],
)
def test_transport_denoises_unless_told_otherwise(transport, denoise, expected):
    assert denoises(Settings(transport=transport, denoise=denoise)) is expected


@pytest.mark.parametrize("given", [3, {}, {"degree": 3}, "parameters.json"])
def test_what_is_no_settings_object_is_refused(given):
    with pytest.raises(ShotrError, match="as keywords"):
        changed(given)


def test_the_choices_are_those_of_the_core():
    choices = {
        name: list(OPTIONS[name].accepts.choices) for name in ("degree", "limiter", "stencil")
    }
    assert choices == {
        "degree": list(range(1, scheme.MAX_DEGREE + 1)),
        "limiter": list(scheme.LIMITERS),
        "stencil": list(scheme.STENCILS),
    }
    assert set(OPTIONS["continuity"].accepts.choices) == set(scheme.CONTINUITIES)


def test_a_refusal_survives_the_way_back_from_a_worker():
    with pytest.raises(ShotrError) as refusal:
        Settings(degree=10)
    again = pickle.loads(pickle.dumps(refusal.value))
    assert str(again) == "degree must be a whole number from 1 to 9, not 10."
