"""From the typed options, and a saved run, to settings and inputs."""

import glob
import os
import re
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import MISSING, asdict
from pathlib import Path

from napari_shotr.calibration.from_user import calibration_for
from napari_shotr.errors import ShotrError
from napari_shotr.experiment.folders import Input
from napari_shotr.experiment.outcome import read_input
from napari_shotr.experiment.own_settings import Own, load_own
from napari_shotr.io.export.writing import WORKBOOK
from napari_shotr.io.formats.table.columns import checked_mapping
from napari_shotr.io.outline import READERS
from napari_shotr.io.parameters import SavedRun, load_run
from napari_shotr.io.paths import expanded
from napari_shotr.options import Point
from napari_shotr.settings import (
    EDITS,
    OPTIONS,
    PAIR_OPTIONS,
    REFERENCES,
    PairSettings,
    Settings,
    changed,
)


def saved_run(options: Namespace) -> SavedRun | None:
    return None if options.parameters is None else load_run(options.parameters)


def settings_from(options: Namespace, saved: SavedRun | None, inputs: Sequence[Input]) -> Settings:
    changes = {name: value for name, value in vars(options).items() if name in OPTIONS}
    if changes.keys() & REFERENCES:
        changes = dict.fromkeys(REFERENCES) | changes
    files = {name: expanded(changes[name]) for name in READERS if changes.get(name)}
    changes |= dict.fromkeys(files)
    for name in changes.keys() & {"exclude", *EDITS} if saved else ():
        changes[name] = [*getattr(saved and saved.settings, name), *changes[name]]
    settings = changed(saved.settings if saved else None, **changes)
    for option in (OPTIONS[name] for name in sorted(changes)):
        if option.needs and option.needs not in REFERENCES and not getattr(settings, option.needs):
            raise ShotrError(f"{option.flag} has no effect without {OPTIONS[option.needs].flag}.")
    return changed(
        settings, **{n: _outline_in(file, n, inputs, settings) for n, file in files.items()}
    )


def pair_settings_from(options: Namespace, saved: SavedRun | None) -> PairSettings:
    values = {name: value for name, value in vars(options).items() if name in PAIR_OPTIONS}
    if saved and saved.pair_settings:
        values = asdict(saved.pair_settings) | values
    required = [option for option in PAIR_OPTIONS.values() if option.default is MISSING]
    if missing := [option.flag for option in required if option.name not in values]:
        raise ShotrError(
            f"Give {' and '.join(missing)}: how close two particles stay, and for how long."
        )
    return PairSettings(**values)


def _outline_in(
    file: Path, name: str, inputs: Sequence[Input], settings: Settings
) -> tuple[Point, ...]:
    """One in pixels, as napari saves it, takes its scale from the tracks."""
    with suppress(ShotrError):
        return READERS[name](file)
    calibrations, errors = set(), []
    for item in inputs:
        try:
            calibrations.add(calibration_for(read_input(item), settings))
        except ShotrError as error:
            errors.append(error)
    if not calibrations:
        raise errors[0]
    path, *others = {READERS[name](file, calibration) for calibration in calibrations}
    if others:
        raise ShotrError(
            f"These files differ in pixel size or unit, so {file.name} lies elsewhere in each. "
            "List them in a design sheet."
        )
    return path


def format_from(options: Namespace, saved: SavedRun | None) -> str:
    files = saved.record.get("files") if saved else None
    if options.format or not isinstance(files, list):
        return str(options.format or "csv")
    if WORKBOOK in files:
        return "xlsx"
    return "parquet" if any(str(name).endswith(".parquet") for name in files) else "csv"


def columns_from(options: Namespace, saved: SavedRun | None) -> dict[str, str] | None:
    """For files named on the command line."""
    earlier = saved.inputs[0].columns if saved and saved.inputs else None
    return checked_mapping(options.columns) or earlier


def saved_inputs(options: Namespace, saved: SavedRun) -> list[Input]:
    inputs = []
    for item, entry in zip(saved.inputs, saved.record["inputs"], strict=True):
        if item.path is None:
            raise ShotrError(
                f"That run was made from {item.source}, which no file holds. Name a "
                "track file to analyse with its settings."
            )
        condition = None if entry.get("condition") is None else str(entry["condition"])
        columns = checked_mapping(options.columns) or item.columns
        replicate = None if entry.get("replicate") is None else str(entry["replicate"])
        own = Own.from_record(entry["own"]) if "own" in entry else Own()
        inputs.append(
            Input(item.path, item.source, condition, columns, True, replicate, own, part=item.part)
        )
    if not inputs:
        raise ShotrError("That run names no input. Name a track file to analyse with its settings.")
    return inputs


def one_input(options: Namespace, saved: SavedRun | None) -> Input:
    """A file of a saved batch comes with the settings that it had there."""
    earlier = (
        saved_inputs(options, saved)
        if saved and (len(saved.inputs) > 1 or not options.paths)
        else []
    )
    if len(options.paths) == 1:
        path = expanded(options.paths[0]).absolute()
        for item in earlier:
            if item.path.resolve() == path.resolve():
                return item
        return Input(path, path.name, None, columns_from(options, saved), own=load_own(path))
    if options.paths or len(earlier) != 1:
        raise ShotrError("Name one track file, as in: shotr figure cells.xml -o cells.pdf")
    return earlier[0]


def with_wildcards_expanded(words: Sequence[str]) -> list[str]:
    """Windows' shells leave ``*.xml`` to the program."""
    paths = []
    for word in words:
        is_pattern = re.search(r"[*?]", word) and not os.path.lexists(word)
        pattern = str(expanded(word)).replace("[", "[[]")  # brackets are common in names
        matches = sorted(glob.glob(pattern)) if is_pattern else []  # noqa: PTH207
        paths += matches or [word]
    return paths
