"""Saving the tables of the results on show, and the work done on a movie."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from qtpy.QtWidgets import QPushButton

from napari_shotr.errors import ShotrError
from napari_shotr.experiment.own_settings import Own, save_own
from napari_shotr.io.export.writing import Written, would_replace
from napari_shotr.pipeline import pictures_of, save_analysis
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.controls import explain
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session
from napari_shotr.widgets.unsaved import remembered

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
        self.explore_button = explain(
            QPushButton("Plots and table"), "Show the table of tracks, and plots. Or click a curve."
        )
        self.add_row("", self.explore_button, self.export_button, self.format, stretch=(3, 2, 2))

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


class WorkSection(Section):
    """It shows once there is something to take back or to keep."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.undo_button = self.button(
            "Undo", "Take back the last edit, exclusion, region or window.", self.inputs.undo
        )
        self.redo_button = self.button("Redo", "Do again what was undone.", self.inputs.redo)
        self.save_button = self.button(
            "Save my work",
            "Keep this movie's direction or path, calibration, region, time window, fixed marks "
            "and edits in a small file beside its tracks. They come back when it is opened, and a "
            "comparison of conditions uses them.",
            self._save,
        )
        self.add_row("", self.undo_button, self.redo_button, self.save_button, stretch=(1, 1, 2))
        self.on_refresh(self._show)

    def _show(self) -> None:
        layer, history = self.inputs.layer, self.inputs.history
        known = None if layer is None else remembered.get(layer)
        able = bool(history.past), bool(history.future), bool(known and known.is_unsaved)
        for button, on in zip(
            (self.undo_button, self.redo_button, self.save_button), able, strict=True
        ):
            button.setEnabled(on)
        self.setVisible(any(able))

    def _save(self) -> None:
        source = self.inputs.settled()
        if source.tracks.path is None:
            raise ShotrError(
                f"No file holds the tracks of {source.tracks.source} as they are now, so there is "
                "nothing to save the settings beside. Export them instead."
            )
        settings = source.repeatable(self.inputs.settings)
        own = Own.of(settings, source.tracks.source, self.inputs.calibration)
        self.jobs.say(f"Saved {save_own(Path(source.tracks.path), own)}")
        self.refresh()
