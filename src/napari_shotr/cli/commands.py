"""What each command does. Each returns its exit status."""

import subprocess
import sys
import tempfile
from argparse import Namespace
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from napari_shotr import pipeline
from napari_shotr.calibration.precedence import calibrate
from napari_shotr.cli import arguments as typed
from napari_shotr.cli import console
from napari_shotr.errors import ShotrError
from napari_shotr.experiment.batch import Destination, run_selection, selection_of
from napari_shotr.experiment.design import read_design
from napari_shotr.experiment.folders import Input, Selection, distinct_names
from napari_shotr.experiment.outcome import read_input
from napari_shotr.experiment.question import Question
from napari_shotr.experiment.workers import dask_cluster
from napari_shotr.figures.look import LOOK_OPTIONS, Look
from napari_shotr.io.movies.finding import chosen_movie, facts_of_found_movie
from napari_shotr.io.parameters import SavedRun
from napari_shotr.io.paths import expanded
from napari_shotr.progress import part_of

# Qt ends the process if it cannot reach a display, so it is tried in another one.
_TRY_A_WINDOW = """
from qtpy.QtGui import QGuiApplication, QOpenGLContext
app = QGuiApplication([])
raise SystemExit(app.platformName() in ("offscreen", "minimal") or not QOpenGLContext().create())
"""


def analyze(options: Namespace) -> int:
    saved = typed.saved_run(options)
    if options.design and options.paths:
        raise ShotrError(
            "The design sheet lists the files. Give it, or files and folders, not both."
        )
    if options.levels and not options.paths:
        raise ShotrError("Levels are those of a folder. Give the folder, or no levels.")
    if options.design:
        selection = read_design(options.design, typed.columns_from(options, saved))
    elif options.paths:
        paths = typed.with_wildcards_expanded(options.paths)
        selection = selection_of(paths, typed.columns_from(options, saved), options.levels)
    elif saved:
        inputs = typed.saved_inputs(options, saved)
        if len(inputs) > 1 and inputs[0].condition is None:
            raise ShotrError("That run was a search for pairs. Repeat it with shotr pair.")
        selection = Selection(inputs)
    else:
        raise ShotrError("Name a track file or a folder, as in: shotr analyze cells.xml -o results")
    settings = typed.settings_from(options, saved, selection.inputs)
    destination = Destination(expanded(options.output), typed.format_from(options, saved))
    earlier = saved.record if saved and not (options.design or options.paths) else {}
    question = Question(
        *(vars(options)[name] or earlier.get(name) for name in ("control", "measure"))
    )
    with _executor(options) as executor:
        report = run_selection(
            selection, destination, settings, executor, console.progress, console.say, question
        )
    console.note(report.notices, options.verbose)
    # Those of many files are in the report.
    findings = report.findings if options.verbose or len(report.sources) == 1 else ()
    console.say(*findings, *report.answer, report.sentence)
    for failure in report.failures:
        console.complain(failure)
    return 1 if report.failures else 0


def _executor(options: Namespace) -> AbstractContextManager[Executor | None]:
    if options.scheduler is None:
        return nullcontext(options.processes)
    return dask_cluster(options.scheduler, console.say)


def pair(options: Namespace) -> int:
    from napari_shotr.pairing import pairs

    saved = typed.saved_run(options)
    inputs = _inputs(options, saved)
    wanted = typed.pair_settings_from(options, saved)
    settings = typed.settings_from(options, saved, inputs[:1])
    a = read_input(inputs[0])
    b = read_input(inputs[1]) if len(inputs) == 2 else None
    analyses = pairs.analyses_to_pair(
        a, b, settings, part_of(console.progress, 0.1, 0.5), wanted.time_offset
    )
    found = pairs.find_pairs(*analyses, wanted, part_of(console.progress, 0.5, 0.9))
    folder, format = expanded(options.output), typed.format_from(options, saved)
    saved_files = pairs.save_pairing(found, folder, format, part_of(console.progress, 0.9, 1))
    console.note((*found.notices, *saved_files.notices), options.verbose)
    console.say(f"{found.sentence} The results are in {folder}.")
    return 0


def _inputs(options: Namespace, saved: SavedRun | None) -> list[Input]:
    if saved and not options.paths and saved.pair_settings:
        inputs = typed.saved_inputs(options, saved)
    else:
        paths = [expanded(path).absolute() for path in typed.with_wildcards_expanded(options.paths)]
        sources, columns = distinct_names(paths), typed.columns_from(options, saved)
        inputs = [Input(path, sources[path], None, columns) for path in paths]
    if len(inputs) not in (1, 2):
        raise ShotrError("Name two track files, one per channel, or one for pairs within it.")
    return inputs


def figure(options: Namespace) -> int:
    from napari_shotr.figures import render

    saved, path = typed.saved_run(options), expanded(options.output)
    look = Look(**{name: value for name, value in vars(options).items() if name in LOOK_OPTIONS})
    item = typed.one_input(options, saved)
    render.check_destination(path, [item.path, options.movie], options.overwrite)
    settings = replace(typed.settings_from(options, saved, [item]), check=False)
    tracks = read_input(item)
    if options.movie:
        chosen = chosen_movie(expanded(options.movie), tracks)
        tracks = calibrate(tracks, movie=facts_of_found_movie(tracks, chosen))
    if item.condition is None:
        settings = item.own.filling_in(settings, tracks)
    else:
        tracks, settings, _ = item.own.applied(tracks, settings)
    analysis = pipeline.run_analysis(tracks, settings, part_of(console.progress, 0, 0.2))
    render.render_with_file(
        analysis, path, options.movie, look, part_of(console.progress, 0.2, 1), options.overwrite
    )
    remarks = *render.about_figure(analysis, path, options.movie, look), analysis.noise_remark
    console.note((*remarks, *analysis.notices), options.verbose)
    console.say(f"Saved {path}")
    return 0


def validate(options: Namespace) -> int:
    from napari_shotr.validation.report import validate as reproduce

    validation = reproduce(options.output)
    console.say(validation.text.rstrip("\n"))
    if validation.files:
        console.say(f"The tables and plots are in {options.output}.")
    if not validation.passed:
        raise ShotrError(
            "Some results depart from the paper's table. Do not trust this installation: "
            "reinstall it, and report the output if that does not help."
        )
    return 0


def demo(options: Namespace) -> int:
    if options.experiment:
        from napari_shotr.experiment.example import write_example

        sheet = write_example(expanded(options.experiment))
        console.say(
            f"Wrote a simulated experiment. To analyse it: shotr analyze --design "
            f'"{sheet}" -o "{sheet.with_name("results")}" --transport'
        )
    else:
        run_demo(options.output and expanded(options.output))
    return 0


def run_demo(folder: Path | None) -> None:
    """Opens napari. Given a folder, or with no display, it writes the tables instead."""
    if folder is None:
        if _can_open_a_window():
            from napari_shotr.widgets.dock import show_demo

            show_demo()
            return
        print('napari needs a display, OpenGL and Qt (the extra "all"), so it was not opened.')
        folder = Path(tempfile.mkdtemp(prefix="shotr-demo-"))
    from napari_shotr.result import analyze as analyze_tracks
    from napari_shotr.simulation import axon

    result = analyze_tracks(axon().channels[0].tracks, denoise=True)
    result.save(folder)
    print(f"Analysed {len(result.tracks)} simulated vesicles. The tables are in {folder}")


def _can_open_a_window() -> bool:
    trial = subprocess.run([sys.executable, "-c", _TRY_A_WINDOW], capture_output=True, check=False)
    return trial.returncode == 0
