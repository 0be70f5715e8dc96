"""GEFF, the graph exchange file format: spots and links as arrays in a Zarr store."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
import pandas as pd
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
from napari_shotr.io.formats.track_filters import shown_links
from napari_shotr.io.formats.zarr_store import geff_metadata, graphs_in
from napari_shotr.io.ids import number_ids
from napari_shotr.notices import Notice, left_out, listed, warning
from napari_shotr.ragged import Bools, Floats, Ints
from napari_shotr.tracks import Extras, RecordedMovie, Tracks

Axis = dict[str, Any]
"""As the metadata states it."""
Links = tuple[Ints, Ints]

_CHOSEN = ("solution", "selected")
"""What tracksdata, motile and ultrack call the spots and links of the solution."""
_MOST_LINKS_PER_SPOT = 1.2
"""Derived: a lineage has under one, and each merge adds one."""
_MOST_VALUES_PER_BYTE = 100
"""Evenly rising IDs, which compress best, reach about 30."""
_HINTS = {"x": "display_horizontal", "y": "display_vertical", "z": "display_depth"}


@dataclass(frozen=True)
class _Measured:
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
            store = zarr.open_group(graphs[0], mode="r")
            _refuse_hollow(name, store, graphs[0])
            return _tracks(name, store, metadata, file.features)
    except (ShotrError, PermissionError):
        raise
    except Exception as error:  # zarr and its codecs raise many kinds of error on damaged stores
        raise ShotrError(
            f"{name} is a damaged or incomplete GEFF store ({type(error).__name__}: {error}). "
            "Copy the whole folder, with its hidden files, or export it again."
        ) from error


def _refuse_hollow(name: str, store: Any, folder: Path) -> None:
    """Zarr fills in whatever is declared and not stored, and would fill the memory."""
    stored = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    arrays = (each for _, each in store.members(max_depth=None) if hasattr(each, "shape"))
    declared = max((each.size for each in arrays), default=0)
    if declared > _MOST_VALUES_PER_BYTE * stored:
        raise ShotrError(
            f"{name} declares {declared:,} values but holds only {stored:,} bytes, so it is "
            "incomplete. Copy the whole folder, or export it again."
        )


def _tracks(name: str, store: Any, metadata: dict[str, Any], features: tuple[str, ...]) -> Tracks:
    notices: list[Notice] = []
    stated, counters = _axes_by_role(name, metadata)
    stated, turn = _with_affine(name, stated, metadata)
    properties = store["nodes/props"]
    time, *space = (_axis(properties, axis, notices) for axis in stated)
    position = np.column_stack([_in_unit(name, axis, space[0].unit) for axis in space])
    if turn is not None:
        position = position @ turn.T
        text = "The file's affine turns or shears the positions, so they do not lie on its movie."
        notices.append(warning("turned", text))
    position = without_flat_z(position)
    (source, target), lost = _links(name, store, time.values, position)
    notices += lost

    frame, clock = _clock(time, properties, counters, (source, target))
    family = earliest_of_family(time.values, source, target)
    if (settings := _trackmate_settings(metadata)) is not None and frame is not None:
        quality = _values(properties["QUALITY"]) if "QUALITY" in properties else np.nan
        spots = {"track": family, "frame": frame, "t": clock.t, "quality": quality, "Z": 0}
        spots |= dict(zip("XYZ", position.T, strict=False))
        shown, hidden = shown_links(settings, pd.DataFrame(spots), source, target)
        source, target, notices = source[shown], target[shown], notices + hidden
    calibration = calibration_without_pixel_size(space[0].unit, clock, position.shape[1])
    if all(steps := [each.step for each in space[: position.shape[1]]]):
        sizes = zip(("pixel_width", "pixel_height", "z_step"), steps, strict=False)
        calibration = replace(calibration, **dict[str, Any](sizes))
    used = {axis["name"] for axis in stated}
    offered = sorted(
        key for key, each in properties.groups() if key not in used and _is_plain(each)
    )
    carried = {key: _values(properties[key]) for key in features if key in offered}
    return tracks_from_links(
        frame,
        clock.t,
        position,
        source,
        target,
        _track_ids(family[source], properties, metadata),
        calibration=calibration,
        source=name,
        movie=_movie_in(settings, metadata),
        notices=(*notices, *clock.notices),
        extras=Extras(feature_names=tuple(offered), features=carried),
    )


def _links(name: str, store: Any, t: Floats, position: Floats) -> tuple[Links, list[Notice]]:
    """The rows that they join. A tracker may have stored those that it rejected as well."""
    ends, nodes = store["edges/ids"][...].reshape(-1, 2), store["nodes/ids"][...]
    ranks = number_ids(np.concatenate([nodes, ends.ravel().astype(nodes.dtype)]))[0]
    ids, ends = ranks[: len(nodes)], ranks[len(nodes) :].reshape(-1, 2)
    chosen = _chosen(store, "edges") & ~np.isin(ends, ids[~_chosen(store, "nodes")]).any(axis=1)
    if len(ends) and not chosen.any():
        raise ShotrError(
            f"{name} holds only candidate links, of which the tracker has chosen none. Solve the "
            "tracking, and export it again."
        )
    source, target, _, notices = find_link_ends(ids, t, position, *ends[chosen].T)
    why = "that the tracker rejected"
    notices += left_out("rejected-links", int(np.sum(~chosen)), "link", why, "info")
    linked = len(np.union1d(source, target))
    notices += left_out("untracked-spots", len(ids) - linked, "spot", "with no link", "info")
    if len(source) > _MOST_LINKS_PER_SPOT * linked:
        text = (
            f"There are {len(source) / linked:.1f} links for each spot, so these may be a "
            "tracker's candidates and not its tracks. Export its solution."
        )
        notices.append(warning("candidate-links", text))
    return (source, target), notices


def _chosen(store: Any, kind: str) -> Bools:
    marks = [f"{kind}/props/{key}" for key in _CHOSEN if f"{kind}/props/{key}" in store]
    return _values(store[marks[0]]) == 1 if marks else np.ones(store[f"{kind}/ids"].shape[0], bool)


def _trackmate_settings(metadata: dict[str, Any]) -> Element | None:
    """The geff library's converter keeps them as text."""
    with suppress(KeyError, TypeError, ParseError):
        text = metadata["extra"]["other_trackmate_metadata"]["settings"]
        return None if "<!" in text else fromstring(text)
    return None


