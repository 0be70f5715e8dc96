"""One batch, from paths to saved tables."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa

from napari_shotr.errors import ShotrError
from napari_shotr.experiment import common_units, shared_settings
from napari_shotr.experiment.checkpoints import checkpoints_in
from napari_shotr.experiment.comparison import compare
from napari_shotr.experiment.design import SHEET, is_design, read_design, sheet_of
from napari_shotr.experiment.folders import Input, Selection, select_inputs
from napari_shotr.experiment.methods import Methods
from napari_shotr.experiment.outcome import THUMBNAILS, findings_of, read_input
from napari_shotr.experiment.question import OF_RUNS, Question, finds_runs
from napari_shotr.experiment.report import REPORT, Report
from napari_shotr.experiment.store import Store
from napari_shotr.figures.conditions import Conditions
from napari_shotr.glossary import explained_columns
from napari_shotr.io.export.rows import Rows
from napari_shotr.io.export.staging import explained, staging_in
from napari_shotr.io.export.writing import check_destination, file_names, write_export, write_table
from napari_shotr.io.formats.table.columns import checked_mapping
from napari_shotr.io.parameters import earlier_export, run_record
from napari_shotr.io.paths import AnyPath, expanded
from napari_shotr.measures.catalogue import compared
from napari_shotr.notices import Notice, about, count, listed
from napari_shotr.pipeline import run_analysis, save_analysis
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.settings import Settings
from napari_shotr.tracks import count_tracks

Sentence = TypeVar("Sentence", bound=str)

_ALWAYS = (
    *("spots", "samples", "tracks", "movies", "measures", "replicates"),
    *("suspects", "msd", "mean_msd", "autocorrelation"),
)
_WITH_RUNS = ("runs", "summary", "cumulative_time")


@dataclass(frozen=True)
class BatchReport:
    """What ``analyze_files`` did.

    Parameters
    ----------
    files : tuple of Path
        The files written.
    sources : tuple of str
        The ``source`` of each file that is in the tables.
    failures : tuple of str
        For each file that could not be analysed, a message that names it.
    notices : tuple of Notice
        What was left out or needs care.
    findings : tuple of str
        What noise does to each file's speeds, and what the optional analyses found.
    sentence : str
        What was done, and where the results are.
    answer : tuple of str
        How the conditions differ from the control, in plain words.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
    >>> spots.to_csv("first.csv")
    >>> spots.assign(**{"x (um)": [5, 6]}).to_csv("second.csv")
    >>> report = shotr.analyze_files(["first.csv", "second.csv"], "results")
    >>> report.sources, report.failures
    (('first.csv', 'second.csv'), ())
    """

    files: tuple[Path, ...]
    sources: tuple[str, ...]
    failures: tuple[str, ...]
    notices: tuple[Notice, ...]
    findings: tuple[str, ...]
    sentence: str
    answer: tuple[str, ...] = ()


@dataclass(frozen=True)
class Destination:
    folder: Path
    format: str = "csv"
    overwrite_others: bool = False


def run_batch(
    paths: AnyPath | Iterable[AnyPath],
    folder: AnyPath,
    settings: Settings,
    *,
    format: str = "csv",
    columns: Mapping[str, str] | None = None,
    executor: Executor | None = None,
    progress: Progress = unreported,
    overwrite_others: bool = False,
    control: str | None = None,
    measure: str | None = None,
    levels: str | Sequence[str] | None = None,
) -> BatchReport:
    """Raises if no file can be analysed or nothing can be saved. ``progress`` may raise to stop."""
    selection = selection_of(paths, checked_mapping(columns) or None, levels)
    destination = Destination(expanded(folder), format, overwrite_others)
    question = Question(control, measure)
    return run_selection(selection, destination, settings, executor, progress, question=question)


def selection_of(
    paths: AnyPath | Iterable[AnyPath],
    columns: dict[str, str] | None,
    levels: str | Sequence[str] | None = None,
) -> Selection:
    """A design sheet, if that is all that was given, and otherwise files and folders."""
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if (
        len(given) == 1
        and not levels
        and isinstance(given[0], str | os.PathLike)
        and is_design(expanded(given[0]))
    ):
        return read_design(given[0], columns)
    return select_inputs(given, columns, levels)


def run_selection(
    selection: Selection,
    destination: Destination,
    settings: Settings,
    executor: Executor | None = None,
    progress: Progress = unreported,
    announce: Callable[[str], object] = lambda line: None,
    question: Question = Question(),  # noqa: B008 (it is frozen)
) -> BatchReport:
    """``announce`` gets a line for each finished file."""
    folder, inputs = destination.folder, selection.inputs
    if len(inputs) == 1 and inputs[0].condition is None:
        if question != Question():
            raise ShotrError(
                "One file has no conditions to compare. Give a folder, or no control or measure."
            )
        report = _run_alone(inputs[0], destination, settings, progress)
        return replace(report, notices=(*selection.notices, *report.notices))
    question = question.checked(inputs, settings)
    names = _foreseen(inputs, settings, question, destination.format)
    with explained(folder), staging_in(folder) as staging, staging.turn():
        # Now, and not only after hours of work.
        check_destination(folder, names, [i.path for i in inputs], destination.overwrite_others)
    with (
        checkpoints_in(folder, inputs, settings, destination.format) as checkpoints,
        explained(folder),
    ):
        store = Store(checkpoints, executor, len(inputs), announce)
        store.run(
            {key: (item, settings) for key, item in enumerate(inputs)}, part_of(progress, 0, 0.6)
        )
        notices = [*selection.notices, *store.drop_copies()]
        again, converted = common_units.conversions(store.outcomes, settings)
        store.run(again, part_of(progress, 0.6, 0.7))
        notices += converted + shared_settings.about_settings(settings, inputs)
        notices += shared_settings.about_directions(list(store.succeeded.values()))
        notices[:0] = shared_settings.about_calibration(list(store.succeeded.values()))
        saving = part_of(progress, 0.7 if again else 0.6, 1)
        return _save(
            store, replace(selection, notices=notices), destination, settings, question, saving
        )


def _foreseen(
    inputs: Sequence[Input], settings: Settings, question: Question, format: str
) -> list[str]:
    """The files that the batch is likely to write."""
    has_runs = any(finds_runs(item, settings) for item in inputs)
    compares = len({item.condition for item in inputs}) > 1
    measures = (each.name for each in compared(settings.assay, question.measure))
    plots = [f"{name}.svg" for name in measures if has_runs or name not in OF_RUNS]
    tables = [*_ALWAYS, *_WITH_RUNS * has_runs, *["comparison"] * compares]
    return file_names(tables, format, ["conditions.png", REPORT, *plots])


def _run_alone(
    item: Input, destination: Destination, settings: Settings, progress: Progress
) -> BatchReport:
    progress(0)
    read = read_input(item)
    own = item.own.filling_in(settings, read)
    analysis = run_analysis(read, own, part_of(progress, 0.2, 0.5))
    folder, saving = destination.folder, part_of(progress, 0.5, 1)
    files = save_analysis(
        analysis, folder, destination.format, saving, destination.overwrite_others
    )
    tracks = analysis.motion.tracks
    n_tracks = count_tracks(tracks)
    branches = f" ({len(tracks):,} branches)" if len(tracks) > n_tracks else ""
    return BatchReport(
        files=tuple(files),
        sources=(item.source,),
        failures=(),
        notices=(
            *shared_settings.about_saved([item] * (own != settings)),
            *analysis.notices,
            *files.notices,
        ),
        findings=findings_of(analysis, in_full=True),
        sentence=f"Analysed {count(n_tracks, 'track')}{branches} of {item.source}. "
        f"The results are in {folder}.",
    )


def _save(
    store: Store,
    selection: Selection,
    destination: Destination,
    settings: Settings,
    question: Question,
    progress: Progress,
) -> BatchReport:
    failures = [*selection.failures, *(o.failure for o in store.outcomes.values() if o.failure)]
    good = store.succeeded
    if not good:
        raise ShotrError("\n".join(["No file could be analysed, so nothing was saved.", *failures]))
    groups, notices = common_units.groups_by_units(good)
    tables: dict[str, Any] = {}
    others: dict[str, Callable[[Path], object]] = {}
    thumbnails = {}
    for ending, keys in groups.items():
        notices += common_units.doubts_about_comparing([good[key] for key in keys])
        own = store.tables_of(keys)
        thumbnails[ending] = own.pop(THUMBNAILS)
        tables |= {name + ending: rows for name, rows in own.items()}

    movies, measures = _whole(tables["movies"]), _whole(tables["measures"])
    comparison = compare(movies, question.control, settings.assay, question.measure, measures)
    shown = compared(settings.assay, question.measure)
    paired = [comparison.control, *comparison.paired]
    plotted = {
        ending: Conditions(tables[f"movies{ending}"], tables[f"tracks{ending}"], shown, paired)
        for ending in groups
    }
    others |= {f"conditions{end}.png": each.save_overview for end, each in plotted.items()}
    tables["replicates"] = comparison.replicates
    if len(comparison.table):
        tables["comparison"] = comparison.table
    notices = [*selection.notices, *notices, *comparison.notices]
    plots = {
        name: cache(partial(plotted[""].svg, name, comparison.rows_of(name)))
        for name in plotted[""].measures
    }
    others |= {f"{name}.svg": partial(_write_plot, svg) for name, svg in plots.items()}
    summary = _whole(tables["summary"]) if "summary" in tables else pd.DataFrame()
    in_report = [good[key] for key in groups[""]]
    left_out = len(selection.inputs) - len(in_report)
    methods = Methods(comparison, in_report, movies, summary, left_out, settings)
    report = Report(comparison, plots, in_report, thumbnails[""], notices, failures, methods.text)
    others[REPORT] = report.write
    if _may_write_sheet(destination.folder):
        listed_inputs = [outcome.input for outcome in store.outcomes.values()]
        others[SHEET] = partial(
            write_table, table=sheet_of(listed_inputs, settings, destination.folder)
        )

    outcomes = list(good.values())
    sections: dict[str, Any] = {**asdict(question), "notices": notices, "failures": failures}
    files = write_export(
        destination.folder,
        tables,
        run_record([o.record for o in outcomes], settings, **sections),
        format=destination.format,
        other_files=others,
        glossary=explained_columns,
        inputs=[item.path for item in selection.inputs],
        overwrite_others=destination.overwrite_others,
        progress=progress,
    )
    conditions = Counter(outcome.input.condition for outcome in outcomes)
    shares = listed(f"{number} in {condition}" for condition, number in conditions.items())
    noun = "movie" if len({each.input.path for each in outcomes}) < len(outcomes) else "file"
    lost = f" {len(failures):,} could not be analysed." if failures else ""
    lost += f" {store.resumed:,} had been done before." if store.resumed else ""
    noticed = _sources_of({o.input.source: o.notices for o in outcomes})
    found = _sources_of({o.input.source: o.findings for o in outcomes})
    return BatchReport(
        files=tuple(files),
        sources=tuple(outcome.input.source for outcome in outcomes),
        failures=tuple(failures),
        notices=(
            *notices,
            *files.notices,
            *(about(names, each) for each, names in noticed.items()),
        ),
        findings=tuple(f"{names}: {finding}" for finding, names in found.items()),
        sentence=f"Analysed {count(len(outcomes), noun)}: {shares}.{lost} "
        f"The results are in {destination.folder}.",
        answer=comparison.answer,
    )


def _whole(rows: Rows) -> pd.DataFrame:
    """For the tables that have one row per movie."""
    return pa.concat_tables(rows.parts()).to_pandas()


def _write_plot(svg: Callable[[], bytes], path: Path) -> None:
    with path.open("wb") as file:
        file.write(svg())


def _may_write_sheet(folder: Path) -> bool:
    """The user's own sheet may well have that name and lie there."""
    return SHEET in earlier_export(folder) or not os.path.lexists(folder / SHEET)


def _sources_of(sentences: Mapping[str, Sequence[Sentence]]) -> dict[Sentence, str]:
    """Each sentence once, with the sources that it is about."""
    sources = defaultdict(list)
    for source, own in sentences.items():
        for sentence in own:
            sources[sentence].append(source)
    return {sentence: listed(names) for sentence, names in sources.items()}
