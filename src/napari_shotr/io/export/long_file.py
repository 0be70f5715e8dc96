"""A file of gigabytes, written once from start to end."""

import hashlib
import os
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Self

_BYTES_TO_RELEASE = 32 << 20
"""At a time. Even a slow disk takes them in well under a second, which is the longest wait."""


class LongFile:
    """It is hashed on the way, since reading it back would take long."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("wb")
        self._digest = hashlib.sha256()
        self._helpers = ThreadPoolExecutor(2)
        self._released = 0
        self._releasing: Future[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        with self._file:
            self._helpers.shutdown()

    @property
    def sha256(self) -> str:
        return self._digest.hexdigest()

    def write(self, data: bytes) -> None:
        hashed = self._helpers.submit(self._digest.update, data)
        self._file.write(data)
        self._release_cache()
        hashed.result()

    def _release_cache(self) -> None:
        """Let Linux use the same memory again for what follows.

        On a virtual machine, fresh memory makes writing four times as slow. Nothing waits for this,
        so a disk that cannot keep up only leaves more in the cache.
        """
        is_busy = self._releasing and not self._releasing.done()
        is_due = self._file.tell() >= self._released + _BYTES_TO_RELEASE
        if hasattr(os, "posix_fadvise") and is_due and not is_busy:
            self._released += _BYTES_TO_RELEASE
            # From the start: the first advice sends a page to disk, and only the next frees it.
            self._releasing = self._helpers.submit(
                os.posix_fadvise, self._file.fileno(), 0, self._released, os.POSIX_FADV_DONTNEED
            )