def _movie_in(settings: Element | None, metadata: dict[str, Any]) -> RecordedMovie | None:
    if settings is not None and (image := settings.find("ImageData")) is not None:
        return RecordedMovie(image.get("filename", ""), image.get("folder", ""))
    paths = [
        each["path"] for each in metadata.get("related_objects") or () if each["type"] == "image"
    ]
    if len(paths) != 1:
        return None
    folder, _, name = paths[0].replace("\\", "/").rstrip("/").rpartition("/")
    return RecordedMovie(name, folder)


def _axes_by_role(name: str, metadata: dict[str, Any]) -> tuple[list[Axis], list[str]]:
    """Time, and then x, y and z as far as there are any. Also the names that frames may have."""
    axes, hints = metadata.get("axes") or [], metadata.get("display_hints") or {}

    def named(letter: str) -> list[Axis]:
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
    time = max(times, key=lambda each: (_is_real(each), each["name"] == hints.get("display_time")))
    counters = [each["name"] for each in times if each is not time and not _is_real(each)]
    in_order = [each[0] for each in found] if known else space[::-1]
    return [time, *in_order], [*counters, "FRAME", "frame"]


def _is_real(time: Axis) -> bool:
    return units.is_time(units.canonical_unit(time.get("scaled_unit") or time.get("unit")))


def _with_affine(
    name: str, axes: list[Axis], metadata: dict[str, Any]
) -> tuple[list[Axis], Floats | None]:
    """Before GEFF 1.0, a matrix led to the axes' units. Gives what of it is no scale, for space."""
    if not metadata.get("affine"):
        return axes, None
    order = [metadata["axes"].index(axis) for axis in axes]
    whole = np.array(metadata["affine"]["matrix"], float)
    matrix = whole[np.ix_(order, order)]
    if matrix[0, 1:].any() or matrix[1:, 0].any() or not np.linalg.det(matrix):
        raise ShotrError(
            f"{name} has an affine that mixes time with space, or flattens it. Apply it to the "
            "positions, and export them again."
        )
    scales, space = np.diag(matrix).copy(), matrix[1:, 1:]
    turn = space if (space != np.diag(scales[1:])).any() else None
    scaled = [scales[0] != 1] + [turn is None and (scales[1:] != 1).any()] * len(space)
    return [
        axis | {"unit": None, "scale": scale, "scaled_unit": _physical(axis)} if is_scaled else axis
        for axis, scale, is_scaled in zip(axes, scales, scaled, strict=True)
    ], turn


def _physical(axis: Axis) -> str | None:
    unit = units.canonical_unit(axis.get("unit"))
    return unit if units.is_length(unit) or units.is_time(unit) else None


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


def _axis(properties: Any, axis: Axis, notices: list[Notice]) -> _Measured:
    raw = _values(properties[axis["name"]]).astype(np.float64)
    unit, scale = units.canonical_unit(axis.get("unit")), abs(float(axis.get("scale") or 1))
    if axis.get("scaled_unit"):
        counted = unit in (units.PIXEL, units.FRAME, units.UNKNOWN)
        # An offset in space says where the movie lay on the stage, and we measure from its corner.
        scaled = raw * scale + float(axis.get("offset") or 0) * _is_real(axis)
        return _Measured(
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
    return _Measured(raw, unit, None, raw)


def _in_unit(name: str, axis: _Measured, unit: str) -> Floats:
    if not np.ptp(axis.raw if len(axis.raw) else [0]):
        return axis.values
    try:
        return axis.values * units.conversion_factor(axis.unit, unit)
    except ShotrError:
        raise ShotrError(
            f"{name} has axes in {unit} and in {axis.unit}. Export it with one unit."
        ) from None


def _clock(
    time: _Measured, properties: Any, counters: list[str], links: Links
) -> tuple[Floats | None, Clock]:
    whole = not np.nan_to_num(time.raw % 1).any()
    if time.step and whole:
        return time.raw, Clock(time.values, time.unit, time.step)
    if whole and time.unit in (units.FRAME, units.UNKNOWN):
        return time.raw, clock_from_interval(time.raw, None, units.FRAME)
    for key in counters:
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
