"""Inner loops are compiled by numba on first use, and kept on disk for the next."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# The loops allocate nothing, so they need no reference counts, which would halve their speed.
_OPTIONS = {"fastmath": True, "error_model": "numpy", "nogil": True, "_nrt": False}


def forget_outdated(folder: Path) -> None:
    """numba watches only a function's own file, and would miss a change to a part or a constant."""
    changed = max((source.stat().st_mtime for source in folder.glob("*.py")), default=0)
    for kept in folder.glob("__pycache__/*.nb[ic]"):
        with suppress(OSError):
            if kept.stat().st_mtime < changed:
                kept.unlink()


forget_outdated(Path(__file__).parent)


def compiled(function: Function) -> Function:
    """For a function that Python calls."""
    try:
        return cast(Function, njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder can be written to.
        return cast(Function, njit(**_OPTIONS)(function))


def part(function: Function) -> Function:
    """For a function that only compiled ones call."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, njit(**options, **_OPTIONS)(function))
