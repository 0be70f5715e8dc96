"""What an experiment asks: which measure, against which control."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from napari_shotr.errors import ShotrError
from napari_shotr.experiment.folders import Input
from napari_shotr.io.export.rows import valid_text
from napari_shotr.measures import transport
from napari_shotr.measures.catalogue import OF_MOVIE
from napari_shotr.notices import listed, quoted
from napari_shotr.settings import TRANSPORT_ASSAY, Settings

_CONTROLS = (
    *("control", "ctrl", "ctl", "wt", "wildtype", "vehicle", "dmso", "untreated", "mock"),
    *("before", "baseline", "scrambled", "sictrl", "sicontrol"),
)
OF_RUNS = {each.name for each in transport.MEASURES}


@dataclass(frozen=True)
class Question:
    control: str | None = None
    measure: str | None = None

    def checked(self, inputs: Sequence[Input], settings: Settings) -> Question:
        """With both as the tables spell them. Raises now, and not after hours of work."""
        conditions = list(dict.fromkeys(item.condition or "" for item in inputs))
        control = self.control and named_control(self.control, conditions)
        askable = askable_measures()
        names = {OF_MOVIE[name].label: name for name in askable} | {n: n for n in askable}
        measure = self.measure and _one_of(self.measure, names, "measure {}")
        if measure in OF_RUNS and not any(finds_runs(item, settings) for item in inputs):
            raise ShotrError(
                f"The measure {measure} needs runs and pauses. Choose the assay transport."
            )
        return Question(control or None, measure or None)


def named_control(wanted: str, conditions: Sequence[str]) -> str:
    return _one_of(
        valid_text(wanted), {name: name for name in conditions}, "condition {} to be the control"
    )


def askable_measures() -> list[str]:
    return [name for name in OF_MOVIE if name not in ("rayleigh_p", "localization_error")]


def finds_runs(item: Input, settings: Settings) -> bool:
    own = item.own.values
    assay = own.get("assay", settings.assay)
    return bool(own.get("transport", settings.transport) or assay == TRANSPORT_ASSAY)


def _one_of(wanted: str, names: dict[str, str], what: str) -> str:
    alike = {value for name, value in names.items() if _as_typed(name) == _as_typed(wanted)}
    if wanted not in names and len(alike) != 1:
        raise ShotrError(
            f"There is no {what.format(quoted(wanted))}. Choose one of: "
            f"{listed(dict.fromkeys(names.values()), 30)}."
        )
    return names[wanted] if wanted in names else alike.pop()


def _as_typed(name: str) -> str:
    """macOS may store the ü of a folder's name as two characters."""
    return unicodedata.normalize("NFC", str(name).strip()).casefold()


def likely_control(conditions: Sequence[str]) -> str:
    """With several factors, the one in which most of them sound like a control."""

    def rank(condition: str) -> tuple[int, int]:
        words = [re.sub("[^a-z]", "", factor) for factor in condition.lower().split("/")]
        places = [_CONTROLS.index(word) for word in words if word in _CONTROLS]
        return -len(places), sum(places)

    return min(conditions, key=rank)
