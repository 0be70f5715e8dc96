"""Blocks of numpy's or Arrow's work, shared among the cores."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Block = TypeVar("Block")
Result = TypeVar("Result")

_MOST_THREADS = 4
"""A third of the work on a CSV holds Python's lock, so more would only take memory."""


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it keeps smaller ones for reuse (see mallopt(3))."""
    bytes(30 << 20)


def map_in_threads(work: Callable[[Block], Result], blocks: Iterable[Block]) -> Iterator[Result]:
    """In order, and only a few blocks ahead of the caller, so that memory does not grow.

    There are as many threads as Arrow is allowed, which ``OMP_NUM_THREADS`` sets.
    """
    import pyarrow as pa

    _keep_freed_memory()
    threads = min(pa.cpu_count(), _MOST_THREADS)
    if threads == 1:
        yield from map(work, blocks)
        return
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            pending.append(pool.submit(work, block))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
