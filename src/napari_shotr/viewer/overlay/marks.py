"""What is drawn beside the curves: the selected track, its integrated paths, the path, arrows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Vectors
from napari.utils.colormaps import Colormap
from napari.utils.colormaps.standardize_color import transform_color

from napari_shotr.accuracy.backward import backward_paths
from napari_shotr.figures.quantities import QUANTITIES, UNKNOWN_COLOUR, Limits, round_number
from napari_shotr.kinematics.instantaneous import stacked
from napari_shotr.kinematics.points import at_times
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Bools, Floats, norm, owner_of_rows
from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.overlay.coloured_curves import CURVES
from napari_shotr.viewer.overlay.vertices import vertices_of_branch
from napari_shotr.viewer.placement.from_layer import Source
from napari_shotr.viewer.placement.layer_updates import assign
from napari_shotr.viewer.placement.transforms import Transform
from napari_shotr.viewer.tags import DrawingTag

SELECTION, PATHS, LINKS, SUSPECT = "selection", "paths", "links", "suspect"
DIRECTION = "direction"
DRAWN_COLOUR = "#ff6fb1"
"""For what the user draws. No speed has it."""
PATH_COLOURS = ("magenta", "lime")

# The longest arrows span about this share of the field that the tracks cover.
_ARROW_SHARE = 0.12
_MARGIN_SHARES = np.array([0.008, 0.016])
"""Of the field: the least and the most between a selected curve and its outline."""
_ARROWHEADS = 5


@dataclass(frozen=True)
class Arrows:
    quantity: str
    columns: str
    power: int
    """Of time, by which the quantity is multiplied to give a length."""
    colour: str


ARROWS = {
    "velocity": Arrows("speed", "v{}", 1, "white"),
    "acceleration": Arrows("acceleration", "a{}", 2, "magenta"),
}


def show_selection(
    viewer: ViewerModel, source: Source, analysis: Analysis, branch: int | None
) -> None:
    """A dashed line around the curve, black and white so that it shows on any movie.

    Its layer stays, hidden: adding one is slow.
    """
    curve = vertices_of_branch(analysis, source.coordinates, branch or 0).data[:, 1:]
    field = np.ptp(source.layer.extent.data[:, -2:], axis=0).max() or 1
    margin = np.clip(np.ptp(curve[:, -2:], axis=0).max() / 6, *(field * _MARGIN_SHARES))
    loops = _around(curve, margin)
    along = np.concatenate(
        [np.append(0, norm(np.diff(each[:, -2:], axis=0)).cumsum()) for each in loops]
    )
    layer = drawings.show_tracks(
        viewer,
        DrawingTag(SELECTION, source.layer),
        _timeless(loops, curve[0, 0]),
        {"dash": 1.0 * (along / margin % 1.5 < 1)},
        below=drawings.find(viewer, CURVES),
        name="SHOT-R selection",
        tail_width=2,
        visible=branch is not None,
        color_by="dash",
        colormaps_dict={"dash": Colormap(["black", "white"])},
    )
    drawings.set_trail(layer, source.layer, None, ahead=True)
    assign(layer, visible=branch is not None)


def _around(curve: Floats, margin: float) -> list[Floats]:
    """Closed lines at this distance from a curve in y and x, as deep as its nearest vertex."""
    from contourpy import contour_generator
    from scipy.ndimage import distance_transform_edt

    cell, plane = margin / 4, curve[:, -2:]
    along = np.append(0, norm(np.diff(plane, axis=0)).cumsum())
    evenly = np.linspace(0, along[-1], int(along[-1] / cell) + 2)
    points = np.column_stack([np.interp(evenly, along, axis) for axis in curve.T])
    corner = plane.min(axis=0) - 2 * margin
    cells = np.rint((points[:, -2:] - corner) / cell).astype(np.int64)
    nearest = np.full(cells.max(axis=0) + 9, -1)
    nearest[*cells.T] = np.arange(len(points))
    distance, origin = distance_transform_edt(nearest < 0, return_indices=True)
    loops = []
    for line in contour_generator(z=distance).lines(margin / cell):
        yx = np.asarray(line)[:, ::-1]
        others = points[nearest[*origin[:, *np.rint(yx).astype(np.int64).T]], 1:-2]
        loops.append(np.column_stack([others, corner + cell * yx]))
    return loops


def _timeless(lines: list[Floats], time: float) -> Floats:
    """As a Tracks layer's data, whose vertices must follow each other in time."""
    rows = [
        np.column_stack([np.full(len(line), number), time + np.linspace(0, 1e-3, len(line)), line])
        for number, line in enumerate(lines)
    ]
    return np.vstack(rows)


