"""A chart, drawn live in napari's theme."""

from __future__ import annotations

import html
from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QGraphicsPathItem, QLabel, QVBoxLayout, QWidget

from napari_shotr.figures.charts import Chart, Line, Panel, Shading

_SIDES = ("left", "bottom")
_ANY_WIDTH = 2**24 - 1
_KEY_SIGNS = {"curve": "━", "thin": "─", "dots": "●", "bars": "■"}


class _Axis(pg.AxisItem):
    def updateAutoSIPrefix(self) -> None:
        """pyqtgraph would multiply small values by 1,000, even when told not to."""

    def logTickStrings(self, values: Any, scale: float, spacing: float) -> list[str]:
        """Its own are in powers, and run into each other."""
        wanted = "1" if abs(self.range[1] - self.range[0]) > 2.5 else "125"
        return [f"{10**each:g}" * (f"{10**each:e}"[0] in wanted) for each in np.add(values, 1e-9)]


class ChartView(QWidget):
    """With ``timed``, the panels share their x axis and a cursor that can be dragged along it.

    Those stand one above the other, and two show at a time: four would be too small to read.
    """

    hovered = Signal(float)
    cursor_dragged = Signal(float)

    def __init__(self, panels: int, timed: bool = False) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self._ink, self.first = "grey", 2 * timed
        """The first panel on show."""
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.ci.setContentsMargins(0, 0, 4, 0)
        self.canvas.ci.setSpacing(2)
        self._key = QLabel()
        self._key.setTextFormat(Qt.TextFormat.RichText)
        self._key.setWordWrap(True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.canvas, 1)
        layout.addWidget(self._key)
        self.plots = [
            self.canvas.addPlot(
                *((k, 0) if timed else (0, k)),
                enableMenu=False,
                axisItems={side: _Axis(side) for side in _SIDES},
            )
            for k in range(panels)
        ]
        self.cursors = [pg.InfiniteLine(movable=True) for _ in self.plots if timed]
        for plot, cursor in zip(self.plots, self.cursors, strict=False):
            plot.setXLink(
                None if (index := self.plots.index(plot)) % 2 == 0 else self.plots[index - 1]
            )
            plot.setMouseEnabled(y=False)
            plot.getAxis("left").setWidth(52)
            cursor.setZValue(10)
            cursor.sigDragged.connect(lambda line: self.cursor_dragged.emit(line.value()))
        if timed:
            self.canvas.scene().sigMouseMoved.connect(lambda at: self._point(at, self.hovered))
            self.canvas.scene().sigMouseClicked.connect(
                lambda click: self._point(click.scenePos(), self.cursor_dragged)
            )

    def set_colours(self, paper: str, ink: str) -> None:
        self._ink = ink
        self.canvas.setBackground(paper)
        for cursor in self.cursors:
            cursor.setPen(pg.mkPen(ink, width=2))
        self.show_chart(self.chart)

    def show_chart(self, chart: Chart | None) -> None:
        self.chart = chart
        self.canvas.ci.setOpacity(float(chart is not None))
        for index, plot in enumerate(self.plots):
            plot.clear()
            used = chart is None or index < len(chart.panels)
            shown = used and self.first <= index < self.first + 2
            plot.setVisible(shown)
            (plot.setMaximumHeight if self.cursors else plot.setMaximumWidth)(_ANY_WIDTH * shown)
            if chart is not None and used:
                self._draw(plot, chart.panels[index], index)
        entries = [
            f'<span style="color:{item.colour}">{_KEY_SIGNS[getattr(item, "style", "bars")]}</span>'
            f"&nbsp;{html.escape(label).replace(' ', '&nbsp;')}"
            for label, item in (
                replace(chart, panels=chart.panels[self.first :][:2]).key if chart else {}
            ).items()
        ]
        self._key.setText(f"<small>{' &nbsp; '.join(entries)}</small>")

    def show_cursor(self, x: float) -> None:
        for cursor in self.cursors:
            if not cursor.moving:
                cursor.setValue(x)

    def _draw(self, plot: Any, panel: Panel, index: int) -> None:
        has_x_label = not self.cursors or index % 2 == 1
        for side in _SIDES:
            axis = plot.getAxis(side)
            axis.setPen(self._ink)
            axis.setTextPen(self._ink)
        plot.setLabel(
            "bottom", html.escape(panel.x_label) if has_x_label else None, color=self._ink
        )
        plot.showLabel("bottom", has_x_label)
        plot.getAxis("bottom").setStyle(showValues=has_x_label)
        if len(self.plots) > 2:
            # Two rows of panels in a dock are too low for text along their side.
            plot.setTitle(html.escape(panel.y_label), color=self._ink, size="9pt")
            plot.titleLabel.setMaximumHeight(18)
            plot.layout.setRowFixedHeight(0, 18)
        else:
            plot.setLabel("left", html.escape(panel.y_label), color=self._ink)
        is_log = panel.scale == "log"
        for side in _SIDES:
            plot.getAxis(side).setLogMode(is_log)
        plot.setAspectLocked(panel.scale == "map")
        plot.invertY(panel.scale == "map" or panel.backdrop is not None)
        for line in panel.lines:
            placed = replace(line, x=np.log10(line.x), y=np.log10(line.y)) if is_log else line
            for item in _items_of(placed):
                # A track's noisy links and wide bands would flatten its curve.
                is_aside = line.style == "thin" or isinstance(item, QGraphicsPathItem)
                ignored = panel.backdrop is not None or bool(self.cursors and is_aside)
                plot.addItem(item, ignoreBounds=ignored)
        for shading in panel.shadings:
            plot.addItem(_Shade(shading), ignoreBounds=True)
        if image := panel.backdrop:
            item = pg.ImageItem(image.pixels, axisOrder="row-major", levels=image.levels)
            item.setRect(QRectF(image.x[0], image.y[0], np.ptp(image.x), np.ptp(image.y)))
            item.setZValue(-10)
            plot.addItem(item)
        if self.cursors:
            plot.addItem(self.cursors[index], ignoreBounds=True)
            t = panel.lines[0].x
            plot.setXRange(t[0], t[-1], padding=0.02)
        plot.enableAutoRange(x=not self.cursors, y=True)

    def _point(self, place: Any, signal: Any) -> None:
        for plot in self.plots[self.first :][:2]:
            if self.chart is not None and plot.vb.sceneBoundingRect().contains(place):
                signal.emit(plot.vb.mapSceneToView(place).x())


