"""One batch, from paths to saved tables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from napari_shotr.errors import ShotrError
from napari_shotr.experiment import common_units
from napari_shotr.experiment.copies import find_copies
from napari_shotr.experiment.folders import Input, Selection, select_inputs
from napari_shotr.experiment.outcome import Outcome, findings_of, read_input
from napari_shotr.experiment.spool import Part, combined, put_aside
from napari_shotr.experiment.workers import run_jobs
from napari_shotr.figures.conditions import save_plot
from napari_shotr.io.export import check_destination, file_names, write_export
from napari_shotr.io.export.staging import Staging, explained, staging_in
from napari_shotr.io.formats.table.columns import checked_mapping
from napari_shotr.io.parameters import run_record
from napari_shotr.io.paths import AnyPath, expanded
from napari_shotr.kinematics.filters import about_unknown_sources
from napari_shotr.notices import Notice, about, count, listed, warning
from napari_shotr.pipeline import run_analysis, save_analysis
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.settings import Settings
from napari_shotr.tracks import count_tracks

Sentence = TypeVar("Sentence", bound=str)

_ALWAYS = ("spots", "samples", "tracks", "movies")


@dataclass(frozen=True)
class BatchReport:
    """What :func:`analyze_files` did.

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
) -> BatchReport:
    """Raises if no file can be analysed or nothing can be saved. ``progress`` may raise to stop."""
    selection = select_inputs(paths, checked_mapping(columns) or None)
    destination = Destination(expanded(folder), format, overwrite_others)
    return run_selection(selection, destination, settings, executor, progress)


def run_selection(
    selection: Selection,
    destination: Destination,
    settings: Settings,
    executor: Executor | None = None,
    progress: Progress = unreported,
    announce: Callable[[str], object] = lambda line: None,
) -> BatchReport:
    """``announce`` gets a line for each finished file."""
    folder, inputs = destination.folder, selection.inputs
    if len(inputs) == 1 and inputs[0].condition is None:
        return _run_alone(inputs[0], destination, settings, progress)
    names = file_names(_ALWAYS, destination.format, ["conditions.png"])
    with explained(folder), staging_in(folder) as staging:
        # Now, and not only after hours of work.
        check_destination(folder, names, [i.path for i in inputs], destination.overwrite_others)
        store = _Store(staging, len(inputs), announce)
        jobs = {key: (item, settings) for key, item in enumerate(inputs)}
        run_jobs(jobs, executor, store.keep, part_of(progress, 0, 0.6))
        notices = [*selection.notices, *store.drop_copies()]
        again, converted = common_units.conversions(store.outcomes, settings)
        run_jobs(again, executor, store.keep, part_of(progress, 0.6, 0.7))
        notices += converted + _doubts_about_settings(settings, inputs)
        saving = part_of(progress, 0.7 if again else 0.6, 1)
        return _save(store, replace(selection, notices=notices), destination, settings, saving)


def _run_alone(
    item: Input, destination: Destination, settings: Settings, progress: Progress
) -> BatchReport:
    progress(0)
    analysis = run_analysis(read_input(item), settings, part_of(progress, 0.2, 0.5))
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
        notices=(*analysis.notices, *files.notices),
        findings=findings_of(analysis, in_full=True),
        sentence=f"Analysed {count(n_tracks, 'track')}{branches} of {item.source}. "
        f"The results are in {folder}.",
    )


class _Store:
    """The outcomes in the order of the inputs, with their tables moved to disk."""

    def __init__(self, staging: Staging, total: int, announce: Callable[[str], object]) -> None:
        self._staging, self._total, self._announce = staging, total, announce
        self._outcomes: dict[int, Outcome] = {}
        self.parts: dict[int, dict[str, Part]] = {}

    @property
    def outcomes(self) -> dict[int, Outcome]:
        return dict(sorted(self._outcomes.items()))

    @property
    def succeeded(self) -> dict[int, Outcome]:
        return {key: outcome for key, outcome in self.outcomes.items() if not outcome.failure}

    def keep(self, key: int, outcome: Outcome) -> None:
        is_new = key not in self._outcomes
        self.parts[key] = put_aside(outcome.tables, self._staging.path_for(str(key)))
        self._outcomes[key] = replace(outcome, tables={})
        if is_new:
            mark = " (failed)" if outcome.failure else ""
            self._announce(f"[{len(self._outcomes)}/{self._total}] {outcome.input.source}{mark}")

    def drop_copies(self) -> list[Notice]:
        keys = list(self.succeeded)
        dropped, notices = find_copies([(o.input, o.fingerprint) for o in self.succeeded.values()])
        for index in dropped:
            del self._outcomes[keys[index]]
        return notices


def _save(
    store: _Store,
    selection: Selection,
    destination: Destination,
    settings: Settings,
    progress: Progress,
) -> BatchReport:
    failures = [*selection.failures, *(o.failure for o in store.outcomes.values() if o.failure)]
    good = store.succeeded
    if not good:
        raise ShotrError("\n".join(["No file could be analysed, so nothing was saved.", *failures]))
    groups, notices = common_units.groups_by_units(good)
    tables, plots = {}, {}
    for ending, keys in groups.items():
        notices += common_units.doubts_about_comparing([good[key] for key in keys])
        for name in store.parts[keys[0]]:
            tables[name + ending] = combined([store.parts[key][name] for key in keys])
        plots[f"conditions{ending}.png"] = partial(
            save_plot, movies=tables[f"movies{ending}"], tracks=tables[f"tracks{ending}"]
        )
    notices = [*selection.notices, *notices]
    outcomes = list(good.values())
    files = write_export(
        destination.folder,
        tables,
        run_record([o.record for o in outcomes], settings, notices=notices, failures=failures),
        format=destination.format,
        other_files=plots,
        inputs=[item.path for item in selection.inputs],
        overwrite_others=destination.overwrite_others,
        progress=progress,
    )
    conditions = Counter(outcome.input.condition for outcome in outcomes)
    shares = listed(f"{number} in {condition}" for condition, number in conditions.items())
    lost = f" {len(failures):,} could not be analysed." if failures else ""
    noticed = _sources_of({o.input.source: o.notices for o in outcomes})
    found = _sources_of({o.input.source: o.findings for o in outcomes})
    return BatchReport(
        files=tuple(files),
        sources=tuple(outcome.input.source for outcome in outcomes),
        failures=tuple(failures),
        notices=(
            *notices,
            *files.notices,
            *(about(names, notice) for notice, names in noticed.items()),
        ),
        findings=tuple(f"{names}: {finding}" for finding, names in found.items()),
        sentence=f"Analysed {count(len(outcomes), 'file')}: {shares}.{lost} "
        f"The results are in {destination.folder}.",
    )


def _sources_of(sentences: Mapping[str, Sequence[Sentence]]) -> dict[Sentence, str]:
    """Each sentence once, with the sources that it is about."""
    sources = defaultdict(list)
    for source, own in sentences.items():
        for sentence in own:
            sources[sentence].append(source)
    return {sentence: listed(names) for sentence, names in sources.items()}


def _doubts_about_settings(settings: Settings, inputs: Sequence[Input]) -> list[Notice]:
    """Some settings are about one movie."""
    notices = []
    if len(inputs) > 1 and (settings.reference_path or settings.reference_point):
        notices.append(
            warning(
                "shared-reference",
                f"The same reference {'path' if settings.reference_path else 'point'} was used for "
                "every movie, which is right only if all show the same field of view.",
            )
        )
    return notices + about_unknown_sources(settings, (item.source for item in inputs))
