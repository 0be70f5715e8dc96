"""A whole experiment: its design, the batch, and its answer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtCore import QUrl, Signal
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QLineEdit

from napari_shotr.errors import ShotrError
from napari_shotr.experiment.batch import BatchReport, Destination, run_selection
from napari_shotr.experiment.design import is_design, read_design
from napari_shotr.experiment.folders import Input, Selection, select_inputs
from napari_shotr.experiment.own_settings import Own, load_own
from napari_shotr.experiment.preview import SIZES, Previewed, previewed
from napari_shotr.experiment.report import REPORT
from napari_shotr.options import ANY_DIRECTION
from napari_shotr.progress import Progress
from napari_shotr.settings import CALIBRATION_SETTINGS, OPTIONS, REFERENCES, Settings, changed
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.controls import explain, show_text, text_label
from napari_shotr.widgets.design_table import DesignDialog
from napari_shotr.widgets.history import BY_HAND
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.sections.saving import ExportSection
from napari_shotr.widgets.session import Session
from napari_shotr.widgets.unsaved import remembered

_MOST_WARNINGS = 3
_OF_ONE_MOVIE = (*BY_HAND, "drift_marks")


class BatchSection(Section):
    answered = Signal()

    def __init__(self, session: Session, export: ExportSection) -> None:
        super().__init__(session)
        self._export = export
        self._report: Path | None = None
        self.levels = explain(
            QLineEdit(placeholderText="guessed from the names"),
            "What the subfolders are, from the top down, such as replicate/condition or "
            "genotype/treatment/replicate.",
        )
        self.apply_button = self.button(
            "Choose folder…",
            "Analyse every track file in a folder, and compare the conditions. You check the "
            "design first. What is set here applies to every movie that has nothing saved, but a "
            "calibration only to files that state none.",
            self._apply_to_folder,
        )
        self.sheet_button = self.button(
            "Choose sheet…",
            "Analyse the files of a CSV or Excel sheet with the columns file, condition, replicate "
            "and any setting. Or one table or workbook that holds several movies.",
            self._apply_to_sheet,
        )
        hint = (
            "Choose a folder with a subfolder for each condition. The settings above apply to all."
        )
        self.show_row_if(self.add_row("", text_label(hint)), lambda: not self._report)
        self.add_row("", self.apply_button, self.sheet_button)
        self.add_row("Folder levels", self.levels)
        self.report_button = self.button(
            "Open report", "Show the report of the last batch in your browser.", self._open_report
        )
        self.show_row_if(self.add_row("", self.report_button), lambda: self._report)
        self.report = self.add_row("", text_label())
        self.report.hide()

    def _apply_to_folder(self) -> None:
        settings, columns = self._shared_settings(), self._columns()
        if folder := dialogs.folder(self, "Choose the folder of tracks", self.inputs.folder):
            levels = self.levels.text().strip()
            self._prepare(lambda: select_inputs(folder, columns, levels), settings)

    def _apply_to_sheet(self) -> None:
        settings, kinds = self._shared_settings(), "Sheets (*.csv *.xlsx *.tsv *.txt)"
        if sheet := dialogs.file_to_open(
            self, "Choose the design sheet", self.inputs.folder, kinds
        ):
            columns = self._columns()

            def select() -> Selection:
                movies = [] if is_design(sheet) else select_inputs(sheet, columns).inputs
                return Selection(movies) if len(movies) > 1 else read_design(sheet, columns)

            self._prepare(select, settings)

    def _columns(self) -> dict[str, str] | None:
        return dict(self.inputs.source.tracks.columns or {}) or None if self.inputs.source else None

    def _shared_settings(self) -> Settings:
        """Without what was saved for the movie on show, which is its own."""
        settings, source = self.inputs.settled_settings(), self.inputs.source
        saved = load_own(Path(source.tracks.path)) if source and source.tracks.path else Own()
        own = [n for n in CALIBRATION_SETTINGS if saved.values.get(n) == getattr(settings, n)]
        changes: dict[str, Any] = dict.fromkeys(own)
        changes |= {name: OPTIONS[name].default for name in (*_OF_ONE_MOVIE, "anchors")}
        if saved.has_reference:
            changes |= dict.fromkeys(REFERENCES) | {
                "direction": ANY_DIRECTION if settings.transport else None
            }
        return changed(settings, **changes)

    def _prepare(self, select: Callable[[], Selection], settings: Settings) -> None:
        open_ones = filter(None, map(remembered.get, self.session.viewer.layers))
        in_the_dock = {each.file.resolve(): each for each in open_ones if each.file}

        def as_in_the_dock(item: Input) -> Input:
            """What is set for an open movie counts, saved or not, though less than a cell."""
            if (known := in_the_dock.get(item.path.resolve())) is None:
                return item
            own = known.own
            if item.part:
                # What is saved decides whether such a file is taken apart.
                now_or_saved = {*own.values, *load_own(item.path).values}
                if now_or_saved.intersection(_OF_ONE_MOVIE) and known.is_unsaved:
                    raise ShotrError(
                        f"{item.path.name} holds several movies, and your changes to it are not "
                        "saved. Press Save my work, or undo them, and choose again."
                    )
                return item
            if own.values.get("direction") == ANY_DIRECTION and not item.own.has_reference:
                # The dock's default, which is no choice for this movie.
                own = replace(own, values={n: v for n, v in own.values.items() if n != "direction"})
            typed = {name: v for name, v in item.own.values.items() if name in item.typed}
            return replace(item, own=Own(typed, item.own.units).over(own))

        def work(progress: Progress) -> tuple[Selection, list[Previewed]]:
            selection, rows = select(), []
            for done, item in enumerate(selection.inputs):
                progress(done / len(selection.inputs))
                rows.append(previewed(as_in_the_dock(item), settings))
            return selection, rows

        shared = changed(settings, **dict.fromkeys((*SIZES, "z_step")))
        self.jobs.start("Reading the design", work, lambda found: self._check(shared, *found))

    def _check(self, settings: Settings, selection: Selection, rows: list[Previewed]) -> None:
        dialog = DesignDialog(self, selection, rows, settings)
        accepted, selection, question = dialog.exec(), dialog.selection, dialog.question
        dialog.deleteLater()
        # Files of an earlier export are asked about. Any other in the way stops the batch.
        if not (accepted and (folder := self._export.ask_for_folder(()))):
            return
        destination = Destination(folder, self._export.format.chosen)

        def work(progress: Progress) -> BatchReport:
            return run_selection(
                selection, destination, settings, None, progress, question=question
            )

        self.jobs.start("Analysing the folder", work, self._show)

    def _show(self, report: BatchReport) -> None:
        self.jobs.say(report.sentence, bool(report.failures))
        warnings = [notice for notice in report.notices if notice.level == "warning"]
        rest = ["The report has the other warnings."] * (len(warnings) > _MOST_WARNINGS)
        lines = [*report.answer, *report.failures, *warnings[:_MOST_WARNINGS], *rest]
        show_text(self.report, "\n\n".join(lines))
        self._report = next((file for file in report.files if file.name == REPORT), None)
        self.refresh()
        self.answered.emit()
        self._open_report()

    def _open_report(self) -> None:
        if self._report:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report)))
