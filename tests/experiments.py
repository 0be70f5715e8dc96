"""Folders of track files with known speeds, and disks that fill up."""

import errno
import io
import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd


def write_movie(path, speed=1.0, units=("µm", "s"), scale=(1, 1), ids=(0, 1, 2), frames=12, z=None):
    """Straight tracks at ``speed`` µm/s, 0.5 s per frame. ``scale`` converts that to ``units``."""
    rng = np.random.default_rng(list(os.fsencode(path.parent.name + path.name)))
    frame = np.tile(np.arange(frames), len(ids))
    start = np.repeat(rng.uniform(0, 50, (len(ids), 2)), frames, axis=0)
    x, y = (start + speed * 0.5 * frame[:, None] * [0.6, 0.8]).T * scale[0]
    space, time = (f" ({unit})" if unit else "" for unit in units)
    columns = {"track_id": np.repeat(ids, frames), "frame": frame, f"x{space}": x, f"y{space}": y}
    if z is not None:
        columns[f"z{space}"] = z * frame
    if units[1] != "frame":
        columns[f"t{time}"] = 0.5 * frame * scale[1]
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


SPEEDS = {"control/a.csv": 1.0, "control/b.csv": 1.2, "drug/c.csv": 0.4, "drug/d.csv": 0.6}


def write_experiment(folder):
    for name, speed in SPEEDS.items():
        write_movie(folder / name, speed)
    return folder


def contents(folder):
    """Everything in the folder, hidden or not."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def without_checkpoints(folder):
    return {n: data for n, data in contents(folder).items() if not n.startswith(".shotr-resume")}


@contextmanager
def disk_with_room_for(size, monkeypatch):
    """Files opened for writing through ``Path.open`` share this many bytes."""
    room, real_open = [size], Path.open

    class Limited(io.FileIO):
        def write(self, data):
            room[0] -= memoryview(data).nbytes
            if room[0] < 0:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return super().write(data)

    def limited_open(path, mode="r", *args, **kwargs):
        return Limited(path, "w") if mode == "wb" else real_open(path, mode, *args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", limited_open)
        yield
