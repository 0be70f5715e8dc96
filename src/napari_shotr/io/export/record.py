"""``parameters.json`` as the mark of a finished export, and the list of what belongs to it."""

import json
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

RECORD = "parameters.json"

# The record is a file that anyone can edit, so it may name only what an export could have written.
_OUR_NAMES = re.compile(r"\w[\w-]*\.(csv|parquet|png|svg)|results\.xlsx", re.ASCII)


def write_record(path: Path, record: Mapping[str, Any], files: list[str]) -> None:
    text = json.dumps(_plain({**record, "files": files}), indent=2, ensure_ascii=False)
    # A path that is not valid Unicode becomes JSON's own escapes, and reads back the same.
    path.write_bytes(f"{text}\n".encode("utf-8", "backslashreplace"))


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
            return not (name.endswith(".csv") and b"TRACK_ID" in file.readline(4096))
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
