"""``parameters.json``: everything needed to repeat a run."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

from napari_shotr.analysis.pipeline import Analysis
from napari_shotr.analysis.settings import Settings, changed
from napari_shotr.errors import ShotrError
from napari_shotr.io.export.record import RECORD
from napari_shotr.io.paths import expanded
from napari_shotr.tracks import Calibration

FORMAT_VERSION = 1

Record = dict[str, Any]


def input_record(analysis: Analysis) -> Record:
    original = analysis.original
    return {
        "source": original.source,
        "path": original.path,
        "columns": dict(original.columns) if original.columns else None,
        "input_calibration": asdict(original.calibration),
        "calibration": asdict(analysis.motion.tracks.calibration),
        "notices": [*analysis.notices, analysis.noise_remark],
    }


def versions() -> Record:
    return {"format_version": FORMAT_VERSION, "package_version": version("napari-shotr")}


def run_record(inputs: Sequence[Record], settings: Settings, **sections: Any) -> Record:
    return {
        **versions(),
        "inputs": list(inputs),
        "settings": asdict(settings),
        **sections,
    }


@dataclass(frozen=True)
class SavedInput:
    source: str
    path: Path | None
    """``None`` for a layer that no file holds."""
    columns: dict[str, str] | None
    units: Calibration
    """Of the results, and so of the settings."""


@dataclass(frozen=True)
class SavedRun:
    settings: Settings
    inputs: tuple[SavedInput, ...]
    record: Record


def load_run(path: str | PathLike[str]) -> SavedRun:
    """Read a ``parameters.json``, or the one in a folder."""
    file = expanded(path)
    if file.is_dir():
        file /= RECORD
    remedy = "Choose the parameters.json that an export wrote."
    try:
        record = json.loads(file.read_bytes())
    except OSError as error:
        raise ShotrError(f"{file} cannot be read: {error.strerror}. {remedy}") from None
    except (ValueError, RecursionError) as error:
        raise ShotrError(f"{file.name} is not valid JSON ({error}). {remedy}") from None
    try:
        if record["format_version"] > FORMAT_VERSION:
            raise ShotrError("It was written by a newer napari-shotr. Update the plugin.")
        inputs = tuple(_saved_input(entry, file.parent) for entry in record["inputs"])
        return SavedRun(changed(None, **record["settings"]), inputs, record)
    except ShotrError as error:
        raise ShotrError(f"{file.name} cannot be used. {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError):
        raise ShotrError(f"{file.name} is not a record of a SHOT-R run. {remedy}") from None


def load_settings(path: str | PathLike[str]) -> Settings:
    """The settings stored in a ``parameters.json``, to pass to :func:`analyze`."""
    return load_run(path).settings


def _saved_input(entry: Record, folder: Path) -> SavedInput:
    path = Path(entry["path"]) if entry["path"] else None
    if path is not None:
        # Results are often moved together with their data, to another disk or computer.
        nearby = [place / entry["source"] for place in (folder, folder.parent)]
        path = next((found for found in (path, *nearby) if found.is_file()), path)
    columns = {str(role): str(name) for role, name in (entry["columns"] or {}).items()}
    units = Calibration(
        str(entry["calibration"]["space_unit"]), str(entry["calibration"]["time_unit"])
    )
    return SavedInput(str(entry["source"]), path, columns or None, units)
