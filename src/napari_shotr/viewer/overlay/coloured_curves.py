"""The coloured curves and their colour bar, which always agree."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from napari.layers import Tracks as TracksLayer
from napari.utils.colormaps import AVAILABLE_COLORMAPS, Colormap, ensure_colormap

from napari_shotr.errors import ShotrError
from napari_shotr.figures.quantities import (
    QUANTITIES,
    UNKNOWN_COLOUR,
    DefaultLimits,
    Limits,
    default_colours,
)
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Bools
from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.overlay.vertices import Vertices
from napari_shotr.viewer.placement.layer_updates import assign, legend_transform
from napari_shotr.viewer.tags import DrawingTag, tag_of
from napari_shotr.viewer.window import LayerListener

CURVES, PAIRS, LEGEND = "curves", "pairs", "legend"

_STYLES = {
    CURVES: {"name": "SHOT-R curves", "tail_width": 3},
    PAIRS: {"name": "SHOT-R pairs", "tail_width": 8},
}


_STEPS = 1024


class Overlay:
    """Colours can be changed here or in napari's own controls of either layer."""

    def __init__(self, viewer: ViewerModel, on_recoloured: Callable[[], None]) -> None:
        self._viewer, self._on_recoloured = viewer, on_recoloured
        self.quantity, self.grey_noise = "speed", True
        self._titles: dict[str, str] = {}
        self._default_limits = DefaultLimits({}, {})
        self._typed_limits: dict[str, Limits] = {}
        """By title, since limits hold only for one quantity in one unit."""
        self._colormaps: dict[str, Colormap] = {}
        self._changing = self._marked_stale = False
        self._listener = LayerListener(viewer.layers, self._on_layer_event)

    def close(self) -> None:
        self._listener.close()

    @property
    def layer(self) -> TracksLayer | None:
        return drawings.find(self._viewer, CURVES)

    @property
    def quantities(self) -> list[str]:
        return list(self._titles)

    @property
    def limits(self) -> Limits:
        return self._typed_limits.get(self._titles[self.quantity], self._fitting_limits)

    @property
    def _fitting_limits(self) -> Limits:
        return self._default_limits.when(self.grey_noise)[self.quantity]

    @property
    def _greyed_by(self) -> str:
        return QUANTITIES[self.quantity].stands_out if self.grey_noise else ""

    @property
    def colormap(self) -> Colormap:
        return self._colormaps.get(self.quantity) or default_colormap(self.quantity)

    def show(
        self, source: TracksLayer, analysis: Analysis, vertices: Vertices, limits: DefaultLimits
    ) -> None:
        calibration = analysis.motion.tracks.calibration
        self._default_limits = limits
        self._titles = {name: QUANTITIES[name].title(calibration) for name in limits.of_all}
        self.draw(DrawingTag(CURVES, source, analysis), vertices)

    def draw(self, tag: DrawingTag, vertices: Vertices) -> TracksLayer:
        style = _STYLES[tag.role] | {"colormap": default_colormap("speed").name}
        with self._quietly():
            layer = drawings.show_tracks(
                self._viewer, tag, vertices.data, vertices.features, **style
            )
        self.colour_by(self.quantity if self.quantity in self._titles else "speed")
        return layer

    def clear(self) -> None:
        self._titles, self._default_limits = {}, DefaultLimits({}, {})
        drawings.remove(self._viewer, CURVES, PAIRS, LEGEND)

    def colour_by(self, quantity: str) -> None:
        self.quantity = quantity
        curves = self.layer
        if curves is None or quantity not in self._titles:
            return
        with self._quietly():
            legend = self._show_legend(curves)
            for layer in (curves, drawings.find(self._viewer, PAIRS)):
                if layer is not None:
                    self._paint(layer, legend.gamma)
        self._on_recoloured()

    def set_grey_noise(self, grey: bool) -> None:
        self.grey_noise = grey
        self.colour_by(self.quantity)

    def mark_stale(self, stale: bool, on_canvas: bool) -> None:
        """So that neither napari's Save nor a screenshot passes old results off as new."""
        for role in _STYLES:
            if (layer := drawings.find(self._viewer, role)) and (tag := tag_of(layer, DrawingTag)):
                tag.stale = stale
        if self._marked_stale != (stale and on_canvas):
            self._marked_stale = stale and on_canvas
            if self._titles and (legend := drawings.find(self._viewer, LEGEND)) is not None:
                legend.name = self._legend_title()

    def set_limits(self, limits: Limits | None) -> None:
        """``None`` goes back to the default."""
        if limits is None:
            self._typed_limits.pop(self._titles[self.quantity], None)
        elif limits[0] < limits[1] and np.abs(limits).max() < np.finfo(np.float32).max:
            self._typed_limits[self._titles[self.quantity]] = limits
        else:
            raise ShotrError("The colours' lower limit must be a number below the upper one.")
        self.colour_by(self.quantity)

    def _paint(self, layer: TracksLayer, gamma: float) -> None:
        if self.quantity not in layer.features:
            layer.visible = False
            return
        noise = ~layer.features[self._greyed_by].to_numpy(bool) if self._greyed_by else None
        layer.colormaps_dict = {self.quantity: ranged(self.colormap, self.limits, gamma, noise)}
        layer.color_by = self.quantity
        if layer.colormap != self.colormap.name and self.colormap.name in AVAILABLE_COLORMAPS:
            layer.colormap = self.colormap.name

    def _show_legend(self, curves: TracksLayer) -> Image:
        """napari has no colour bar for tracks, so one invisible pixel carries it."""
        own = tag_of(curves, DrawingTag)
        assert own is not None
        tag = DrawingTag(LEGEND, own.source)
        legend = drawings.existing(self._viewer, tag, 2)
        if legend is None:
            pixel = np.zeros((1, 1), np.float32)
            legend = Image(pixel, opacity=0, blending="translucent_no_depth")
            legend_transform(own.source).apply_to(legend)
            legend.colorbar.size = (18, 190)
            legend.colorbar.visible = legend.name_overlay.visible = True
            legend.colorbar.position, legend.name_overlay.position = "top_left", "top_center"
            drawings.add(self._viewer, legend, tag)
        low, high = self.limits
        default = self._fitting_limits
        top = 2 * max(abs(high), abs(low), default[1])
        assign(legend, name=self._legend_title(), visible=True)
        # The title names the states in words, which the bar's numbers would not.
        legend.colorbar.visible = self.quantity != "state"
        if legend.colormap.name != self.colormap.name:
            legend.colormap = self.colormap
        legend.contrast_limits = low, high
        legend.contrast_limits_range = min(low, -top if default[0] < 0 else 0), top
        return legend

    def _legend_title(self) -> str:
        # napari may label only one tick of the bar, which gives no scale.
        span = "" if self.quantity == "state" else ", {:.3g} to {:.3g}".format(*self.limits)
        grey = ", grey: noise" * bool(self._greyed_by)
        return "Stale: " * self._marked_stale + self._titles[self.quantity] + span + grey

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        before, self._changing = self._changing, True
        try:
            yield
        finally:
            self._changing = before

    def _on_layer_event(self, event: Any) -> None:
        if event.type not in ("color_by", "colormap", "contrast_limits", "gamma"):
            return
        layer = event.sources[0]
        tag = tag_of(layer, DrawingTag)
        if self._changing or not self._titles or not tag or tag.role not in (*_STYLES, LEGEND):
            return
        if tag.role != LEGEND and layer.color_by not in self._titles:
            # Coloured by something like the track's ID, which the bar says nothing about.
            if (legend := drawings.find(self._viewer, LEGEND)) is not None:
                legend.visible = False
            return
        if event.type == "colormap":
            chosen = layer.colormap
            self._colormaps[self.quantity] = (
                AVAILABLE_COLORMAPS[chosen] if tag.role != LEGEND else chosen
            )
        elif event.type == "contrast_limits":
            low, high = map(float, layer.contrast_limits)
            self._typed_limits[self._titles[self.quantity]] = low, high
        self.colour_by(self.quantity if tag.role == LEGEND else layer.color_by)


