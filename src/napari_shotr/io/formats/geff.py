"""GEFF, the graph exchange file format: spots and links as arrays in a Zarr store."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.branches import (
    calibration_without_pixel_size,
    earliest_of_family,
    find_link_ends,
    tracks_from_links,
    without_flat_z,
)
from napari_shotr.io.clock import Clock, clock_from_interval, clock_from_stamps
from napari_shotr.io.formats.track_file import TrackFile
from napari_shotr.io.formats.zarr_store import geff_metadata, graphs_in
from napari_shotr.io.ids import number_ids
from napari_shotr.notices import Notice, left_out, listed, warning
from napari_shotr.ragged import Floats, Ints
from napari_shotr.tracks import Extras, Tracks

_HINTS = {"x": "display_horizontal", "y": "display_vertical", "z": "display_depth"}


@dataclass(frozen=True)
class _Axis:
    values: Floats
    unit: str
    step: float | None
    """What one pixel or frame is, if the values were stored in those."""
    raw: Floats


def read(file: TrackFile) -> Tracks:
    import zarr

    name, graphs = file.path.name, graphs_in(file.path)
    if len(graphs) > 1:
        inner = listed(each.relative_to(file.path).as_posix() for each in graphs)
        raise ShotrError(f"{name} holds several graphs: {inner}. Open one of those folders.")
    metadata = geff_metadata(graphs[0]) or {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about other files in the store
            return _tracks(name, zarr.open_group(graphs[0], mode="r"), metadata, file.features)
    except (ShotrError, PermissionError):
        raise
    except Exception as error:  # zarr and its codecs raise many kinds of error on damaged stores
        raise ShotrError(
            f"{name} is a damaged or incomplete GEFF store ({type(error).__name__}: {error}). "
            "Copy the whole folder, with its hidden files, or export it again."
        ) from error


def _tracks(name: str, store: Any, metadata: dict[str, Any], features: tuple[str, ...]) -> Tracks:
    notices: list[Notice] = []
    stated = _axes_by_role(name, metadata)
    properties = store["nodes/props"]
    time, *space = (_axis(properties, axis, notices) for axis in stated)
    position = without_flat_z(np.column_stack([_in_unit(name, a, space[0].unit) for a in space]))
    ends = store["edges/ids"][...].reshape(-1, 2)
    nodes = store["nodes/ids"][...]
    ranks = number_ids(np.concatenate([nodes, ends.ravel().astype(nodes.dtype)]))[0]
    ids, ends = ranks[: len(nodes)], ranks[len(nodes) :].reshape(-1, 2)
    source, target, _, lost = find_link_ends(ids, time.values, position, *ends.T)
    alone = len(nodes) - len(np.union1d(source, target))
    notices += lost + left_out("untracked-spots", alone, "spot", "with no link", "info")

    frame, clock = _clock(time, properties, (source, target))
    calibration = calibration_without_pixel_size(space[0].unit, clock, position.shape[1])
    if all(steps := [each.step for each in space[: position.shape[1]]]):
        sizes = zip(("pixel_width", "pixel_height", "z_step"), steps, strict=False)
        calibration = replace(calibration, **dict[str, Any](sizes))
    used = {axis["name"] for axis in stated}
    offered = sorted(
        key for key, each in properties.groups() if key not in used and _is_plain(each)
    )
    carried = {key: _values(properties[key]) for key in features if key in offered}
    family = earliest_of_family(time.values, source, target)
    return tracks_from_links(
        frame,
        clock.t,
        position,
        source,
        target,
        _track_ids(family[source], properties, metadata),
        calibration=calibration,
        source=name,
        notices=(*notices, *clock.notices),
        extras=Extras(feature_names=tuple(offered), features=carried),
    )


def _axes_by_role(name: str, metadata: dict[str, Any]) -> list[dict[str, Any]]:
    """Time, and then x, y and z as far as there are any."""
    axes, hints = metadata.get("axes") or [], metadata.get("display_hints") or {}

    def named(letter: str) -> list[dict[str, Any]]:
        pattern = f"(.*[_ ])?({letter})|({letter})[_ ].*"
        return [each for each in axes if re.fullmatch(pattern, each["name"], re.IGNORECASE)]

    times = [each for each in axes if each.get("type") == "time"] or named("t|time|frame")
    space = [each for each in axes if each.get("type") in ("space", None) and each not in times]
    if not times or not 1 <= len(space) <= 3:
        raise ShotrError(
            f"{name} does not name a time axis and one to three space axes. Export it again with "
            "its axes, in GEFF 0.3 or later."
        )
    found = [
        [each for each in space if each["name"] == hints.get(hint)] or named(letter)
        for letter, hint in list(_HINTS.items())[: len(space)]
    ]
    # Images are stored as z, y, x.
    known = all(len(each) == 1 for each in found)
    return [times[0], *([each[0] for each in found] if known else space[::-1])]


def _is_plain(group: Any) -> bool:
    return "values" in group and "data" not in group and group["values"].ndim == 1


def _values(group: Any) -> NDArray[Any]:
    values = group["values"][...]
    if values.dtype.kind not in "biuf":
        values = np.array(
            [v.decode() if isinstance(v, bytes) else v for v in values.tolist()], object
        )
    if "missing" in group and (missing := group["missing"][...].astype(bool)).any():
        values = np.where(missing, None if values.dtype == object else np.nan, values)
    return values


def _axis(properties: Any, axis: dict[str, Any], notices: list[Notice]) -> _Axis:
    raw = _values(properties[axis["name"]]).astype(np.float64)
    unit, scale = units.canonical_unit(axis.get("unit")), float(axis.get("scale") or 1)
    if axis.get("scaled_unit"):
        counted = unit in (units.PIXEL, units.FRAME, units.UNKNOWN)
        scaled = raw * scale + float(axis.get("offset") or 0)
        return _Axis(
            scaled, units.canonical_unit(axis["scaled_unit"]), scale if counted else None, raw
        )
    if scale != 1:
        notices.append(
            warning(
                "scale-unused",
                f"The axis {axis['name']} has a scale of {scale:g} but no unit for it, so it was "
                "not scaled. Check the calibration.",
            )
        )
    return _Axis(raw, unit, None, raw)


def _in_unit(name: str, axis: _Axis, unit: str) -> Floats:
    if not np.ptp(axis.raw if len(axis.raw) else [0]):
        return axis.values
    try:
        return axis.values * units.conversion_factor(axis.unit, unit)
    except ShotrError:
        raise ShotrError(
            f"{name} has axes in {unit} and in {axis.unit}. Export it with one unit."
        ) from None


def _clock(time: _Axis, properties: Any, links: tuple[Ints, Ints]) -> tuple[Floats | None, Clock]:
    whole = not np.nan_to_num(time.raw % 1).any()
    if time.step and whole:
        return time.raw, Clock(time.values, time.unit, time.step)
    if whole and time.unit in (units.FRAME, units.UNKNOWN):
        return time.raw, clock_from_interval(time.raw, None, units.FRAME)
    for key in ("FRAME", "frame"):
        if key in properties:
            frame = _values(properties[key]).astype(np.float64)
            clock = clock_from_stamps(
                frame, time.values, links, time.unit, name="Time", expect_even=False
            )
            return frame, clock
    return None, Clock(time.values, time.unit, 1.0)


def _track_ids(family: Ints, properties: Any, metadata: dict[str, Any]) -> NDArray[Any]:
    """For each link: the file's own ID if each family has one to itself, or else a count."""
    roots, rank = np.unique(family, return_inverse=True)
    stated = metadata.get("track_node_props") or {}
    for key in filter(
        None, (stated.get("lineage"), stated.get("tracklet"), "TRACK_ID", "track_id")
    ):
        if key in properties and _is_plain(properties[key]):
            ids = _values(properties[key])[roots]
            if len({each for each in ids.tolist() if each == each and each is not None}) == len(
                roots
            ):
                return ids[rank]
    return rank
