"""Saving a figure for a paper. Its metadata says that we drew it, so no other file is replaced."""

from __future__ import annotations

import io
import os
import re
import warnings
from pathlib import Path
from typing import Any

from napari_shotr.io.export.writing import write_file

STYLE: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "text.parse_math": False, "font.size": 9}
"""Text that stays text, and can be edited."""
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
SIGNATURE = "Drawn by napari-shotr"
_ENDS = 1 << 16
"""Bytes. A PDF has its metadata at the end, and the others have it at the start."""


def as_bytes(figure: Any, format: str, **options: Any) -> bytes:
    """The same SVG for the same figure."""
    from matplotlib import rc_context

    file = io.BytesIO()
    metadata = {"Software" if format == "png" else "Creator": SIGNATURE}
    editable = {key: value for key, value in STYLE.items() if key.endswith("fonttype")}
    with rc_context(editable | {"svg.hashsalt": SIGNATURE}), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        undated = {"Date": None} if format == "svg" else {}
        figure.savefig(file, format=format, metadata=metadata | undated, **options)
    drawn = file.getvalue()
    return _NOT_IN_XML.sub("\ufffd", drawn.decode()).encode() if format == "svg" else drawn


def save_drawing(figure: Any, path: Path, **options: Any) -> None:
    """Whole or not at all, in the format that the suffix names."""
    drawn = as_bytes(figure, path.suffix.lower().removeprefix("."), **options)
    write_file(path, lambda file: file.write_bytes(drawn))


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
