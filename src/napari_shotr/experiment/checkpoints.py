"""Each finished file of a batch is kept in a hidden folder, so that a stopped batch can resume."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import pyarrow as pa

import napari_shotr
from napari_shotr.experiment.copies import Fingerprint
from napari_shotr.experiment.folders import Input
from napari_shotr.experiment.outcome import Outcome
from napari_shotr.experiment.spool import Part, Spool
from napari_shotr.io.export.locks import take, turn_in
from napari_shotr.io.export.staging import explained, made_if_used, remove_folder
from napari_shotr.io.formats.catalogue import SUFFIXES
from napari_shotr.io.formats.table.beside import xml_beside
from napari_shotr.notices import Notice, count
from napari_shotr.settings import Settings

PREFIX = ".shotr-resume-"


class Checkpoints:
    """A file's name there starts with a digest of all that its outcome depends on."""

    def __init__(
        self, root: Path, inputs: Sequence[Input], settings: Settings, format: str
    ) -> None:
        self._root, self._format = root, format
        common, paths = (_program(), format, asdict(settings)), {item.path for item in inputs}
        beside = {each: _companions(each, paths) for each in {path.parent for path in paths}}
        self._digests = [
            _digest(common, asdict(item), [*map(_stamp, _files_of(item))], beside[item.path.parent])
            for item in inputs
        ]
        current = set(self._digests)
        for path in root.glob("*-*"):
            if path.name.partition("-")[0] not in current:
                path.unlink()

    def spool_for(self, key: int) -> Spool:
        """A name of its own, since a stopped batch's worker may still be writing."""
        return Spool(
            self._root.absolute() / f"{self._digests[key]}-{uuid4().hex[:8]}", self._format
        )

    def keep(self, key: int, settings: Settings, outcome: Outcome) -> Outcome:
        """With its tables on disk. A failure is not kept: the next run may have more luck."""
        if outcome.failure:
            return outcome
        outcome = outcome.written_to(self.spool_for(key))
        stored = vars(outcome) | {
            "input": None,
            "tables": {name: _part_as_plain(part) for name, part in outcome.tables.items()},
            "notices": [(str(each), each.code, each.level) for each in outcome.notices],
            "fingerprint": asdict(outcome.fingerprint),
        }
        text = _as_json([stored, [*map(_stamp, outcome.movie_places)]])
        # A record that is cut short is no JSON, and so counts for nothing.
        self._record_of(key, settings).write_text(text, "ascii")
        return self._outcome_in(json.loads(text)[0], outcome.input)

    def earlier(self, key: int, item: Input, settings: Settings) -> Outcome | None:
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            stored, movie_stamps = json.loads(self._record_of(key, settings).read_bytes())
            outcome = self._outcome_in(stored, item)
            if movie_stamps == [*map(_stamp, outcome.movie_places)]:
                return outcome
        return None

    def _record_of(self, key: int, settings: Settings) -> Path:
        return self._root / f"{self._digests[key]}-{_digest(asdict(settings))}.json"

    def _outcome_in(self, stored: dict[str, Any], item: Input) -> Outcome:
        outcome, marks = Outcome(**stored), Fingerprint(**stored["fingerprint"])
        return replace(
            outcome,
            input=item,
            units=tuple(stored["units"]),
            tables={name: self._part_in(*each) for name, each in stored["tables"].items()},
            notices=tuple(Notice(*each) for each in stored["notices"]),
            findings=tuple(outcome.findings),
            fingerprint=replace(marks, spots={int(k): at for k, at in marks.spots.items()}),
        )

    def _part_in(self, name: str, schema: str, is_csv: bool, sizes: list[tuple[int, int]]) -> Part:
        path = self._root / Path(name).name
        if path.stat().st_size != sum(size for size, _ in sizes):
            raise OSError(f"{path} is incomplete")
        return Part(path, pa.ipc.read_schema(pa.py_buffer(bytes.fromhex(schema))), is_csv, sizes)


def _part_as_plain(part: Part) -> list[Any]:
    return [part.path.name, part.schema.serialize().to_pybytes().hex(), part.is_csv, part.sizes]


@contextmanager
def checkpoints_in(
    folder: Path, inputs: Sequence[Input], settings: Settings, format: str
) -> Iterator[Checkpoints]:
    """They are deleted when the batch is saved. If it stops, the error gets a note about them."""
    with explained(folder), made_if_used(folder):
        finished = 0
        with turn_in(folder), ExitStack() as locked:
            root = _unused_root(folder)
            take(locked.enter_context((root / "lock").open("ab")))
            held = locked.pop_all()
        try:
            with held:
                yield Checkpoints(root, inputs, settings, format)
        except BaseException as error:
            if finished := len({path.name.partition("-")[0] for path in root.glob("*.json")}):
                error.add_note(
                    f"The work on {count(finished, 'file')} is kept. Start the same batch into the "
                    "same folder again, and it goes on from there."
                )
            raise
        finally:
            if not finished:
                remove_folder(root)


def _unused_root(folder: Path) -> Path:
    """That of a stopped batch, or else a new one."""
    unused = []
    for root in sorted(folder.glob(f"{PREFIX}*")):
        with suppress(OSError), (root / "lock").open("ab") as lock:
            unused += [root] * (take(lock) is not False)
    for root in unused[1:]:
        shutil.rmtree(root, ignore_errors=True)
    root = unused[0] if unused else folder / f"{PREFIX}{uuid4().hex[:8]}"
    root.mkdir(exist_ok=True)
    return root


def _files_of(item: Input) -> list[Path]:
    named = [value for value in item.own.values.values() if isinstance(value, Path)]
    inside = sorted(item.path.rglob("*")) if item.path.is_dir() else []
    return [item.path, *inside, *named, xml_beside(item.path)]


def _companions(folder: Path, inputs: set[Path]) -> list[Any]:
    """A table of spots is read with the tables of edges and tracks beside it."""
    with suppress(OSError):
        files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in SUFFIXES]
        return [[path.name, _stamp(path)] for path in files if path not in inputs]
    return []


def _stamp(path: Path | str) -> list[int] | None:
    """As git tells that a file has changed."""
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return None


@cache
def _program() -> str:
    """An update between two releases does not change the version."""
    return _digest([*map(_stamp, sorted(Path(napari_shotr.__file__).parent.rglob("*.py")))])


def _digest(*values: Any) -> str:
    return hashlib.sha256(_as_json(values).encode()).hexdigest()[:16]


def _as_json(value: Any) -> str:
    def plain(each: Any) -> Any:
        return os.fspath(each) if isinstance(each, os.PathLike) else each.tolist()

    return json.dumps(value, default=plain)
