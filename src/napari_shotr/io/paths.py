"""Paths as users give them."""

from __future__ import annotations

import os
import posixpath
import re
import sys
from pathlib import Path

AnyPath = str | os.PathLike[str]
# UNC paths, URLs, and the folders under which Unix connects to a host on first touch.
_NETWORK = re.compile(r"//|/\?\?/|[a-z][a-z0-9+.-]+:/|/(net|afs|smb|network)/|.*/\.?gvfs/", re.I)
_DRIVE_REMOTE = 4


def expanded(path: AnyPath) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own can raise)


def is_network_path(text: str) -> bool:
    """Decided without touching the path: even asking if it exists would contact the host."""
    slashed = text.replace("\\", "/")
    if _NETWORK.match(slashed) or _NETWORK.match(posixpath.normpath(slashed) + "/"):
        return True
    return bool(re.match("[A-Za-z]:", text)) and _is_mapped_drive(text[:2])


def _is_mapped_drive(drive: str) -> bool:
    if sys.platform != "win32":
        return False
    import ctypes

    return ctypes.windll.kernel32.GetDriveTypeW(f"{drive}\\") == _DRIVE_REMOTE
