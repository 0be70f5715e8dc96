"""Locks on files. The system frees one when its process dies, however that happens."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_TURN = ".shotr-lock"
_SECONDS_BETWEEN_TRIES = 0.02
"""Too short to notice, and long enough to leave the core to others."""


def take(lock: BinaryIO) -> bool | None:
    """False if another has it, and ``None`` if this disk has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


@contextmanager
def turn_in(folder: Path) -> Iterator[None]:
    """Wait until no other export is looking at this folder's files, or moving them."""
    path = folder / _TURN
    try:
        while True:
            with _opened(path) as lock:
                if take(lock) is not False and _is_still_at(lock, path):
                    try:
                        yield
                    finally:
                        with suppress(OSError):
                            path.unlink()
                    return
            time.sleep(_SECONDS_BETWEEN_TRIES)
    finally:
        if sys.platform == "win32":  # There a file can only be deleted once nobody has it open.
            with suppress(OSError):
                path.unlink()


def _opened(path: Path) -> BinaryIO:
    """An export that made the folder for nothing may be removing it just now."""
    for _ in range(2):
        with suppress(FileNotFoundError):
            return path.open("ab")
        path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("ab")


def _is_still_at(lock: BinaryIO, path: Path) -> bool:
    """The last holder may have deleted it while we waited."""
    try:
        return os.path.samestat(os.fstat(lock.fileno()), path.stat())
    except FileNotFoundError:
        return False
