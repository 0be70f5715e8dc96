"""What is known of a table from the program that wrote it, as its headers show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from napari_shotr import units
from napari_shotr.io.table.headers import names_of


@dataclass(frozen=True)
class Program:
    marks: tuple[str, ...] = ()
    """Names that its tables always have."""
    space_unit: str = units.UNKNOWN
    meanings: Mapping[str, str] = field(default_factory=dict)
    """Names that it uses in its own way, and our usual name for each; empty for none."""


TRACKMATE = Program(("positiont",), meanings={"id": "", "label": ""})
TRACKPY = Program(("particle", "frame", "x"), units.PIXEL)
MOSAIC = Program(("trajectory", "frame", "x"), units.PIXEL)
MANUAL_TRACKING = Program(("x", "distance", "velocity", "pixelvalue"), units.PIXEL)
MANUAL_TRACKING_TRIMMED = Program(("trackn", "slicen", "x"), units.PIXEL)
IMARIS = Program(
    ("positionx", "unit", "collection", "time"),
    meanings={"time": "slicen", "parent": "track", "id": ""},
)
_PROGRAMS = (TRACKMATE, TRACKPY, MOSAIC, MANUAL_TRACKING, MANUAL_TRACKING_TRIMMED, IMARIS)


def program_of(headers: Sequence[str]) -> Program:
    names = names_of(headers)
    return next((program for program in _PROGRAMS if names.issuperset(program.marks)), Program())


def is_our_export(headers: Sequence[str]) -> bool:
    return names_of(headers) >= {"source", "branch", "spaceunit", "timeunit"}
