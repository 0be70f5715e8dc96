"""A path or a region from a file: plain x, y points, napari's Shapes layer, or ImageJ's ROI."""

from __future__ import annotations

import csv
import re
from os import PathLike
from pathlib import Path

import numpy as np

from napari_shotr import units
from napari_shotr.calibration.voxel import voxel_of
from napari_shotr.errors import ShotrError
from napari_shotr.io.text import text_chunks
from napari_shotr.options import Point
from napari_shotr.ragged import Floats
from napari_shotr.tracks import AXES, Calibration

_MOST_BYTES = 10_000_000
_AXIS_HEADER = re.compile(r"(?:position[ _])?([xyz])(?:[ _]+(\S.*)|([(\[].*))?")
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

Rows = list[list[str]]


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
    from roifile import ROI_TYPE, roiread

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


def ellipse_in(box: Floats) -> Floats:
    """Within the four corners of a rectangle, which may be turned."""
    angle = np.linspace(0, 2 * np.pi, _CORNERS_OF_AN_ELLIPSE, endpoint=False)[:, None]
    return (
        box.mean(axis=0)
        + (np.cos(angle) * (box[1] - box[0]) + np.sin(angle) * (box[2] - box[1])) / 2
    )


def _from_table(file: Path, calibration: Calibration | None, is_area: bool) -> Floats:
    header, *rows = _rows_of(file)
    names = [cell.lower() for cell in header]
    if "shape-type" in names:
        return _from_shapes(names, rows, calibration, is_area)
    if any(map(_AXIS_HEADER.fullmatch, names)):
        return _from_named_columns(names, rows, calibration)
    if len(header) in (2, 3) and not re.search("[a-df-z]", "".join(names)):
        return _numbers([header, *rows], list(range(len(header))))
    raise ShotrError("It has no columns x and y.")


def _rows_of(file: Path) -> Rows:
    lines = [line.strip() for line in "".join(text_chunks(file)).splitlines()]
    lines = [line for line in lines if line.strip(",;\t ")]
    if not lines:
        raise ShotrError("It is empty.")
    delimiter = next((mark for mark in ";\t," if mark in lines[0]), " ")
    try:
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        return [[cell.strip() for cell in row] for row in rows]
    except csv.Error:
        raise ShotrError("It is not a table.") from None


def _numbers(rows: Rows, columns: list[int]) -> Floats:
    points = np.full((len(rows), len(columns)), np.nan)
    for index, (point, row) in enumerate(zip(points, rows, strict=True)):
        if len(row) != len(rows[0]) or len(row) <= max(columns):
            raise ShotrError(f"Point {index + 1} has too few or too many cells.")
        try:
            point[:] = [float(row[column].replace(",", ".")) for column in columns]
            if not np.isfinite(point).all():
                raise ValueError
        except ValueError:
            raise ShotrError(f"Point {index + 1} is not made of numbers.") from None
    return points


def _from_shapes(
    names: list[str], rows: Rows, calibration: Calibration | None, is_area: bool
) -> Floats:
    axes = [column for column, name in enumerate(names) if name.startswith("axis-")]
    if len(axes) < 2 or "index" not in names:
        raise ShotrError("It lacks some of the columns that napari writes.")
    # napari lists time and z first, then y, then x.
    index, x, y = _numbers(rows, [names.index("index"), axes[-1], axes[-2]]).T
    if (count := len(set(index))) != 1:
        raise ShotrError(f"It holds {count} shapes. Save a Shapes layer with one.")
    if (shape := rows[0][names.index("shape-type")]) not in (
        AREAS if is_area else ("path", "line")
    ):
        raise ShotrError(f"Its shape is of the type {shape}.")
    points = np.column_stack([x, y])
    return (ellipse_in(points) if shape == "ellipse" else points) * [
        size_of(units.PIXEL, k, calibration) for k in range(2)
    ]


def _from_named_columns(names: list[str], rows: Rows, calibration: Calibration | None) -> Floats:
    matches = [
        (k, found) for k, name in enumerate(names) if (found := _AXIS_HEADER.fullmatch(name))
    ]
    matches.sort(key=lambda match: match[1][1])
    if "".join(found[1] for _, found in matches) not in (AXES[:2], AXES):
        raise ShotrError("It needs one column x and one column y.")
    if {"track_id", "track"} & set(names):
        raise ShotrError("It is a table of tracks.")
    if rows and len(rows[0]) > len(names):
        raise ShotrError("Its rows have more cells than its header.")
    points = _numbers(rows, [column for column, _ in matches])
    for axis, (_, found) in enumerate(matches):
        if unit := found[2] or found[3]:
            points[:, axis] *= size_of(units.canonical_unit(unit), axis, calibration)
    return points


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
