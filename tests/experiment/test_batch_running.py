"""Where a batch runs, and what is left when it is stopped."""

import gc
import multiprocessing
import os
import tracemalloc
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace

import pyarrow as pa
import pytest

import napari_shotr as shotr
from napari_shotr.cli import main
from napari_shotr.cli.processes import local_processes
from napari_shotr.experiment import batch, outcome
from napari_shotr.experiment.batch import run_batch
from napari_shotr.experiment.own_settings import Own, save_own
from tests.experiments import (
    contents,
    disk_with_room_for,
    without_checkpoints,
    write_experiment,
    write_movie,
)

DEFAULTS = shotr.Settings()


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    monkeypatch.setattr(batch.Conditions, "save_overview", lambda self, path: path.touch())
    monkeypatch.setattr(batch.Conditions, "svg", lambda self, measure, differences: b"")


@pytest.fixture
def data(tmp_path):
    """With a file that fails, and one that is analysed twice to convert its units."""
    folder = write_experiment(tmp_path / "data")
    write_movie(folder / "control" / "0_long.csv", 1.0, ("nm", "s"), (1000, 1), frames=300)
    (folder / "drug" / "bad.xml").write_text("<TrackMate><Model>")
    return folder


@pytest.fixture
def serial(data, tmp_path):
    assert len(run_batch(data, tmp_path / "serial", DEFAULTS).failures) == 1
    return tmp_path / "serial"


def test_threads_give_the_serial_tables(data, serial, tmp_path):
    with ThreadPoolExecutor(3) as executor, pytest.warns(UserWarning):
        shotr.analyze_files(data, tmp_path / "out", executor=executor)
    assert contents(tmp_path / "out") == contents(serial)


def test_spawned_processes_give_the_serial_tables(data, serial, tmp_path, monkeypatch):
    def patched(*arguments):
        raise AssertionError("This ran here, or in a fork, which would inherit the patch.")

    monkeypatch.setattr("napari_shotr.experiment.outcome.read_input", patched)
    assert main(["analyze", str(data), "-o", str(tmp_path / "out"), "--jobs", "2"]) == 1
    assert contents(tmp_path / "out") == contents(serial)
    assert not multiprocessing.active_children()


def test_a_dask_cluster_gives_the_serial_tables(data, serial, tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path,
    ) as cluster:
        command = ["analyze", str(data), "-o", str(tmp_path / "out")]
        assert main([*command, "--scheduler", cluster.scheduler_address]) == 1
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 7
    assert contents(tmp_path / "out") == contents(serial)


def test_workers_that_cannot_reach_the_results_folder_send_their_tables(data, serial, tmp_path):
    class Remote(ThreadPoolExecutor):
        def submit(self, work, item, settings, spool):
            return super().submit(work, item, settings, replace(spool, stem=tmp_path / "no" / "0"))

    with Remote(2) as executor:
        run_batch(data, tmp_path / "out", DEFAULTS, executor=executor)
    assert contents(tmp_path / "out") == contents(serial)


def test_a_dead_worker_is_a_message_and_leaves_earlier_results(data, serial):
    before = contents(serial)
    with pytest.raises(shotr.ShotrError, match="worker process died"):  # noqa: SIM117
        with local_processes(1) as executor:
            executor.submit(os._exit, 1)
            run_batch(data, serial, DEFAULTS, executor=executor)
    assert contents(serial) == before


def test_an_executor_that_gives_up_is_a_message(data, tmp_path):
    class ShutDown(Executor):
        def submit(self, *job):
            future = Future()
            future.cancel()
            future.set_running_or_notify_cancel()
            return future

    with pytest.raises(shotr.ShotrError, match="shut down before it finished"):
        run_batch(data, tmp_path / "out", DEFAULTS, executor=ShutDown())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("threads", [0, 2])
def test_progress_rises_and_can_stop_the_run_anywhere(data, serial, threads):
    class Stop(Exception):
        pass

    def stop_from(share):
        def progress(done):
            if done >= share:
                raise Stop

        return progress

    with ThreadPoolExecutor(2) as pool:
        executor, reports = (pool if threads else None), []
        run_batch(data, serial, DEFAULTS, executor=executor, progress=reports.append)
        assert reports == sorted(reports) and (reports[0], reports[-1]) == (0, 1)
        before, other = contents(serial), shotr.Settings(degree=1)
        for share in (0.03, 0.65, 1):
            with pytest.raises(Stop):
                run_batch(data, serial, other, executor=executor, progress=stop_from(share))
            assert without_checkpoints(serial) == before


@pytest.mark.parametrize("share", [0.2, 1.5])
def test_a_full_disk_leaves_earlier_results_whole(data, serial, monkeypatch, share):
    """It fills while tables are put aside, or while they are combined."""
    before = contents(serial)
    with (
        disk_with_room_for(share * sum(map(len, before.values())), monkeypatch),
        pytest.raises(shotr.ShotrError, match="The disk is full"),
    ):
        run_batch(data, serial, shotr.Settings(limiter="none"))
    assert without_checkpoints(serial) == before


