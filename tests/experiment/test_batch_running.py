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
from napari_shotr.experiment import batch
from napari_shotr.experiment.batch import run_batch
from tests.experiments import contents, disk_with_room_for, write_experiment, write_movie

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
            assert contents(serial) == before


@pytest.mark.parametrize("share", [0.2, 1.5])
def test_a_full_disk_leaves_earlier_results_whole(data, serial, monkeypatch, share):
    """It fills while tables are put aside, or while they are combined."""
    before = contents(serial)
    with (
        disk_with_room_for(share * sum(map(len, before.values())), monkeypatch),
        pytest.raises(shotr.ShotrError, match="The disk is full"),
    ):
        run_batch(data, serial, shotr.Settings(limiter="none"))
    assert contents(serial) == before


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
