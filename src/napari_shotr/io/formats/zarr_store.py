"""Finding a GEFF graph in a Zarr store, without loading the library that reads one."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

METADATA_FILES = ("zarr.json", ".zattrs")
_DEPTH = 3


def is_store(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (*METADATA_FILES, ".zgroup"))


def geff_metadata(folder: Path) -> dict[str, Any] | None:
    for name in METADATA_FILES:
        with suppress(OSError, ValueError, KeyError, AttributeError, RecursionError, TypeError):
            attributes = json.loads((folder / name).read_bytes())
            return dict(attributes.get("attributes", attributes)["geff"])
    return None


def graphs_in(folder: Path, depth: int = _DEPTH) -> list[Path]:
    """The folder itself, or the graphs inside it if it is a store."""
    if geff_metadata(folder) is not None:
        return [folder]
    if not depth or not (is_store(folder) or folder.suffix.lower() == ".zarr"):
        return []
    inner = sorted(each for each in folder.iterdir() if each.is_dir())
    return [graph for each in inner for graph in graphs_in(each, depth - 1)]