def test_memory_does_not_grow_with_the_number_of_files(tmp_path):
    def most_held(folder):
        held = []

        def measure(done):
            held.append(tracemalloc.get_traced_memory()[0] + pa.total_allocated_bytes())

        gc.collect()
        tracemalloc.start()
        try:
            run_batch(folder, tmp_path / "out", DEFAULTS, format="parquet", progress=measure)
        finally:
            tracemalloc.stop()
        return max(held)

    for k in range(8):
        write_movie(tmp_path / "data" / ("few" if k < 2 else "more") / f"{k}.csv", frames=1500)
    run_batch(tmp_path / "data" / "few", tmp_path / "out", DEFAULTS, format="parquet")
    assert most_held(tmp_path / "data") < 1.3 * most_held(tmp_path / "data" / "few")


@pytest.fixture
def analysed(monkeypatch):
    """The sources that are read from now on."""
    sources, read_input = [], outcome.read_input

    def watched(item):
        sources.append(item.source)
        return read_input(item)

    monkeypatch.setattr(outcome, "read_input", watched)
    return sources


def stop_at(share, data, out, settings=DEFAULTS, **options):
    def progress(done):
        if done >= share:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped:
        run_batch(data, out, settings, progress=progress, **options)
    return stopped.value


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize("share", [0.31, 0.65, 0.9])
def test_a_stopped_batch_does_only_what_is_left(data, tmp_path, analysed, format, share):
    settings, out = shotr.Settings(transport=True, direction="any"), tmp_path / "out"
    whole = run_batch(data, tmp_path / "whole", settings, format=format)
    all_jobs = analysed.copy()
    assert "is kept" in stop_at(share, data, out, settings, format=format).__notes__[0]
    analysed.clear()
    resumed = run_batch(data, out, settings, format=format)
    # The file that failed is tried again.
    assert (
        analysed == {0.31: all_jobs[3:], 0.65: ["bad.xml", "0_long.csv"], 0.9: ["bad.xml"]}[share]
    )
    assert contents(out) == contents(tmp_path / "whole")
    assert [(n, n.code, n.level) for n in resumed.notices] == [
        (n, n.code, n.level) for n in whole.notices
    ]
    assert (resumed.findings, resumed.answer) == (whole.findings, whole.answer)


def test_a_batch_resumes_after_a_full_disk(data, serial, tmp_path, monkeypatch, analysed):
    room = 1.9 * sum(map(len, contents(serial).values()))
    with disk_with_room_for(room, monkeypatch), pytest.raises(shotr.ShotrError, match="is kept"):
        run_batch(data, tmp_path / "out", DEFAULTS)
    analysed.clear()
    assert "5 had been done before" in run_batch(data, tmp_path / "out", DEFAULTS).sentence
    assert analysed == ["bad.xml"]
    assert contents(tmp_path / "out") == contents(serial)


def edit_in_place(path):
    """Its size and its date stay as they were."""
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b"0.5", b"0.6"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def cut_short(paths):
    for path in paths:
        path.write_bytes(path.read_bytes()[:-9])


@pytest.mark.parametrize(
    ("change", "afresh"),
    [
        (lambda data, out: None, 0),
        (lambda data, out: edit_in_place(data / "drug" / "c.csv"), int(os.name != "nt")),
        (lambda data, out: save_own(data / "drug" / "c.csv", Own({"time_window": (0, 3)})), 1),
        (lambda data, out: (data / "drug" / "c.tif").touch(), 1),
        (lambda data, out: (data / "drug" / "edges.csv").write_text("SPOT_SOURCE_ID,a\n1,2\n"), 2),
        (lambda data, out: cut_short(out.rglob("*-spots.part")), 4),
        (lambda data, out: cut_short(out.rglob("*.json")), 4),
        (lambda data, out: shotr.Settings(degree=1), 4),
    ],
)
def test_what_has_changed_is_done_afresh(tmp_path, analysed, change, afresh):
    data, out = write_experiment(tmp_path / "data"), tmp_path / "out"
    stop_at(0.9, data, out)
    settings = change(data, out)
    settings = settings if isinstance(settings, shotr.Settings) else DEFAULTS
    analysed.clear()
    run_batch(data, out, settings)
    assert len(analysed) == afresh
    if afresh:
        run_batch(data, tmp_path / "whole", settings)
        assert contents(out) == contents(tmp_path / "whole")


def test_two_batches_into_one_folder_both_succeed(data, serial, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: run_batch(data, tmp_path / "out", DEFAULTS), range(2)))
    assert contents(tmp_path / "out") == contents(serial)
