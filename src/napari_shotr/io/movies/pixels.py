"""A movie's pixels, read from disk only when they are needed."""

from __future__ import annotations

from contextvars import ContextVar
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from napari_shotr.errors import ShotrError
from napari_shotr.io.movies.catalogue import reader_of, unreadable
from napari_shotr.io.movies.info import MovieInfo

_must_be_true: ContextVar[bool] = ContextVar("must_be_true", default=False)


def open_movie(info: MovieInfo) -> Any:
    """An array of ``info.shape``. What cannot be read shows as black, but see `faithfully`."""
    import dask.array as da

    outer, inner = info.shape[: -info.together], info.shape[-info.together :]

    def read(index: tuple[int, ...]) -> NDArray[Any]:
        return np.reshape(reader_of(info.path).plane(info, index), inner)

    try:
        dtype = read((0,) * len(outer)).dtype.newbyteorder("=")
    except Exception as error:  # as in `described`
        raise unreadable(info.path, error) from error

    def read_block(block_id: tuple[int, ...]) -> NDArray[Any]:
        index = block_id[: len(outer)]
        try:
            pixels = read(index).astype(dtype, copy=False)
        except Exception as error:
            if _must_be_true.get():
                place = ", ".join(f"{a} = {n}" for a, n in zip(info.axes, index, strict=False))
                raise ShotrError(
                    f"The frame of {info.title} at {place or 'its start'} cannot be read ({error})."
                    " Copy the movie again, or choose a time range without that frame."
                ) from error
            pixels = np.zeros(inner, dtype)
        return pixels.reshape((1,) * len(outer) + inner)

    chunks = tuple((1,) * length for length in outer) + tuple((length,) for length in inner)
    meta = np.empty((0,) * len(info.shape), dtype)
    return da.map_blocks(read_block, chunks=chunks, dtype=dtype, meta=meta, name=f"movie-{uuid4()}")


def faithfully(pixels: Any) -> NDArray[Any]:
    """For what is measured or saved: a frame that cannot be read raises, and is not black."""
    token = _must_be_true.set(True)
    try:
        is_lazy = hasattr(pixels, "dask")
        return np.asarray(pixels.compute(scheduler="synchronous") if is_lazy else pixels)
    finally:
        _must_be_true.reset(token)
