"""Files are written in a hidden folder beside their destination, and then swapped in together."""

import errno
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from napari_shotr.errors import ShotrError
from napari_shotr.io.export.locks import take, turn_in
from napari_shotr.io.parameters import RECORD

PREFIX = ".shotr-unfinished-"
_SECONDS_TO_TAKE_THE_LOCK = 60
_LONG_ON_WINDOWS = 248
_TRIES_TO_REMOVE = 20


class Staging:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._folder = root.parent
        self._plan = root / "plan.json"

    def path_for(self, name: str) -> Path:
        return self.root / f"unfinished-{name}"

    def _backup_of(self, name: str) -> Path:
        return self.root / f"earlier-{name}"

    def swap(self, names: Sequence[str], stale: Sequence[str]) -> None:
        """Move the staged files in, and those that they replace and the stale ones out.

        The record leaves first and arrives last, so it never stands beside another run's tables.
        """
        leaving = [
            name
            for name in dict.fromkeys([RECORD, *names, *stale])
            if os.path.lexists(self._folder / name)
        ]
        arriving = {name: _stamp(self.path_for(name)) for name in names}
        self._plan.write_text(json.dumps([leaving, arriving]), encoding="utf-8")
        for name in leaving:
            (self._folder / name).replace(self._backup_of(name))
        for name in sorted(names, key=RECORD.__eq__):
            self.path_for(name).replace(self._folder / name)

    def undo_unfinished_swap(self) -> None:
        """Put the earlier files back. Safe to repeat, should this be interrupted too."""
        if not (self._plan.exists() and self.path_for(RECORD).exists()):
            return
        try:
            leaving, arriving = json.loads(self._plan.read_bytes())
        except ValueError:  # the plan was cut short, so nothing has moved
            return
        for name, stamp in arriving.items():
            path = self._folder / Path(name).name
            if not self.path_for(name).exists() and path.exists() and _stamp(path) == stamp:
                path.unlink()
        for name in reversed(leaving):
            path = self._folder / Path(name).name
            if os.path.lexists(self._backup_of(name)) and not os.path.lexists(path):
                self._backup_of(name).replace(path)
        self._plan.unlink()

    def remove(self) -> None:
        # The plan goes first: without its staged files, it would describe a finished swap.
        with suppress(OSError):
            self._plan.unlink()
        remove_folder(self.root)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """For checking the destination and swapping, which no other export may see half done."""
        with turn_in(self._folder):
            _clear_leftovers(self._folder)
            try:
                yield
            finally:
                self.undo_unfinished_swap()


def remove_folder(folder: Path) -> None:
    # A cancelled batch's workers may still be adding their last files.
    for _ in range(_TRIES_TO_REMOVE):
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.lexists(folder):
            break


@contextmanager
def made_if_used(folder: Path) -> Iterator[None]:
    """The folder exists meanwhile. Afterwards it is gone if it was made for nothing."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def staging_in(folder: Path) -> Iterator[Staging]:
    """A hidden place to write in, which is gone afterwards."""
    # Not mkdtemp: on Windows, files moved out of its folder stay readable to their owner only.
    staging = Staging(folder / f"{PREFIX}{uuid.uuid4().hex[:8]}")
    with made_if_used(folder):
        try:
            with ExitStack() as held:
                with staging.turn():
                    staging.root.mkdir()
                    take(held.enter_context((staging.root / "lock").open("wb")))
                yield staging
        finally:
            # If this fails, the earlier files stay in the staging folder for the next export.
            staging.undo_unfinished_swap()
            staging.remove()


@contextmanager
def explained(folder: Path, name: str = "The results") -> Iterator[None]:
    """Turn the system's errors into a cause and a remedy."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        involved = [Path(os.fsdecode(path)) for path in (error.filename2, error.filename) if path]
        held = [path for path in involved if path.parent == folder and os.path.isfile(path)]  # noqa: PTH113
        is_long = any(len(str(path.absolute())) >= _LONG_ON_WINDOWS for path in involved)
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            remedy = "The disk is full. Free some space, or choose another disk."
        elif error.errno == errno.EFBIG:
            remedy = "A table is too large for this disk. Choose another disk, or Parquet."
        elif isinstance(error, FileExistsError | NotADirectoryError):
            remedy = "A file has the name of that folder. Choose another folder."
        elif error.errno == errno.ENAMETOOLONG or (error.errno == errno.ENOENT and is_long):
            remedy = "The path is too long. Choose a folder with a shorter path."
        elif held:
            remedy = f"If {held[0].name} is open in Excel or another program, close it and retry."
        else:
            remedy = "Choose a folder that you may write to."
        problem = f"{name} could not be saved in {folder} ({cause})."
        raise ShotrError(f"{problem} {remedy} Earlier files are kept.") from error


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _clear_leftovers(folder: Path) -> None:
    for root in folder.glob(f"{PREFIX}*"):
        with suppress(OSError):
            if _is_abandoned(root):
                Staging(root).undo_unfinished_swap()
                Staging(root).remove()


def _is_abandoned(root: Path) -> bool:
    try:
        with (root / "lock").open("r+b") as lock:
            return bool(take(lock))
    except FileNotFoundError:
        return time.time() - root.stat().st_mtime > _SECONDS_TO_TAKE_THE_LOCK
