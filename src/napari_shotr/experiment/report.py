"""``report.html``: the answer, the plots, each movie and the methods, in one file to send."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from napari_shotr.experiment.answer import sentence
from napari_shotr.experiment.comparison import Comparison
from napari_shotr.experiment.outcome import Outcome
from napari_shotr.experiment.shared_settings import CALIBRATION_REPLACED
from napari_shotr.io.export.rows import Rows, valid_text
from napari_shotr.measures.catalogue import OF_MOVIE
from napari_shotr.notices import Notice, listed

REPORT = "report.html"


@dataclass(frozen=True, eq=False)
class Report:
    comparison: Comparison
    plots: Mapping[str, Callable[[], bytes]]
    """What draws each measure's SVG."""
    outcomes: Sequence[Outcome]
    thumbnails: Rows
    notices: Sequence[Notice]
    failures: Sequence[str]
    methods: str

    def write(self, path: Path) -> None:
        """A movie at a time, so that the thumbnails are never in memory together."""
        from jinja2 import Environment, PackageLoader

        environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True)
        environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
        environment.filters["number"] = lambda value: f"{value:.3g}" if value == value else "–"
        pieces = environment.get_template("report.html.jinja").generate(
            report=self,
            measures=OF_MOVIE,
            sentence=sentence,
            movies=self._movies(),
            today=date.today(),
        )
        with path.open("wb") as file:
            for piece in pieces:
                file.write(valid_text(piece).encode())

    def _movies(self) -> Iterator[tuple[Outcome, bytes]]:
        pictures = (part["jpeg"][0].as_py() for part in self.thumbnails.parts())
        return zip(self.outcomes, pictures, strict=True)

    @property
    def sources_with_warnings(self) -> str:
        return listed(
            outcome.input.source
            for outcome in self.outcomes
            if any(
                getattr(each, "level", "") == "warning"
                for each in outcome.notices + outcome.findings
            )
        )

    @property
    def title(self) -> str:
        control, conditions = self.comparison.control, self.comparison.replicates["condition"]
        others = listed(name for name in conditions.unique() if name != control)
        return f"{others} against {control}" if len(self.comparison.table) else others or control

    @property
    def alarms(self) -> list[Notice]:
        """What may overturn the answer, and so stands above it."""
        return [each for each in self.notices if each.code == CALIBRATION_REPLACED]

    @property
    def groups(self) -> Any:
        """The replicates of each condition."""
        return self.comparison.replicates.groupby("condition", sort=False)
