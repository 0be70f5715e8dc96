"""Which files a batch analyses, what the tables call them, and where each belongs."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from napari_shotr.errors import ShotrError
from napari_shotr.experiment.levels import Place, about_deeper, guessed_roles, places_of, roles_in
from napari_shotr.experiment.own_settings import Own, load_own
from napari_shotr.experiment.pooled import movies_of, with_one_spelling
from napari_shotr.io.formats.catalogue import STORE_SUFFIXES, SUFFIXES, format_of
from napari_shotr.io.formats.table.columns import candidates
from napari_shotr.io.formats.table.sheet import COMPANIONS, Kind
from napari_shotr.io.formats.track_file import Part, TrackFile
from napari_shotr.io.formats.zarr_store import graphs_in, is_store
from napari_shotr.io.parameters import earlier_export
from napari_shotr.io.paths import AnyPath, expanded
from napari_shotr.notices import Notice, count, info, listed

# macOS, Excel and unfinished exports leave such names beside the user's files.
_HIDDEN = (".", "~$", "__MACOSX")
_OUR_HEADERS = {"source", "space_unit", "time_unit"}

_OURS = "written by SHOT-R"
_COMPANION = "of TrackMate's edges, tracks or branches (edges are read with their spots table)"
_NO_TRACKS = "with no tracks"


@dataclass(frozen=True)
class Input:
    path: Path
    source: str
    condition: str | None = None
    """``None`` for a file analysed by itself, whose tables have no such column."""
    columns: Mapping[str, str] | None = None
    named: bool = True
    """Chosen by the user, and not just found in a folder."""
    replicate: str | None = None
    own: Own = field(default_factory=Own)
    typed: Mapping[str, str] = field(default_factory=dict)
    """The cells of the design sheet that gave settings."""
    part: Part | None = None


@dataclass(frozen=True)
class Selection:
    inputs: list[Input]
    notices: list[Notice] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def select_inputs(
    paths: AnyPath | Iterable[AnyPath],
    columns: Mapping[str, str] | None = None,
    levels: str | Sequence[str] | None = None,
) -> Selection:
    listed_paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not listed_paths or not all(isinstance(path, str | os.PathLike) for path in listed_paths):
        raise ShotrError("Give one or more track files, or folders that hold them.")
    given = [Path(os.path.abspath(expanded(path))) for path in listed_paths]  # noqa: PTH100
    if levels and not any(map(is_folder_of_files, given)):
        raise ShotrError("Levels are those of a folder. Give the folder, or no levels.")
    if len(given) == 1 and not is_folder_of_files(given[0]):
        return _of_one_file(Input(given[0], given[0].name, None, columns, own=load_own(given[0])))

    failures: list[str] = []
    skipped: dict[str, list[Path]] = defaultdict(list)
    chosen: dict[str, tuple[Path, Path, bool]] = {}
    for file, top, named in _candidates(given, failures):
        reason = _reason_to_skip(file, columns or {})
        if reason == _COMPANION or (reason and not named):
            skipped[reason].append(file)
        elif (key := os.path.normcase(os.path.realpath(file))) in chosen:
            skipped["given more than once, after the first time"].append(file)
        else:
            chosen[key] = (file, top, named)

    notices = [
        info(
            "files-passed-over",
            f"Passed over {count(len(files), 'file')} {reason}: {listed(f.name for f in files)}.",
        )
        for reason, files in skipped.items()
    ]
    if not chosen:
        where = listed(map(str, given))
        remedy = "Choose a folder with TrackMate's XML files or tables of spots."
        raise ShotrError(" ".join([f"No track file is in {where}.", *failures, *notices, remedy]))
    tops = {file: top for file, top, _ in chosen.values()}
    places, sources = _places(tops, levels, notices), distinct_names(list(tops))
    homes = distinct_names(list(tops.values()))
    inputs = []
    for file, top, named in chosen.values():
        if file in places:
            (condition, replicate), own = places[file], load_own(file)
            item = Input(
                file, sources[file], condition or homes[top], columns, named, replicate, own
            )
            inputs += movies_of(item, condition is not None, notices)
    return Selection(with_one_spelling(inputs, notices), notices, failures)


def _of_one_file(item: Input) -> Selection:
    """It is an experiment if it holds several movies."""
    notices: list[Notice] = []
    movies = movies_of(replace(item, condition=item.path.stem), False, notices)
    return Selection(with_one_spelling(movies, notices) if len(movies) > 1 else [item], notices)


def _places(
    tops: Mapping[Path, Path], levels: str | Sequence[str] | None, notices: list[Notice]
) -> dict[Path, Place]:
    """``tops`` has the folder that was given, for each file."""
    folders = {file: file.relative_to(top).parts[:-1] for file, top in tops.items()}
    roles = roles_in(levels) if levels else guessed_roles(list(folders.values()))
    if not roles:
        notices += about_deeper(list(folders.values()), 2)
        homes = {file: tops[file].joinpath(*each[:1]) for file, each in folders.items()}
        names = distinct_names(list(homes.values()))
        return {
            file: (names[homes[file]] if each else None, each[1] if len(each) > 1 else None)
            for file, each in folders.items()
        }
    if not levels:
        text = f"By their names, the folders were taken for {'/'.join(roles)}."
        notices.append(info("levels-guessed", f"{text} If that is wrong, name the levels."))
    elif len(set(tops.values())) > 1 and max(map(len, folders.values())) < len(roles):
        folders = {file: (tops[file].name, *each) for file, each in folders.items()}
    places, remarks = places_of(folders, roles)
    notices += remarks + about_deeper(list(folders.values()), len(roles))
    return places


def is_folder_of_files(path: Path) -> bool:
    """A Zarr store is a folder too, but stands for one file."""
    try:
        return path.is_dir() and not (is_store(path) or path.suffix.lower() in STORE_SUFFIXES)
    except OSError:
        return False


def _candidates(given: list[Path], failures: list[str]) -> Iterator[tuple[Path, Path, bool]]:
    """Each file, the folder that was given or that holds it, and whether the user named it."""
    for path in given:
        if not is_folder_of_files(path):
            yield path, path.parent, True
            continue
        for file in _files_under(path, failures):
            yield file, path, False


def _files_under(top: Path, failures: list[str]) -> Iterator[Path]:
    def report(error: OSError) -> None:
        failures.append(f"The folder {error.filename} cannot be read ({error.strerror}).")

    seen = set()
    for folder, inner, names in os.walk(top, onerror=report, followlinks=True):
        if os.path.realpath(folder) in seen:  # a link back to a folder above
            inner.clear()
            continue
        seen.add(os.path.realpath(folder))
        inner[:] = sorted(name for name in inner if not name.startswith(_HIDDEN))
        for name in [name for name in inner if not is_folder_of_files(Path(folder, name))]:
            inner.remove(name)
            with suppress(OSError):
                graphs = graphs_in(Path(folder, name))
                yield from graphs if len(graphs) > 1 else [Path(folder, name)][: len(graphs)]
        for name in sorted(names):
            if Path(name).suffix.lower() in SUFFIXES and not name.startswith(_HIDDEN):
                yield Path(folder, name)


def _reason_to_skip(path: Path, columns: Mapping[str, str]) -> str | None:
    """A file that may be damaged tracks is not skipped, so that it is reported as a failure."""
    file, is_text = TrackFile(path, columns), path.suffix.lower() == ".txt"
    try:
        if path.name in earlier_export(path.parent):
            return _OURS
        if not path.is_file():
            return None
        known, kind = format_of(file), file.kind
    except (OSError, ValueError):
        return _NO_TRACKS if is_text else None
    if kind is Kind.NAPARI:
        return None if "track_id" in candidates(file.sheet.headers) else _NO_TRACKS
    if kind is Kind.IMARIS_STATISTIC:
        return _NO_TRACKS
    if file.tags:
        # Other XML is a microscope's metadata, for example.
        return _NO_TRACKS if file.tags[0] and not known else None
    sheet = file.sheet
    if set(sheet.headers) >= _OUR_HEADERS:
        return _OURS
    if kind in COMPANIONS and columns.get("x") not in sheet.headers:
        return _COMPANION
    has_no_header = not any(sheet.headers) and (bool(columns) or not is_text)
    could_be_tracks = (
        sheet.known_columns >= 2 or has_no_header or (len(sheet.headers) < 2 and not is_text)
    )
    if known or kind is not Kind.OTHER_TABLE or could_be_tracks or path.suffix.lower() == ".xml":
        return None
    return _NO_TRACKS


def distinct_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Each path's name, with as many of its parents as it takes to tell it from the others."""
    names: dict[Path, str] = {}
    pending, depth = set(paths), 1
    while pending:
        tails = {path: Path(*path.parts[-depth:]).as_posix() for path in pending}
        uses = Counter(tails.values())
        names |= {path: tail for path, tail in tails.items() if uses[tail] == 1}
        pending, depth = pending - names.keys(), depth + 1
    return names
