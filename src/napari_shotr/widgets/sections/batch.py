"""The current settings, applied to every track file in a folder."""

from dataclasses import replace
from pathlib import Path

from napari_shotr.analysis.batch import BatchReport, run_batch
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.controls import show_text, text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.sections.export import ExportSection
from napari_shotr.widgets.session import Session


class BatchSection(Section):
    def __init__(self, session: Session, export: ExportSection) -> None:
        super().__init__(session)
        self._export = export
        self.apply_button = self.button(
            "Apply to folder…",
            "Analyse every track file in a folder with these settings, and combine the tables. "
            "Each subfolder is a condition. A calibration that you typed applies to every file.",
            self._apply,
        )
        self.add_row("", self.apply_button)
        self.report = self.add_row("", text_label())
        self.report.hide()

    def _apply(self) -> None:
        session = self.session
        settings = session.settled_settings()
        inputs = dialogs.folder(self, "Choose the folder of tracks", session.folder)
        # Files of an earlier export are asked about. Any other in the way stops the batch.
        folder = inputs and self._export.ask_for_folder(())
        if inputs and folder:
            path = session.source and session.source.tracks.path
            if not (path and inputs in Path(path).parents):
                # Tracks are excluded by file name, and another experiment may reuse the name.
                settings = replace(settings, exclude=())
            format = self._export.format.value
            columns = session.source.tracks.columns if session.source else None
            session.start(
                "Analysing the folder",
                lambda progress: run_batch(
                    inputs, folder, settings, format=format, columns=columns, progress=progress
                ),
                self._show,
            )

    def _show(self, report: BatchReport) -> None:
        self.session.said.emit(report.sentence, bool(report.failures))
        show_text(self.report, "\n".join([*report.failures, *report.notices, *report.findings]))
