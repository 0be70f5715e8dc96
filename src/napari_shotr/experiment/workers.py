"""Where the files are analysed: here, by any executor, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import contextmanager
from itertools import islice

from napari_shotr.errors import ShotrError
from napari_shotr.experiment.folders import Input
from napari_shotr.experiment.outcome import Outcome, failed, outcome_of
from napari_shotr.experiment.spool import Spool
from napari_shotr.progress import Progress, part_of
from napari_shotr.settings import Settings

Jobs = Mapping[int, tuple[Input, Settings]]

_SECONDS_BETWEEN_REPORTS = 0.2
_SECONDS_TO_CONNECT = 10
_UNKNOWN_WORKERS = 32


def run_jobs(
    jobs: Jobs,
    spool_for: Callable[[int], Spool],
    executor: Executor | None,
    keep: Callable[[int, Outcome], None],
    progress: Progress,
) -> None:
    """Hand each job's outcome to ``keep``, as it is finished."""
    if executor is not None:
        return _run_on(executor, jobs, spool_for, keep, progress)
    for done, (key, (item, settings)) in enumerate(jobs.items()):
        share = part_of(progress, done / len(jobs), (done + 1) / len(jobs))
        share(0)
        keep(key, _run_here(item, settings, spool_for(key), share))


def _run_here(item: Input, settings: Settings, spool: Spool, progress: Progress) -> Outcome:
    cancelled = True

    def watched(done: float) -> None:
        """Whatever ``progress`` raises is the caller's wish to stop, and no fault of this file."""
        nonlocal cancelled
        cancelled = True
        progress(done)
        cancelled = False

    try:
        watched(0)
        outcome = outcome_of(item, settings, spool, watched)
    except Exception as error:
        if cancelled:
            raise
        return failed(item, error)
    if cancelled:
        raise ShotrError(outcome.failure)
    return outcome


def _run_on(
    executor: Executor,
    jobs: Jobs,
    spool_for: Callable[[int], Spool],
    keep: Callable[[int, Outcome], None],
    progress: Progress,
) -> None:
    # Finished tables wait in memory, so only a few more jobs are out than there are workers.
    window = getattr(executor, "_max_workers", _UNKNOWN_WORKERS) + 2
    waiting = iter(jobs)
    running: dict[Future[Outcome], int] = {}
    done = 0
    try:
        while done < len(jobs):
            progress(done / len(jobs))
            for key in islice(waiting, window - len(running)):
                running[executor.submit(outcome_of, *jobs[key], spool_for(key))] = key
            for future in wait(running, _SECONDS_BETWEEN_REPORTS, FIRST_COMPLETED).done:
                key = running.pop(future)
                keep(key, _result(future, jobs[key][0]))
                done += 1
    except BrokenExecutor:
        raise ShotrError(
            "A worker process died, most often for lack of memory, so nothing was saved. Use fewer "
            'jobs. In a script, start the work under `if __name__ == "__main__":`.'
        ) from None
    finally:
        for future in running:
            future.cancel()


def _result(future: Future[Outcome], item: Input) -> Outcome:
    try:
        return future.result()
    except BrokenExecutor:
        raise
    except CancelledError:
        raise ShotrError(
            "The cluster or executor was shut down before it finished, so nothing was saved. "
            "Start it again."
        ) from None
    except Exception as error:
        return failed(item, error)


@contextmanager
def dask_cluster(address: str, announce: Callable[[str], object]) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ShotrError(
            '--scheduler needs Dask\'s distributed package: pip install "napari-shotr[cluster]".'
        ) from None
    # It logs a lost connection, which we report in plain words.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ShotrError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that it printed "
            "when it started, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        # Not pure: the same path may hold other tracks than when the cluster last saw it.
        executor = client.get_executor(pure=False)
        threads = sum(client.nthreads().values())
        if not threads:
            announce("The cluster has no workers yet. Waiting for them.")
        executor._max_workers = threads or _UNKNOWN_WORKERS
        yield executor
