"""Saving the tables of the results on show."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from napari_shotr.errors import ShotrError
from napari_shotr.io.export.writing import Written, would_replace
from napari_shotr.pipeline import pictures_of, save_analysis
from napari_shotr.settings import OPTIONS
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_FORMATS = [("CSV", "csv"), ("Excel", "xlsx"), ("Parquet", "parquet")]


class ExportSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.export_button = self.button(
            "Export…",
            "Choose a folder for the tables of spots, samples and tracks, and for parameters.json, "
            "which records how they were made. For a regular time step, see Advanced.",
            self._export,
        )
        self.format = self.choice(
            "CSV files, one Excel workbook, or Parquet files, which are quickest for large data.",
            lambda: _FORMATS,
            lambda: self.format.chosen,
            lambda format: None,
        )
        features = OPTIONS["features"]
        self.features_button = self.button("Features…", features.help, self._choose_features)
        self.add_row("", self.export_button, self.format, self.features_button, stretch=(1, 1, 1))

    def _choose_features(self) -> None:
        tracks, chosen = self.inputs.settled().tracks, self.inputs.settings.features
        if not (names := list(dict.fromkeys((*tracks.extras.feature_names, *chosen)))):
            raise ShotrError(f"{tracks.source} has no spot features besides time and position.")
        title = "Spot features to export"
        if (features := dialogs.several(self, title, names, chosen)) is not None:
            self.inputs.change(features=features)

    def ask_for_folder(self, tables: Iterable[str], pictures: Iterable[str] = ()) -> Path | None:
        """Asks before anything in it is replaced."""
        folder = dialogs.folder(self, "Choose a folder for the results", self.inputs.folder)
        if folder is None:
            return None
        in_the_way = would_replace(folder, tables, self.format.chosen, pictures)
        return folder if dialogs.may_replace(self, in_the_way) else None

    def say_saved(self, files: Written) -> None:
        names = ", ".join(file.name for file in files)
        self.jobs.say("\n".join([f"Saved {names} in {files[0].parent}", *files.notices]))

    def _export(self) -> None:
        analysis, source = self.session.current().analysis, self.inputs.settled()
        if folder := self.ask_for_folder(analysis.table_makers, pictures_of(analysis)):
            saved = replace(analysis, settings=source.repeatable(analysis.settings))
            format = self.format.chosen
            self.jobs.start(
                "Exporting",
                lambda progress: save_analysis(saved, folder, format, progress, True),
                self.say_saved,
            )
