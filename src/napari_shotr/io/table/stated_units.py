"""The units that a table states: in its headers, in a row below them, or in a column."""

import numpy as np
import pandas as pd

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.table.cells import Cells
from napari_shotr.io.table.headers import name_of, unit_of
from napari_shotr.io.wording import quoted
from napari_shotr.tracks import Bools, Floats


def stated_unit(cells: Cells, index: int, is_header: Bools) -> str | None:
    """The unit in a column's header, or in a row of units."""
    below = {
        units.canonical_unit(text)
        for text in set(cells.text(index, is_header))
        if units.is_known(units.canonical_unit(text)) or text.startswith(("(", "["))
    }
    if len(below) > 1:
        raise ShotrError(
            f"Column {quoted(cells.headers[index])} of {cells.name} is in several units "
            f"({', '.join(sorted(below))}). Keep each export in a file of its own."
        )
    unit = unit_of(cells.headers[index]) or next(iter(below), None)
    return None if unit == units.UNKNOWN else unit


def in_one_unit(
    name: str, position: Floats, stated: list[str | None], notices: list[str]
) -> tuple[Floats, str | None]:
    stated = stated[: position.shape[1]]
    known = [unit for unit in stated if unit]
    if not known:
        return position, None
    listed = ", ".join(f"{a} in {u or 'no unit'}" for a, u in zip("xyz", stated, strict=False))
    if len(set(known)) == 1:
        if len(known) < len(stated):
            notices.append(f"The table has {listed}. All are taken to be in {known[0]}.")
        return position, known[0]
    if len(known) < len(stated) or not all(map(units.is_length, known)):
        raise ShotrError(f"{name} has {listed}. Put all positions in one unit.")
    notices.append(f"The table has {listed}. All were converted to {known[0]}.")
    return position * [units.conversion_factor(unit, known[0]) for unit in known], known[0]


def unit_column(cells: Cells, index: int, notices: list[str]) -> tuple[str | None, Floats]:
    """The unit that a column of units names, and each row's factor to it."""
    codes, written = pd.factorize(cells.text(index), sort=True)
    named = [units.canonical_unit(text) for text in written]
    distinct = sorted(set(named) - {units.UNKNOWN})
    # A column called "unit" may well count something else.
    if name_of(cells.headers[index]) == "unit" and not any(map(units.is_known, distinct)):
        return None, np.ones(len(codes))
    if len(set(named)) == 1:
        return named[0], np.ones(len(codes))
    if not (all(map(units.is_length, named)) or all(map(units.is_time, named))):
        raise ShotrError(
            f"{cells.name} mixes units that cannot be converted ({', '.join(sorted(set(named)))}). "
            "Keep the rows of each unit in a file of their own."
        )
    notices.append(f"The rows are in {' and '.join(distinct)}. All were converted to {named[0]}.")
    return named[0], np.array([units.conversion_factor(unit, named[0]) for unit in named])[codes]
