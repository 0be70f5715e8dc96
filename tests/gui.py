"""Someone who uses the dock with mouse and keyboard."""

import numpy as np
from qtpy.QtCore import QEvent, QPoint, Qt
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QApplication, QDialogButtonBox, QFileDialog, QMessageBox

from napari_shotr.viewer import window
from napari_shotr.widgets.controls import native
from napari_shotr.widgets.design_table import DesignDialog

LEFT = Qt.MouseButton.LeftButton


def handle_events():
    """As the real event loop does, which also deletes the widgets that napari has discarded."""
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    QApplication.processEvents()


class User:
    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self._monkeypatch = viewer, qtbot, monkeypatch
        self.asked, self.browsed = [], []
        monkeypatch.setattr(
            QDesktopServices, "openUrl", lambda url: self.browsed.append(url.toLocalFile())
        )
        self.open_dock()

    def open_dock(self):
        _, self.dock = self.viewer.window.add_plugin_dock_widget(
            "napari-shotr", "SHOT-R kinematics"
        )
        self.session = self.dock.session
        self.wait()

    def close_dock(self):
        self.dock.parent().destroyOnClose()
        self.qtbot.wait(10)

    @property
    def message(self):
        return self.dock.status.message.text()

    @property
    def headlines(self):
        return [each.text()[2:] for each in self.dock.notices.headlines if each.isVisible()]

    @property
    def curves(self):
        return self.viewer.layers["SHOT-R curves"]

    @property
    def legend(self):
        return next(each for each in self.viewer.layers if getattr(each, "opacity", 1) == 0)

    def wait(self):
        for _ in range(3):
            self.qtbot.waitUntil(lambda: self.session.jobs.current is None, timeout=120_000)
            handle_events()

    def press(self, button, wait=True):
        button = native(button)
        if self.dock.isAncestorOf(button):
            self._unfold(button)
        assert button.isVisible() and button.isEnabled()
        self.qtbot.mouseClick(button, LEFT, pos=QPoint(8, button.height() // 2))
        if wait:
            self.wait()

    def type(self, field, text, enter=True):
        field = native(field)
        self._unfold(field)
        field.selectAll()
        self.qtbot.keyClick(field, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(field, text)
        if enter:
            self.qtbot.keyClick(field, Qt.Key.Key_Return)
            self.wait()

    def choose(self, box, text):
        box = native(box)
        assert box.findText(text) >= 0, [box.itemText(k) for k in range(box.count())]
        box.setCurrentText(text)
        self.wait()

    def open(self, path):
        self.will_pick(path)
        self.press(self.dock.source.open_button)

    def run(self):
        self.press(self.dock.run.run_button)

    def export(self, folder, replace=None):
        self.will_pick(folder)
        self.will_answer(replace)
        self.press(self.dock.export.export_button)

    def will_pick(self, *paths):
        """In the next file dialogs, which are the system's and cannot be clicked through."""
        names = iter(map(str, paths))
        patch = self._monkeypatch.setattr
        patch(QFileDialog, "getExistingDirectory", lambda *args: next(names))
        patch(QFileDialog, "getOpenFileName", lambda *args: (next(names), ""))
        patch(QFileDialog, "getSaveFileName", lambda *args: (next(names), ""))

    def will_check_design(self, edit=lambda dialog: None):
        """In the next table of a design, before pressing its button."""

        def check(dialog):
            dialog.show()
            edit(dialog)
            dialog.buttons.button(QDialogButtonBox.StandardButton.Ok).click()
            dialog.hide()
            return dialog.result()

        self._monkeypatch.setattr(DesignDialog, "exec", check)

    def will_answer(self, replace):
        def answer(box):
            self.asked.append(box.text())
            buttons = QMessageBox.StandardButton
            box.button(buttons.Yes if replace else buttons.Cancel).click()

        self._monkeypatch.setattr(QMessageBox, "exec", answer)

    def on_screen(self, world):
        """The (x, y) on the canvas of a point in the displayed axes, from the camera alone."""
        camera, canvas = self.viewer.scene.camera, window.gl_widget(self.viewer)
        offset = np.asarray(world) - camera.center[-len(world) :]
        across, down = offset[-1], offset[-2]
        if len(world) == 3:
            up = np.array(camera.up_direction)
            across, down = offset @ np.cross(camera.view_direction, up), -offset @ up
        return np.array([canvas.width(), canvas.height()]) / 2 + camera.zoom * np.array(
            [across, down]
        )

    def click_canvas(self, world):
        x, y = np.round(self.on_screen(world)).astype(int).tolist()
        self.qtbot.mouseClick(window.gl_widget(self.viewer), LEFT, pos=QPoint(x, y))
        self.wait()

    def step_back(self):
        """Zoom out, so that the colour bar covers none of the movie."""
        self.viewer.scene.camera.zoom *= 0.6

    def screenshot(self):
        QApplication.processEvents()
        return self.viewer.screenshot(canvas_only=True, flash=False)[..., :3] / 255

    def colour_at(self, world, picture=None):
        x, y = np.floor(self.on_screen(world)).astype(int)
        return (self.screenshot() if picture is None else picture)[y, x]

    def _unfold(self, widget):
        for fold in self.dock.folds.values():
            if fold.content().isAncestorOf(widget) and not fold.toggleButton().isChecked():
                fold.toggleButton().setChecked(True)
                handle_events()  # until it is laid out, a click can miss