def show_direction(viewer: ViewerModel, source: Source, path: Floats) -> None:
    """The reference path, with arrowheads that point anterograde. The source must be calibrated."""
    position = np.pad(path, ((0, 0), (0, 1)))[:, : source.tracks.ndim]
    place = source.coordinates.to_layer(np.full(len(path), source.tracks.frame.min()), position)
    line, plane = place[:, 1:], place[:, -1] + 1j * place[:, -2]
    along = np.append(0, np.abs(np.diff(plane)).cumsum())
    size, lines = along[-1] / 45, [line]
    for distance in along[-1] * np.arange(1, _ARROWHEADS + 1) / _ARROWHEADS:
        tip, behind = np.interp([distance, distance - size], along, plane)
        corners = tip + (behind - tip) * np.array([1 + 0.6j, 0, 1 - 0.6j])
        depth = [np.full(3, np.interp(distance, along, axis)) for axis in line.T[:-2]]
        lines.append(np.column_stack([*depth, corners.imag, corners.real]))
    layer = drawings.show_tracks(
        viewer,
        DrawingTag(DIRECTION, source.layer),
        _timeless(lines, place[0, 0]),
        {},
        name="SHOT-R anterograde",
        tail_width=2,
        colormaps_dict={"track_id": Colormap([DRAWN_COLOUR] * 2)},
    )
    drawings.set_trail(layer, source.layer, None, ahead=True)


def show_suspect(viewer: ViewerModel, source: Source, analysis: Analysis, row: int | None) -> None:
    """One link as it was tracked, whatever the curve makes of it. Its layer stays, hidden."""
    if row is None:
        if (layer := drawings.find(viewer, SUSPECT)) is not None:
            assign(layer, visible=False)
        return
    rows, motion = slice(row, row + 2), analysis.motion
    place = source.coordinates.to_layer(motion.tracks.frame[rows], motion.detected[rows])
    layer = drawings.show_tracks(
        viewer,
        DrawingTag(SUSPECT, source.layer),
        np.column_stack([np.zeros(2), place]),
        {},
        name="SHOT-R suspect",
        tail_width=5,
        colormaps_dict={"track_id": Colormap(["magenta", "magenta"])},
    )
    drawings.set_trail(layer, source.layer, None, ahead=True)
    assign(layer, visible=True)


def show_links(viewer: ViewerModel, source: Source, analysis: Analysis) -> None:
    """The straight links of the tracks that the filters keep. The source's own layer has all."""
    tracks = analysis.motion.tracks
    place = source.coordinates.to_layer(tracks.frame, analysis.motion.detected)
    layer = drawings.show_tracks(
        viewer,
        DrawingTag(LINKS, source.layer),
        np.column_stack([owner_of_rows(tracks.offsets), place]),
        {},
        below=drawings.find(viewer, CURVES),
        name="SHOT-R straight links",
        colormaps_dict={"track_id": Colormap(["#b0b0b0", "#b0b0b0"])},
    )
    drawings.set_trail(layer, source.layer, None, ahead=False)


