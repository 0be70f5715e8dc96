import pytest

from napari_shotr.errors import ShotrError
from napari_shotr.units import canonical_unit, conversion_factor

SPELLINGS = {
    "µm": ["micron", "Microns", "um", "(µm)", "\u03bcm", "\\u00B5m", "micrometer", " [UM] "],
    "s": ["sec", "sec.", "Second", "secs", "s"],
    "ms": ["ms", "msec", "milliseconds"],
    "min": ["minute", "mins"],
    "inch": ["inches"],
    "pixel": ["pixels", "px"],
    "frame": ["frames"],
    "unknown": [None, "", "()"],
    "Furlong": ["Furlong"],
}


@pytest.mark.parametrize("unit", SPELLINGS)
def test_spellings(unit):
    assert {canonical_unit(text) for text in SPELLINGS[unit]} == {unit}


@pytest.mark.parametrize(
    ("text", "saved", "opened"),
    [
        ("µm", "utf-8", "cp1252"),
        ("µm", "utf-8", "mac_roman"),
        ("\u03bcm", "utf-8", "cp1252"),
        ("µm", "cp1252", "utf-8"),
        ("µm", "ascii", "ascii"),
        ("\ufffdm", "utf-8", "cp1252"),
    ],
)
def test_the_micro_sign_survives_a_wrong_code_page(text, saved, opened):
    assert canonical_unit(text.encode(saved, "replace").decode(opened, "replace")) == "µm"


def test_conversion():
    assert conversion_factor("nm", "µm") == pytest.approx(1e-3)
    assert conversion_factor("min", "ms") == pytest.approx(60_000)
    assert conversion_factor("pixel", "pixel") == 1
    for source, target in (("pixel", "µm"), ("s", "µm"), ("frame", "s")):
        with pytest.raises(ShotrError, match="cannot be converted"):
            conversion_factor(source, target)
