"""What makes two particles a pair."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from napari_shotr.analysis.settings import (
    NOT_NEGATIVE,
    NUMBER,
    POINT,
    POSITIVE,
    Point,
    clean_fields,
)
from napari_shotr.errors import ShotrError

RECORD_SECTION = "pairing"


@dataclass(frozen=True, kw_only=True)
class PairSettings:
    """In the units of the first channel's tables. Offsets are added to the second channel."""

    max_distance: float
    min_duration: float
    min_travel: float | None = None
    """How far the pair must move. By default, ``max_distance``."""
    time_offset: float = 0
    space_offset: Point | None = None

    def __post_init__(self) -> None:
        checks = {
            "max_distance": POSITIVE,
            "min_duration": POSITIVE,
            "min_travel": NOT_NEGATIVE,
            "time_offset": NUMBER,
            "space_offset": POINT,
        }
        clean_fields(self, checks)

    @property
    def travel_needed(self) -> float:
        return self.max_distance if self.min_travel is None else self.min_travel


def pair_settings_in(record: Mapping[str, Any]) -> PairSettings:
    """From the content of a ``parameters.json``."""
    try:
        return PairSettings(**record[RECORD_SECTION])
    except (KeyError, TypeError):
        raise ShotrError(
            "This parameters.json is not from a search for pairs. Choose the one beside pairs.csv."
        ) from None
