"""Each figure says in its metadata that we drew it, so that no other file is ever replaced."""

from __future__ import annotations

import os
from pathlib import Path

SIGNATURE = "Drawn by napari-shotr"
_ENDS = 1 << 16
"""Bytes. A PDF has its metadata at the end, and the others have it at the start."""


def metadata_for(path: Path) -> dict[str, str]:
    """For matplotlib."""
    return {"Software" if path.suffix.lower() == ".png" else "Creator": SIGNATURE}


def is_signed(path: Path) -> bool:
    # The index of a long MP4 comes before its comment.
    size = _ENDS * (256 if path.suffix.lower() == ".mp4" else 1)
    try:
        with path.open("rb") as file:
            start = file.read(size)
            file.seek(max(file.seek(0, os.SEEK_END) - _ENDS, 0))
            return SIGNATURE.encode() in start + file.read()
    except OSError:
        return False
