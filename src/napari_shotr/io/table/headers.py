"""A header as a name and a unit."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from napari_shotr import units

_BRACKETED = re.compile(r"(.+?)[(\[（]([^()\[\]]*)[)\]）]")
_SUFFIXED = re.compile(r"(.+?)(?:[ _]in)?[ _/.,-]+([^ _/.,-]+)\.?")
# Greek letters stay, because Δx and σx are not x.
_SIGNS = re.compile("[^a-z0-9α-ω∆]")
_LONGEST_HEADER = 80


@lru_cache(maxsize=4096)
def _name_and_unit(header: str) -> tuple[str, str | None]:
    name, unit = header.strip()[:_LONGEST_HEADER], None
    if (match := _BRACKETED.fullmatch(name)) or (
        (match := _SUFFIXED.fullmatch(name)) and units.is_known(units.canonical_unit(match[2]))
    ):
        name, unit = match[1], units.canonical_unit(match[2])
    return _SIGNS.sub("", unicodedata.normalize("NFKC", name).lower()), unit


def name_of(header: str) -> str:
    """The header without its unit, case, spaces and signs: ``Track n°`` is ``trackn``."""
    return _name_and_unit(header)[0]


def unit_of(header: str) -> str | None:
    """The unit in ``x (µm)``, ``X [um]`` or ``time_s``."""
    name, unit = _name_and_unit(header)
    return units.SECOND if name == "seconds" else unit


def find_column(headers: Sequence[str], *names: str) -> int | None:
    found = [name_of(header) for header in headers]
    return next((found.index(name) for name in names if name in found), None)


def names_of(headers: Sequence[str]) -> set[str]:
    return set(map(name_of, headers))


def distinct_headers(headers: Sequence[str]) -> list[str]:
    """Headers by which a user can name every column, blank and repeated ones included."""
    shown: dict[str, None] = {}
    for number, header in enumerate(headers, 1):
        name = header or f"column {number}"
        while name in shown:
            name += f" (column {number})"
        shown[name] = None
    return list(shown)
