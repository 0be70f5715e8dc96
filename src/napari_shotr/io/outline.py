"""A path or a region from a file: plain x, y points, napari's Shapes layer, or ImageJ's ROI."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_shotr import units
from napari_shotr.calibration.voxel import voxel_of
from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.columns import candidates, find_column
from napari_shotr.io.formats.table.sources import open_sheets
from napari_shotr.options import Point
from napari_shotr.ragged import Floats
from napari_shotr.tracks import AXES, Calibration

if TYPE_CHECKING:
    from napari_shotr.io.formats.table.cells import Cells

_MOST_BYTES = 10_000_000
_REMEDY = (
    "Give a CSV with the headers x and y and one point per row, from the soma to the tip, a "
    "Shapes layer with one path, saved by napari, or a line saved by ImageJ as .roi."
)
_AREA_REMEDY = (
    "Give an area saved by ImageJ as .roi, a Shapes layer with one polygon, saved by napari, or a "
    "CSV with the headers x and y and one corner per row."
)
_CORNERS_OF_AN_ELLIPSE = 128
AREAS = ("polygon", "rectangle", "ellipse")
"""Of napari's shapes."""


def read_path(
    csv_path: str | PathLike[str], calibration: Calibration | None = None
) -> tuple[Point, ...]:
    """The path's (x, y) or (x, y, z) points, in the space unit of the tables.

    ``calibration`` is that of the calibrated tracks. It is needed for a file in pixels, as
    napari's is, and for headers that name a unit.
    """
    return _read(Path(csv_path), calibration, is_area=False)


def read_region(
    path: str | PathLike[str], calibration: Calibration | None = None
) -> tuple[Point, ...]:
    """The corners of an area, as `read_path` reads a line."""
    return _read(Path(path), calibration, is_area=True)


READERS = {"reference_path": read_path, "region": read_region}
"""For the options that can be given as a file."""


def _read(file: Path, calibration: Calibration | None, is_area: bool) -> tuple[Point, ...]:
    what, remedy = ("region", _AREA_REMEDY) if is_area else ("path", _REMEDY)
    try:
        if file.stat().st_size > _MOST_BYTES:
            raise ShotrError("It is too large to be one.")
        is_roi = file.suffix.lower() in (".roi", ".zip")
        points = (_from_roi if is_roi else _from_table)(file, calibration, is_area)
        if np.linalg.matrix_rank(points - points[:1]) < 1 + is_area if len(points) else True:
            raise ShotrError(
                "It encloses no area." if is_area else "It has fewer than two different points."
            )
    except OSError as error:
        raise ShotrError(f"{file} cannot be read: {error.strerror}. {remedy}") from None
    except ShotrError as error:
        raise ShotrError(f"{file.name} cannot be used as a {what}. {error} {remedy}") from None
    return tuple(map(tuple, points.tolist()))


def _from_roi(file: Path, calibration: Calibration | None, is_area: bool) -> Floats:
    from roifile import ROI_OPTIONS, ROI_TYPE, roiread

    try:
        found = roiread(file)
        rois = found if isinstance(found, list) else [found]
        pixels = [np.array(roi.coordinates(), float) for roi in rois if not roi.composite]
    except OSError:
        raise
    except Exception:  # roifile raises many kinds of error on damaged files
        raise ShotrError(
            "It is not an ImageJ ROI. In Fiji, use File › Save As › Selection."
        ) from None
    if len(rois) != 1:
        raise ShotrError(f"It holds {len(rois)} ROIs. Save the one by itself.")
    if not pixels:
        raise ShotrError("It is made of several parts, or has a hole.")
    roi, points = rois[0], pixels[0]
    if not is_area and roi.roitype not in (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE):
        raise ShotrError("It is not a line.")
    if roi.options & ROI_OPTIONS.SPLINE_FIT and len(points) > 2:
        points = _spline_through(points, is_area)
    if is_area:
        if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
            box: list[float] = [roi.left, roi.top, roi.right, roi.bottom]
            if roi.subpixelrect:
                box = [roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd]
            points = np.array(box, float)[[[0, 1], [2, 1], [2, 3], [0, 3]]]
            points = ellipse_in(points) if roi.roitype == ROI_TYPE.OVAL else points
        elif roi.roitype not in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
            raise ShotrError("It is not an area.")
        # ImageJ counts areas from a pixel's corner, and TrackMate spots from its centre.
        points = points - 0.5
    return points * [size_of(units.PIXEL, axis, calibration) for axis in range(2)]


