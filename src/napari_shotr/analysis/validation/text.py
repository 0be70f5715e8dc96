"""The validation's tables as text for a terminal. ASCII only, so that any console can print it."""

from collections.abc import Mapping, Sequence

import pandas as pd

from napari_shotr.analysis.validation.comparison import QUANTITIES, SPOTS
from napari_shotr.analysis.validation.methods import CUBIC, METHODS, NORMS, SPLINE, Check


def report_text(tables: Mapping[str, pd.DataFrame], checks: Sequence[Check]) -> str:
    failed = sum(not check.passed for check in checks)
    sections = [
        _convergence(tables["convergence"]),
        _comparison(tables["comparison"]),
        _limiters(tables["limiters"], tables["locality"]),
        "4. Checks\n\n"
        + "\n".join(
            f"{'ok    ' if check.passed else 'FAILED'} {check.claim}:\n         {check.measured}."
            for check in checks
        ),
        f"FAILED: {failed} of {len(checks)} checks."
        if failed
        else f"All {len(checks)} checks passed.",
    ]
    return "\n\n".join(sections)


def _convergence(table: pd.DataFrame) -> str:
    def order(value: float) -> str:
        return "-" if pd.isna(value) else f"{value:.2f}"

    rows = [["degree", "axis", "cells"]]
    rows[0] += [title for norm in NORMS for title in (norm, "paper", "order", "paper")]
    for key, entries in table.groupby(["degree", "axis", "cells"]):
        rows.append(list(map(str, key)))
        for one in entries.itertuples():
            rows[-1] += [f"{one.error:.2e}", f"{one.published:.2e}"]
            rows[-1] += [order(one.order), order(one.published_order)]
    return (
        "1. Convergence of position, beside the paper's table 1 (wide stencil, no limiter)\n\n"
        + _aligned(rows)
    )


def _comparison(table: pd.DataFrame) -> str:
    values = table.set_index(["quantity", "spots", "method", "norm"]).sort_index()
    parts = [
        "2. Comparison with linear linking (the paper's section 4.2)\n"
        "   Error, and in brackets how many times smaller it is than linear linking's."
    ]
    for spots in SPOTS:
        columns = [(quantity, norm) for quantity in QUANTITIES for norm in NORMS]
        rows = [[f"{spots} spots", *map(" ".join, columns)]]
        for method in METHODS:
            entries = [values.loc[quantity, spots, method, norm] for quantity, norm in columns]
            rows.append([method, *(f"{one.error:.1e} ({_short(one.gain)})" for one in entries)])
        parts.append(_aligned(rows))
    gain = values.loc["position", SPOTS[1], :, "L1"]["gain"]
    parts.append(
        f"At {SPOTS[1]} spots, in position (L1), degree 3 is {gain[CUBIC]:.0f} times as accurate "
        "as linear linking; the paper speaks of\ntwo orders of magnitude. On this clean, smooth "
        f"track a cubic spline is {gain[SPLINE] / gain[CUBIC]:.0f} times as accurate as degree 3."
    )
    return "\n\n".join(parts)


def _limiters(table: pd.DataFrame, locality: pd.DataFrame) -> str:
    parts = [
        "3. Limiters (SHOT-R's default is cweno)\n"
        "   Largest faults, in % of the longest step or the highest speed."
    ]
    for motion, entries in table.groupby("motion", sort=False):
        parts.append(_numbers(str(motion), entries.drop(columns="motion")))
    parts.append(
        "   reach: how many frames away a misplaced spot changes the curve.\n"
        "   turning: change in velocity when the camera is turned by 30 degrees, in %."
    )
    return "\n\n".join([*parts, _numbers("smooth", locality)])


def _numbers(title: str, table: pd.DataFrame) -> str:
    header = [title, *(name.replace("_", " ") for name in table.columns[1:])]
    rows = table.itertuples(index=False)
    return _aligned([header, *([name, *map(_short, values)] for name, *values in rows)])


def _short(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def _aligned(rows: list[list[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=False))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
    )
