"""Keeping the results on the canvas in step with the dock's inputs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Tracks as TracksLayer
from qtpy.QtCore import QObject, Signal

from napari_shotr.curation.by_hand import Editor
from napari_shotr.curation.names import Directory
from napari_shotr.errors import ShotrError
from napari_shotr.figures.quantities import is_acceleration
from napari_shotr.kinematics.noise_notice import NOISY, NOISY_ACCELERATION
from napari_shotr.measures.catalogue import headline_estimates
from napari_shotr.notices import count
from napari_shotr.pipeline import Analysis, run_analysis
from napari_shotr.progress import Progress, part_of
from napari_shotr.settings import Settings, same_fit
from napari_shotr.tracks import count_tracks
from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.overlay.display import Display, Picture
from napari_shotr.viewer.placement.arrange import bring_forward
from napari_shotr.viewer.placement.from_layer import Source, same_tracks
from napari_shotr.viewer.tags import DrawingTag, tag_of
from napari_shotr.widgets.inputs import Inputs
from napari_shotr.widgets.jobs import Jobs

LIVE_SPOTS = 20_000
"""Up to this many spots, results follow the settings without Run."""
_ADVICE = " Denoise was ticked: noise would be a large part of the colours."


class Session(QObject):
    changed = Signal()
    """The inputs, the results or their staleness."""
    display_changed = Signal(str)

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer = viewer
        self.jobs = Jobs()
        self.inputs = Inputs(viewer, self.jobs)
        self.display = Display(viewer, self.display_changed.emit)
        self._last_tried: tuple[Source | None, Settings] | None = None
        self.inputs.changed.connect(self._follow_inputs)
        self.jobs.changed.connect(self.changed)
        self.changed.connect(self._mark_stale)

    def close(self, remove_marks: bool) -> None:
        self.blockSignals(True)
        self.inputs.blockSignals(True)
        self.jobs.close()
        self.display.close(remove_marks)

    @property
    def analysis(self) -> Analysis | None:
        return self.display.picture.analysis if self.display.picture else None

    @property
    def stale(self) -> bool:
        analysis, inputs = self.analysis, self.inputs
        if analysis is None:
            return False
        same_input = inputs.source is not None and analysis.original is inputs.source.tracks
        return (
            not same_input or analysis.settings != inputs.settings or bool(inputs.reference_problem)
        )

    def choose_layer(self, layer: TracksLayer | None) -> None:
        if layer is not self.inputs.layer:
            self.jobs.drop_replaceable()
            self.display.clear()
            self.inputs.switch_to(layer)

    def take_over_canvas(self) -> None:
        """Curves left by a dock that was closed come back to life, or go if they no longer hold."""
        curves, inputs = self.display.overlay.layer, self.inputs
        tag = None if curves is None else tag_of(curves, DrawingTag)
        if tag and tag.analysis and tag.source in self.viewer.layers:
            self.choose_layer(tag.source)
            if inputs.source and same_tracks(inputs.source.tracks, tag.analysis.original):
                inputs.source = replace(inputs.source, tracks=tag.analysis.original)
                inputs.load(tag.analysis.settings, drawn=inputs.reference_layer)
                now = drawings.time_in(self.viewer, tag.source)
                self.display.show(Picture.of(inputs.source, tag.analysis, now))
                return self.changed.emit()
            tag.source.visible = True
        self.display.overlay.clear()

    def current(self) -> Picture:
        """The results, provided that they are those of the settings on show."""
        self.inputs.settled()
        if self.display.picture is None:
            raise ShotrError("There are no results yet. Press Run.")
        if self.stale:
            raise ShotrError(
                "The results are stale: the settings or the tracks changed. Press Run."
            )
        return self.display.picture

    def editor(self) -> Editor:
        analysis = self.current().analysis
        return Editor(
            Directory(analysis.calibrated), analysis.motion.tracks, analysis.fitted.settings
        )

    def run(self, then: Callable[[], object] | None = None) -> None:
        bring_forward(self.viewer, self.inputs.settled())
        self.inputs.actions += 1
        self.jobs.say("")
        self._start_run(then)

    def _mark_stale(self) -> None:
        self.display.overlay.mark_stale(self.stale, on_canvas=self.jobs.current is None)

    def _follow_inputs(self, may_run: bool) -> None:
        if self.display.picture and not self.display.drawable:
            self.display.clear()
        if may_run and self._is_quick_to_update():
            self._start_run()
        self.changed.emit()

    def _is_quick_to_update(self) -> bool:
        analysis, source, settings = self.analysis, self.inputs.source, self.inputs.settings
        if not (analysis and source and self.stale) or self.inputs.reference_problem:
            return False
        if self.jobs.locked or self._last_tried == (source, settings):
            return False
        is_lent = analysis.original is source.tracks and same_fit(analysis.settings, settings)
        return len(source.tracks.t) <= LIVE_SPOTS or is_lent

    def _start_run(self, then: Callable[[], object] | None = None) -> None:
        source, settings, previous = self.inputs.source, self.inputs.settings, self.analysis
        assert source is not None
        now = drawings.time_in(self.viewer, source.layer)
        self._last_tried, shown = (source, settings), self.display.picture
        spoiling: set[str] = set()
        if previous is None and self.inputs.takes_advice:
            spoiling = {NOISY}
            if is_acceleration(self.display.overlay.quantity):
                spoiling.add(NOISY_ACCELERATION)

        def work(progress: Progress) -> Picture:
            report = part_of(progress, 0, 0.8)
            analysis = run_analysis(source.tracks, settings, report, previous)
            if analysis.noise_remark.code in spoiling:
                analysis = run_analysis(source.tracks, replace(settings, denoise=True), report)
            # These are cached, and so not left to the GUI.
            analysis.notices, analysis.noise_remark, analysis.acceleration_remarks  # noqa: B018
            headline_estimates(analysis.recording)
            return Picture.of(source, analysis, now, shown)

        def show(picture: Picture) -> None:
            layer = picture.source.layer
            if layer in self.viewer.layers and layer.ndim == len(source.coordinates.offset) + 1:
                advised = picture.analysis.settings != settings and self.inputs.takes_advice
                if advised:
                    self.inputs.denoise_on_advice()
                self.display.show(picture)
                if not self.jobs.complained:
                    n_tracks = count_tracks(picture.analysis.motion.tracks)
                    self.jobs.say(f"Analysed {count(n_tracks, 'track')}.{_ADVICE * advised}")
                if then:
                    then()
                self.inputs.catch_up()

        self.jobs.start("Running", work, show, replaceable=True)