def _spline_through(nodes: Floats, closed: bool) -> Floats:
    """The file keeps only the nodes. ImageJ draws a centripetal cubic spline through them."""
    from scipy.interpolate import CubicSpline

    nodes = np.vstack([nodes, nodes[:1]]) if closed else nodes
    lengths = np.linalg.norm(np.diff(nodes, axis=0), axis=1)
    knots = np.append(0, np.maximum(np.sqrt(lengths), 1e-3).cumsum())
    spline = CubicSpline(knots, nodes, bc_type="periodic" if closed else "natural")
    every_other_pixel = int(np.clip(lengths.sum() / 2, 100, 10_000))
    return spline(np.linspace(0, knots[-1], every_other_pixel, endpoint=not closed))


def ellipse_in(box: Floats) -> Floats:
    """Within the four corners of a rectangle, which may be turned."""
    angle = np.linspace(0, 2 * np.pi, _CORNERS_OF_AN_ELLIPSE, endpoint=False)[:, None]
    return (
        box.mean(axis=0)
        + (np.cos(angle) * (box[1] - box[0]) + np.sin(angle) * (box[2] - box[1])) / 2
    )


def _from_table(file: Path, calibration: Calibration | None, is_area: bool) -> Floats:
    from napari_shotr.io.formats.table.cells import Cells, stated_unit

    try:
        sheet = open_sheets(file, {})[0]
    except ShotrError:  # its remedy is for tracks
        raise ShotrError("It is empty, or not a table.") from None
    headers, roles = sheet.headers, candidates(sheet.headers)
    if find_column(headers, "shapetype") is not None:
        return _from_shapes(Cells(file.name, sheet, range(len(headers))), calibration, is_area)
    if not any(headers) and len(headers) in (2, 3):
        roles = {axis: [index] for index, axis in enumerate(AXES[: len(headers)])}
    if not roles.keys() & {"x", "y"}:
        raise ShotrError("It has no columns x and y." if headers else "It is empty.")
    if [len(roles.get(axis, ())) for axis in AXES] not in ([1, 1, 0], [1, 1, 1]):
        raise ShotrError("It needs one column x and one column y.")
    if find_column(headers, "trackid", "track") is not None:
        raise ShotrError("It is a table of tracks.")
    columns = [roles[axis][0] for axis in AXES if axis in roles]
    if short := [n for n, row in enumerate(sheet.sample, 1) if len(row) <= max(columns)]:
        raise ShotrError(f"Point {short[0]} has too few cells.")
    cells = Cells(file.name, sheet, columns)
    of_units = np.logical_and.accumulate(~np.any([cells.has_digit(i) for i in columns], axis=0))
    stated = [stated_unit(cells, index, of_units) for index in columns]
    cells.keep(~of_units & ~np.all([cells.is_one_of(index, [""]) for index in columns], axis=0))
    return _numbers(cells, columns) * [
        size_of(unit, axis, calibration) if unit else 1 for axis, unit in enumerate(stated)
    ]


def _numbers(cells: Cells, columns: list[int]) -> Floats:
    """One lost point would change the path, so none is passed over."""
    if cells.notices:
        raise ShotrError("Some of its rows have too few or too many cells.")
    points = np.column_stack([*cells.numbers(columns).values()])
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise ShotrError(f"Point {bad[0] + 1} is not made of numbers.")
    return points


def _from_shapes(cells: Cells, calibration: Calibration | None, is_area: bool) -> Floats:
    axes = [column for column, name in enumerate(cells.headers) if name.startswith("axis-")]
    number, kind = (find_column(cells.headers, name) for name in ("index", "shapetype"))
    if len(axes) < 2 or number is None or kind is None:
        raise ShotrError("It lacks some of the columns that napari writes.")
    # napari lists time and z first, then y, then x.
    index, x, y = _numbers(cells, [number, axes[-1], axes[-2]]).T
    if (count := len(set(index))) != 1:
        raise ShotrError(f"It holds {count} shapes. Save a Shapes layer with one.")
    if (shape := cells.text(kind)[0]) not in (AREAS if is_area else ("path", "line")):
        raise ShotrError(f"Its shape is of the type {shape}.")
    points = np.column_stack([x, y])
    return (ellipse_in(points) if shape == "ellipse" else points) * [
        size_of(units.PIXEL, k, calibration) for k in range(2)
    ]


def size_of(unit: str, axis: int, calibration: Calibration | None) -> float:
    """From ``unit`` to the tables' unit."""
    if calibration is not None:
        own = calibration.space_unit
        size = float(voxel_of(calibration)[axis])
        if unit == own or (units.is_length(unit) and units.is_length(own)):
            return units.conversion_factor(unit, own)
        if unit == units.PIXEL and np.isfinite(size):
            return size
    raise ShotrError(
        f"Its points are in {unit}, and nothing says how large that is in the tracks' unit. Give "
        "the pixel size, or a CSV with the plain headers x and y, in the tracks' unit."
    )
