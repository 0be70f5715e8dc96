"""The settings that belong to one movie, and the file beside its tracks that keeps them."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_shotr import units
from napari_shotr.calibration.from_user import calibration_for, with_settings
from napari_shotr.errors import ShotrError
from napari_shotr.io.export.writing import write_file
from napari_shotr.io.outline import READERS, size_of
from napari_shotr.io.parameters import Record
from napari_shotr.options import scaled
from napari_shotr.settings import (
    CALIBRATION_SETTINGS,
    EDITS,
    OPTIONS,
    REFERENCES,
    Settings,
    changed,
)
from napari_shotr.tracks import Calibration, Tracks

FORMAT_VERSION = 2
SUFFIX = ".shotr.json"
PLACES = ("reference_path", "reference_point", "region", "time_window")
_ADDING_UP = (*EDITS, "anchors", "exclude")
_REPLACING = (*CALIBRATION_SETTINGS, "direction", *PLACES, "drift_marks")
OF_A_MOVIE = (*_REPLACING, *_ADDING_UP)

# Sizes are in the unit that is given with them, or else in the default one.
_SIZES = {
    "space_unit": (("pixel_size", "z_step"), units.MICROMETRE),
    "time_unit": (("frame_interval",), units.SECOND),
}


@dataclass(frozen=True)
class Own:
    values: Mapping[str, Any] = field(default_factory=dict)
    """By option. ``exclude`` has no source, and a path or a region may be a file."""
    units: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """Of space and time, for the values that are not simply in the units of the tables."""

    @classmethod
    def of(cls, settings: Settings, source: str, calibration: Calibration) -> Own:
        """``calibration`` is that of the results."""
        values = {name: getattr(settings, name) for name in OF_A_MOVIE}
        values["exclude"] = [rest for name, *rest in settings.exclude if name == source]
        values["anchors"] = [
            (edit, "", *at) for edit, of, *at in settings.anchors if of in ("", source)
        ]
        values = {name: value for name, value in values.items() if value}
        both = calibration.space_unit, calibration.time_unit
        return cls(values, {name: both for name in values if name in PLACES})

    @classmethod
    def from_record(cls, record: Record) -> Own:
        try:
            own = cls(
                dict(record["settings"]),
                {name: (str(space), str(time)) for name, (space, time) in record["units"].items()},
            )
            changed(None, **dict(own.values) | {"exclude": own._excluded("")})
        except ShotrError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError):
            raise ShotrError("It does not hold the settings of a movie.") from None
        return own

    @property
    def record(self) -> Record:
        return {"settings": dict(self.values), "units": dict(self.units)}

    @property
    def has_reference(self) -> bool:
        return any(name in self.values for name in REFERENCES)

    def over(self, other: Own) -> Own:
        """With what only ``other`` gives. One kind of reference replaces the others."""
        values = {
            n: v for n, v in other.values.items() if not (self.has_reference and n in REFERENCES)
        }
        mine = dict(self.values)
        for unit, (sizes, _) in _SIZES.items():
            # A size is meaningless without its unit, so theirs is put in mine.
            if mine.keys() & {unit, *sizes} and values.keys() & set(sizes):
                values |= _sizes_in(values, unit, mine.get(unit))
                values.pop(unit, None)
            elif mine.keys() & set(sizes):
                values.pop(unit, None)
        for name in mine.keys() & set(_ADDING_UP):
            mine[name] = [*values.get(name, ()), *mine[name]]
        kept = {name: both for name, both in other.units.items() if name in values.keys() - mine}
        return Own(values | mine, kept | {n: both for n, both in self.units.items() if n in mine})

    def filling_in(self, settings: Settings, tracks: Tracks) -> Settings:
        """For a movie by itself, where what the user has just said comes first."""
        given = Own({n: v for n in _REPLACING if (v := getattr(settings, n))})
        own = given.over(self)
        settings = changed(settings, **{n: own.values.get(n) for n in CALIBRATION_SETTINGS})
        return own._into(settings, tracks.source, calibration_for(tracks, settings))[0]

    def applied(self, tracks: Tracks, shared: Settings) -> tuple[Tracks, Settings, Own]:
        """For one of many, whose own settings come first, though not for the unit of the tables.

        Also gives these settings as used, with a path in place of its file.
        """
        if self.values.keys() & set(CALIBRATION_SETTINGS):
            common = Own({n: v for n in CALIBRATION_SETTINGS if (v := getattr(shared, n))})
            values = {
                n: v for n, v in self.over(common).values.items() if n in CALIBRATION_SETTINGS
            }
            tracks = with_settings(tracks, changed(None, **values))
            for unit in _SIZES:
                shared = changed(shared, **_sizes_in(values, unit, getattr(shared, unit)))
        return tracks, *self._into(shared, tracks.source, calibration_for(tracks, shared))

    def _into(self, settings: Settings, source: str, tables: Calibration) -> tuple[Settings, Own]:
        changes: dict[str, Any] = dict.fromkeys(REFERENCES if self.has_reference else ())
        used = self
        for name, value in self.values.items():
            if name == "exclude":
                changes[name] = [*settings.exclude, *self._excluded(source)]
            elif name in _ADDING_UP:
                changes[name] = [*getattr(settings, name), *value]
            elif isinstance(value, Path):
                changes[name] = READERS[name](value, tables)
                both = {name: (tables.space_unit, tables.time_unit)}
                used = replace(
                    self, values={**used.values, name: changes[name]}, units={**used.units, **both}
                )
            elif name in self.units:
                changes[name] = _converted(name, value, self.units[name], tables)
            elif name not in CALIBRATION_SETTINGS:
                changes[name] = value
        return changed(settings, **changes), used

    def _excluded(self, source: str) -> list[tuple[str, Any, Any]]:
        return [(source, track, branch) for track, branch in self.values.get("exclude", ())]


def _sizes_in(values: Mapping[str, Any], unit: str, wanted: str | None) -> dict[str, float]:
    sizes, default = _SIZES[unit]
    factor = units.conversion_factor(values.get(unit) or default, wanted or default)
    return {name: scaled(values[name], factor) for name in sizes if name in values}


def _converted(name: str, value: Any, stated: tuple[str, str], tables: Calibration) -> Any:
    unit, (space, time) = OPTIONS[name].unit, stated
    try:
        if name.startswith(("reference", "region")):
            points = np.array(value, float)
            return (
                points * [size_of(space, axis, tables) for axis in range(points.shape[-1])]
            ).tolist()
        length = units.conversion_factor(space, tables.space_unit) if unit.length_power else 1
        pace = units.conversion_factor(time, tables.time_unit) if unit.time_power else 1
    except ShotrError as error:
        raise ShotrError(f"Its own {name} cannot be used. {error}") from None
    return scaled(value, length**unit.length_power * pace**unit.time_power)


def file_beside(tracks_file: Path) -> Path:
    return tracks_file.with_name(f"{tracks_file.name}{SUFFIX}")


def save_own(tracks_file: Path, own: Own) -> Path:
    file = file_beside(tracks_file)
    load_own(tracks_file)  # so that a newer version's file, or someone else's, is not lost
    text = json.dumps({"format_version": FORMAT_VERSION, **own.record}, indent=2)
    write_file(file, lambda path: path.write_text(f"{text}\n", "utf-8"))
    return file


def load_own(tracks_file: Path) -> Own:
    """Empty if nothing was saved for these tracks."""
    file = file_beside(tracks_file)
    try:
        record = json.loads(file.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise ShotrError("It was written by a newer napari-shotr. Update the plugin.")
        return Own.from_record(record)
    except (FileNotFoundError, NotADirectoryError):
        return Own()
    except ShotrError as error:
        problem = str(error)
    except OSError as error:
        if not os.path.lexists(file):  # its name may be too long to exist
            return Own()
        problem = f"{error.strerror}."
    except (ValueError, KeyError, TypeError, RecursionError):
        problem = "It is damaged."
    raise ShotrError(f"{file.name} cannot be used. {problem} Or delete it, and save it again.")