def show_paths(viewer: ViewerModel, source: Source, analysis: Analysis, branch: int) -> list[str]:
    """The paths that backward integration gives. Returns their labels, as in ``PATH_COLOURS``."""
    tracks = analysis.motion.tracks
    rows = slice(*tracks.offsets[branch : branch + 2])
    paths = backward_paths(analysis.motion, branch, analysis.settings)
    pieces = []
    for number, (t, position) in enumerate(paths.values()):
        frame = np.interp(t, tracks.t[rows], tracks.frame[rows])
        place = source.coordinates.to_layer(frame, analysis.motion.on_movie(frame, position))
        pieces.append(np.column_stack([np.full(len(t), number), place]))
    layer = drawings.show_tracks(
        viewer,
        DrawingTag(PATHS, source.layer),
        np.vstack(pieces),
        {},
        name="SHOT-R integrated paths",
        colormaps_dict={"track_id": Colormap(list(PATH_COLOURS))},
    )
    drawings.set_trail(layer, source.layer, None, ahead=True)
    return list(paths)


def show_arrows(
    viewer: ViewerModel,
    source: Source,
    analysis: Analysis,
    kind: str,
    limits: dict[str, Limits],
    grey_noise: bool,
    only: int | None = None,
) -> None:
    """At the current frame only. The layer's name gives the scale."""
    arrows, tracks = ARROWS[kind], analysis.motion.tracks
    field = float(np.ptp(tracks.position, axis=0).max()) or 1.0
    factor = round_number(_ARROW_SHARE * field / limits[arrows.quantity][1])
    here = drawings.point_in(viewer, source.layer)
    now = source.coordinates.to_frame(here[0])
    position, vector, stands_out = _vectors_at(analysis, now, arrows, only)
    data = np.zeros((len(position), 2, len(here)))
    data[:, 0, 1:] = position @ source.coordinates.matrix + source.coordinates.offset
    data[:, 1, 1:] = factor * vector @ source.coordinates.matrix
    # Tracks are drawn through all slices, so their arrows are put in the one that is shown.
    hidden = np.array(viewer.dims.not_displayed, int) - (viewer.dims.ndim - len(here))
    hidden = hidden[hidden >= 0]
    data[:, 0, hidden], data[:, 1, hidden] = here[hidden], 0

    tag = DrawingTag(kind, source.layer)
    layer = drawings.existing(viewer, tag, len(here))
    if layer is None:
        width = field * np.abs(source.coordinates.matrix[0]).max() / 250
        layer = Vectors(
            data,
            ndim=len(here),
            edge_color=arrows.colour,
            edge_width=width,
            vector_style="arrow",
            opacity=1,
            blending="translucent_no_depth",
            **Transform.of(source.layer).keywords(),
        )
        caption = layer.name_overlay
        # Beside the colour bar, it would read as that bar's title.
        caption.position = "bottom_left"
        caption.visible, caption.color, caption.box_color = True, arrows.colour, "black"
        drawings.add(viewer, layer, tag)
    else:
        layer.data = data
    if len(data):
        coloured = stands_out[:, None] | (not grey_noise)
        layer.edge_color = np.where(coloured, transform_color(arrows.colour), UNKNOWN_COLOUR)
    unit = tracks.calibration.time_unit + "²" * (arrows.power == 2)
    assign(layer, name=f"→ {kind} × {factor:g} {unit}")


def _vectors_at(
    analysis: Analysis, frame: Floats, arrows: Arrows, only: int | None
) -> tuple[Floats, Floats, Bools]:
    tracks, row = analysis.motion.tracks, analysis.motion.curves.mesh.row
    cell = np.flatnonzero((tracks.frame[row] <= frame) & (frame <= tracks.frame[row + 1]))
    branch, first = np.unique(row[cell] - cell, return_index=True)
    left = row[cell[first]]
    if only is not None:
        branch, left = branch[branch == only], left[branch == only]
    share = (frame - tracks.frame[left]) / np.maximum(
        tracks.frame[left + 1] - tracks.frame[left], 1e-12
    )
    times = tracks.t[left] + share * (tracks.t[left + 1] - tracks.t[left])
    columns = analysis.columns_at(at_times(analysis.motion, branch, times))
    position, vector = analysis.on_movie(columns), stacked(arrows.columns, columns)
    known = np.isfinite(vector).all(axis=1)
    return position[known], vector[known], columns[QUANTITIES[arrows.quantity].stands_out][known]