class Ranged(Colormap):
    """napari scales a feature from its least to its greatest value, unless its map does that."""

    limits: Limits = (0.0, 1.0)
    gamma: float = 1.0
    noise: Any = None
    """Which of the layer's vertices are grey. Its features keep their values."""

    def map(self, values: Any) -> Any:
        low, high = self.limits
        share = np.clip((np.atleast_1d(values) - low) / (high - low), 0, 1)
        table = np.vstack(
            [super().map(np.linspace(0, 1, _STEPS + 1) ** self.gamma), UNKNOWN_COLOUR]
        )
        grey = np.isnan(share)
        if self.noise is not None and self.noise.shape == grey.shape:
            grey |= self.noise
        rows = np.where(grey, _STEPS + 1, np.round(share * _STEPS))
        return table.astype(np.float32).take(rows.astype(np.intp), axis=0)


def ranged(
    base: Colormap, limits: Limits, gamma: float = 1.0, noise: Bools | None = None
) -> Ranged:
    return Ranged(
        base.colors,
        controls=base.controls,
        interpolation=base.interpolation,
        limits=limits,
        gamma=gamma,
        noise=noise,
    )


def default_colormap(quantity: str) -> Colormap:
    return _colormaps()["state" if quantity == "state" else QUANTITIES[quantity].signed]


@cache
def _colormaps() -> dict[str | bool, Colormap]:
    """All at once, since a layer's controls list only those that are known when it is added."""
    magnitude = default_colours("speed", AVAILABLE_COLORMAPS["viridis"].colors)
    states = Colormap(default_colours("state"), name="SHOT-R states", interpolation="zero")
    return {
        False: ensure_colormap(Colormap(magnitude, name="SHOT-R magnitude")),
        True: ensure_colormap(Colormap(default_colours("signed_velocity"), name="SHOT-R signed")),
        "state": ensure_colormap(states),
    }