class _Shade(pg.GraphicsObject):
    """Many spans in one item, as tall as the view."""

    def __init__(self, shading: Shading) -> None:
        super().__init__()
        self.shading = shading
        self.setZValue(-5)

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()
        super().viewTransformChanged()

    def paint(self, painter: Any, *_: Any) -> None:
        view, colour = self.boundingRect(), _translucent(self.shading.colour, 45)
        for start, end in zip(self.shading.start, self.shading.end, strict=True):
            painter.fillRect(QRectF(start, view.top(), end - start, view.height()), colour)


def _items_of(line: Line) -> list[Any]:
    if line.style == "bars":
        return [
            pg.BarGraphItem(
                x0=line.x[:-1], x1=line.x[1:], height=line.y, brush=line.colour, pen=None
            )
        ]
    if line.style == "dots":
        return [pg.ScatterPlotItem(line.x, line.y, size=4, pen=None, brush=line.colour)]
    known = np.isfinite(line.x) & np.isfinite(line.y)
    if not known.any():
        return []
    thin = line.style == "thin"
    pen = pg.mkPen(_translucent(line.colour, 130 if thin else 255), width=1 if thin else 2)
    items = [pg.PlotCurveItem(line.x, line.y, pen=pen, connect="finite")]
    if line.band is not None:
        x, low, high = (values[known] for values in (line.x, *line.band))
        outline = pg.arrayToQPath(np.append(x, x[::-1]), np.append(low, high[::-1]))
        band = QGraphicsPathItem(outline)
        band.setBrush(_translucent(line.colour, 60))
        band.setPen(pg.mkPen(None))
        items.insert(0, band)
    return items


def _translucent(name: str, alpha: int) -> QColor:
    colour = QColor(name)
    colour.setAlpha(alpha)
    return colour
