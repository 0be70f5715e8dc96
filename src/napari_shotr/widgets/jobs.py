"""Doing what the user asked, at once or off the GUI thread, and saying how it went."""

from __future__ import annotations

import gc
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from napari_shotr.errors import ShotrError, with_notes
from napari_shotr.progress import Progress

_POLL_MS = 20


class _Cancelled(BaseException):
    """Not an ``Exception``, so that nothing that copes with a bad file takes it for one."""


@dataclass(eq=False)
class Job:
    label: str
    work: Callable[[Progress], Any]
    then: Callable[[Any], object]
    """Called with the result, in the GUI thread."""
    replaceable: bool = False
    """Whether a newer job may cancel it. Nothing can start during one that is not."""
    done: float = 0.0
    cancelled: bool = False
    future: Future[Any] = field(init=False)

    def report(self, done: float) -> None:
        if self.cancelled:
            raise _Cancelled
        self.done = done


class Jobs(QObject):
    changed = Signal()
    progressed = Signal(float)
    said = Signal(str, bool)
    """A message, and whether it is an error."""

    _collectors_paused = 0
    _was_collecting = True

    def __init__(self) -> None:
        super().__init__()
        self._thread = ThreadPoolExecutor(1, "shotr")
        self._jobs: list[Job] = []
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self.complained = False
        """Whether the last message was an error."""

    @property
    def current(self) -> Job | None:
        return self._jobs[-1] if self._jobs else None

    @property
    def locked(self) -> bool:
        return any(not job.replaceable for job in self._jobs)

    def say(self, text: str, is_error: bool = False) -> None:
        self.complained = is_error
        self.said.emit(text, is_error)

    def attempt(self, action: Callable[[], object]) -> None:
        """Do it now, or say why it cannot be done."""
        try:
            action()
        except ShotrError as error:
            self.say(with_notes(str(error), error), True)
        except MemoryError:
            self.say("The computer ran out of memory. Close other programs, or filter.", True)

    def start(
        self,
        label: str,
        work: Callable[[Progress], Any],
        then: Callable[[Any], object],
        replaceable: bool = False,
    ) -> None:
        """Do it in another thread, one job at a time."""
        if self.locked:
            raise ShotrError("Other work is under way. Wait for it, or press Cancel.")
        job = Job(label, work, then, replaceable)
        self.drop_replaceable()
        if not self._jobs:
            self._pause_collector()
        job.future = self._thread.submit(job.work, job.report)
        self._jobs.append(job)
        self._timer.start()
        self.changed.emit()

    def drop_replaceable(self) -> None:
        for job in self._jobs:
            job.cancelled |= job.replaceable

    def cancel(self) -> None:
        for job in self._jobs:
            job.cancelled = True

    def close(self) -> None:
        self.blockSignals(True)
        self.cancel()
        self._timer.stop()
        self._thread.shutdown(cancel_futures=True)
        if self._jobs:
            self._jobs.clear()
            self._resume_collector()

    def _poll(self) -> None:
        job = self._jobs[0]
        if not job.future.done():
            if gc.get_count()[0] > 10_000:
                gc.collect(1)
            self.progressed.emit(self._jobs[-1].done)
            return
        del self._jobs[0]
        if not self._jobs:
            self._timer.stop()
            self._resume_collector()
        # An export that was past its last chance to stop has happened, and the user must hear it.
        stopped = isinstance(job.future.exception(), _Cancelled) or (
            job.cancelled and job.replaceable
        )
        if not stopped:
            # Unlock first: finishing may open a dialog, which would be locked with the dock.
            self.changed.emit()
            self.attempt(lambda: job.then(job.future.result()))
        elif not self._jobs:
            self.say(with_notes("Cancelled.", job.future.exception()))
        self.changed.emit()

    @classmethod
    def _pause_collector(cls) -> None:
        """Python frees cycles in any running thread, and Qt objects freed in ours crash."""
        if not cls._collectors_paused:
            cls._was_collecting = gc.isenabled()
            gc.disable()
        cls._collectors_paused += 1

    @classmethod
    def _resume_collector(cls) -> None:
        cls._collectors_paused -= 1
        if not cls._collectors_paused and cls._was_collecting:
            gc.enable()
