"""``parameters.json``: all that is needed to repeat a run, and the list of its files."""

import hashlib
import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import napari_shotr
from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.track_file import Part
from napari_shotr.io.paths import expanded
from napari_shotr.settings import OPTIONS, PairSettings, Settings, changed
from napari_shotr.tracks import Calibration

FORMAT_VERSION = 8

Record = dict[str, Any]

RECORD = "parameters.json"
PAIRING_SECTION = "pairing"

# The record is a file that anyone can edit, so it may name only what an export could have written.
_OUR_NAMES = re.compile(r"\w[\w-]*\.(csv|parquet|png|svg)|report\.html|results\.xlsx", re.ASCII)


def versions() -> Record:
    return {"format_version": FORMAT_VERSION, "package_version": napari_shotr.__version__}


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
    """``None`` for a layer that no file holds, or if the results have taken the file's place."""
    columns: dict[str, str] | None
    units: Calibration
    """Of the results, and so of the settings."""
    part: Part | None = None


@dataclass(frozen=True)
class SavedRun:
    settings: Settings
    inputs: tuple[SavedInput, ...]
    record: Record

    @property
    def pair_settings(self) -> PairSettings | None:
        """``None`` unless the run was a search for pairs."""
        if PAIRING_SECTION not in self.record:
            return None
        try:
            return PairSettings(**self.record[PAIRING_SECTION])
        except TypeError:
            raise ShotrError(
                "This parameters.json is not from a search for pairs. Choose the one beside "
                "pairs.csv."
            ) from None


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
        inputs = tuple(_saved_input(entry, file.absolute().parent) for entry in record["inputs"])
        return SavedRun(_settings_in(record), inputs, record)
    except ShotrError as error:
        raise ShotrError(f"{file.name} cannot be used. {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError):
        raise ShotrError(f"{file.name} is not a record of a SHOT-R run. {remedy}") from None


def load_settings(path: str | PathLike[str]) -> Settings:
    """Read the settings of an earlier run, from any release.

    Parameters
    ----------
    path : path
        A ``parameters.json``, or the folder that holds it.

    Returns
    -------
    Settings

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
    >>> _ = shotr.analyze(shotr.read_tracks(spots), degree=5).save("results")
    >>> shotr.load_settings("results").degree
    5
    """
    return load_run(path).settings


def _settings_in(record: Record) -> Settings:
    """A record names every option of its time, so one that it lacks came later."""
    later = {name: each.formerly for name, each in OPTIONS.items() if each.formerly is not None}
    return changed(None, **later | record["settings"])


def _saved_input(entry: Record, folder: Path) -> SavedInput:
    path = Path(entry["path"]) if entry["path"] else None
    if path is not None:
        # Results are often moved together with their data, to another disk or computer.
        nearby = [place / entry["source"] for place in (folder, folder.parent)]
        nearby += [place / path.name for place in (folder, folder.parent) if entry.get("part")]
        if entry.get("condition") is not None:
            above = folder.parent / str(entry["condition"])
            nearby += [above / str(entry.get("replicate") or "") / path.name, above / path.name]
        # Inputs are often called spots.csv or tracks.csv, as the results are.
        results = {(folder / name).resolve() for name in earlier_export(folder)}
        found = [each for each in (path, *nearby) if each.exists()]
        lost = None if path.resolve() in results else path
        path = next((each for each in found if each.resolve() not in results), lost)
    columns = {str(role): str(name) for role, name in (entry["columns"] or {}).items()}
    units = Calibration(
        str(entry["calibration"]["space_unit"]), str(entry["calibration"]["time_unit"])
    )
    part = entry.get("part") or None
    if part:
        cells = tuple((str(header), str(text)) for header, text in part["cells"])
        part = Part(str(part["sheet"]), cells, str(part["condition"]), str(part["replicate"]))
    return SavedInput(str(entry["source"]), path, columns or None, units, part)


def write_record(path: Path, record: Mapping[str, Any], hashes: Mapping[str, str]) -> None:
    whole = _plain({**record, "files": list(hashes), "sha256": hashes})
    text = json.dumps(whole, indent=2, ensure_ascii=False)
    # A path that is not valid Unicode becomes JSON's own escapes, and reads back the same.
    path.write_bytes(f"{text}\n".encode("utf-8", "backslashreplace"))


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def edited_since_export(folder: Path) -> list[str]:
    """Before version 3 there were no hashes, but the record was always written last."""
    if not (names := earlier_export(folder)[:-1]):
        return []
    hashes = json.loads((folder / RECORD).read_bytes()).get("sha256")
    if isinstance(hashes, dict):
        return [name for name in names if hashes.get(name) != sha256(folder / name)]
    written = (folder / RECORD).stat().st_mtime
    return [name for name in names if (folder / name).stat().st_mtime > written]


def earlier_export(folder: Path) -> list[str]:
    """The names of the files in this folder that an export wrote, its record included."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if "format_version" not in record or not isinstance(record["files"], list):
            return []
        return [*(name for name in record["files"] if _is_ours(folder, name)), RECORD]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []


def _is_ours(folder: Path, name: object) -> bool:
    if not (isinstance(name, str) and _OUR_NAMES.fullmatch(name) and (folder / name).is_file()):
        return False
    try:
        with (folder / name).open("rb") as file:
            # TrackMate has its own spots.csv and tracks.csv, and may have saved over ours.
            header = file.readline(4096) if name.endswith(".csv") else b""
            return b"TRACK_ID" not in header or b"space_unit" in header
    except OSError:
        return True


def _plain(value: Any) -> Any:
    """In JSON's own types, which have no NaN and no infinity."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
