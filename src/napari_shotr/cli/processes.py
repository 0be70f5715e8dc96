"""The processes of ``--jobs``. They load their libraries while the command loads its own."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from napari_shotr.cli.loading import load

_MOST_WINDOWS_PROCESSES = 61


@contextmanager
def local_processes(jobs: int) -> Iterator[Executor]:
    """Processes that are spawned as on Windows and macOS, and that end when we do."""
    jobs = min(jobs, _MOST_WINDOWS_PROCESSES) if os.name == "nt" else jobs
    others = set(multiprocessing.active_children())
    with _Pool(jobs, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            for _ in range(min(jobs, os.cpu_count() or 1)):
                pool.submit(_load_libraries)
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


class _Pool(ProcessPoolExecutor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Workers start here. They inherit the mask, so Ctrl-C draws no traceback from each."""
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(fn, *args, **kwargs)
        earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _follow_parent() -> None:
    def leave_with_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_it, daemon=True).start()


def _load_libraries() -> None:
    load("napari_shotr.experiment.outcome")
    # The other cores are taken.
    load("pyarrow").set_cpu_count(1)
