"""Inner loops are compiled by numba on first use, and kept on disk for the next."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# The loops allocate nothing, so they need no reference counts, which would halve their speed.
_OPTIONS = {"fastmath": True, "error_model": "numpy", "nogil": True, "_nrt": False}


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
