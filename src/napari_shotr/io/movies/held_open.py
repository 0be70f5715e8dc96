"""A vendor's file takes long to open, so it stays open while frames are being asked for."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from napari_shotr.io.movies.info import version_of

_IDLE_SECONDS = 2
"""By judgement: longer than the pause between two frames while the user drags the slider."""


class HeldOpen:
    """Soon after the last use it is closed, so that the user can move or delete it."""

    def __init__(self, open_file: Callable[[str], AbstractContextManager[Any]]) -> None:
        self._open_file = open_file
        self._lock, self._closer = threading.RLock(), ExitStack()
        self._key: object = None
        self._file: Any = None
        self._timer: threading.Timer | None = None

    @contextmanager
    def __call__(self, path: str) -> Iterator[Any]:
        with self._lock:
            if (key := (path, version_of(path))) != self._key:
                self._close()
                self._file, self._key = self._closer.enter_context(self._open_file(path)), key
            if self._timer:
                self._timer.cancel()
            self._timer = threading.Timer(_IDLE_SECONDS, self._close)
            self._timer.daemon = True
            self._timer.start()
            yield self._file

    def _close(self) -> None:
        with self._lock:
            self._key = self._file = None
            self._closer.close()
