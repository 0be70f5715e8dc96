"""``shotr analyze``"""

from argparse import Namespace
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext

from napari_shotr.analysis.batch.inputs import Selection, select_inputs
from napari_shotr.analysis.batch.run import Destination, run_selection
from napari_shotr.analysis.batch.workers import dask_cluster, local_processes
from napari_shotr.commands import console
from napari_shotr.commands import options as typed
from napari_shotr.errors import ShotrError
from napari_shotr.io.paths import expanded


def run(options: Namespace) -> int:
    saved = typed.saved_run(options)
    if options.paths:
        paths = typed.with_wildcards_expanded(options.paths)
        selection = select_inputs(paths, typed.columns_from(options, saved))
    elif saved:
        inputs = typed.saved_inputs(options, saved)
        if len(inputs) > 1 and inputs[0].condition is None:
            raise ShotrError("That run was a search for pairs. Repeat it with shotr pair.")
        selection = Selection(inputs)
    else:
        raise ShotrError("Name a track file or a folder, as in: shotr analyze cells.xml -o results")
    settings = typed.settings_from(options, saved, selection.inputs)
    destination = Destination(expanded(options.output), typed.format_from(options, saved))
    with _executor(options, len(selection.inputs)) as executor:
        report = run_selection(
            selection, destination, settings, executor, console.progress, console.say
        )
    console.note(report.notices)
    console.say(*report.findings, report.sentence)
    for failure in report.failures:
        console.complain(failure)
    return 1 if report.failures else 0


def _executor(options: Namespace, n_files: int) -> AbstractContextManager[Executor | None]:
    if options.scheduler is not None:
        return dask_cluster(options.scheduler, console.say)
    jobs = min(options.jobs or 1, n_files)
    return local_processes(jobs) if jobs > 1 else nullcontext()
