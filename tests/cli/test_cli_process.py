"""What only a real process shows: its imports, its pipes, and being stopped."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from napari_shotr.cli import main
from tests.experiments import contents, without_checkpoints, write_experiment, write_movie

REPORTING_IMPORTS = """
import sys
from napari_shotr.cli import main
try:
    sys.exit(main())
finally:
    print(*{name.partition(".")[0] for name in sys.modules}, file=sys.stderr)
"""

# Says so and waits, once the first table is written.
PAUSING_WHILE_SAVING = """
import sys, time
from napari_shotr.cli import main
from napari_shotr.io.export import csv_file
write = csv_file.write_csv
def write_and_wait(path, **rest):
    write(path, **rest)
    print("saving", flush=True)
    time.sleep(100)
csv_file.write_csv = write_and_wait
sys.exit(main())
"""


def start(script, *arguments, **keywords):
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | keywords
    return subprocess.Popen([sys.executable, "-c", script, *arguments], **keywords)


def test_help_loads_nothing_heavy():
    out, err = start(REPORTING_IMPORTS, "analyze", "--help").communicate()
    assert "--pixel-size" in out and "argparse" in err.split()
    assert not {"numpy", "pandas", "scipy", "napari", "qtpy"} & set(err.split())


def test_analyze_loads_no_qt_and_outlives_a_closed_pipe(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    movie = write_movie(tmp_path / "a.csv")
    process = start(REPORTING_IMPORTS, "analyze", movie, "-o", tmp_path / "out", stdout=writer)
    os.close(writer)
    (modules,) = process.communicate()[1].splitlines()
    assert process.returncode == 0 and (tmp_path / "out" / "parameters.json").exists()
    assert "pandas" in modules.split()
    assert not {"napari", "qtpy", "PyQt6", "PySide6", "vispy"} & set(modules.split())


def test_a_killed_run_leaves_no_table_and_no_worker_and_resumes(tmp_path, capsys):
    data, out = write_experiment(tmp_path / "data"), tmp_path / "out"
    assert main(["analyze", str(data / "drug" / "c.csv"), "-o", str(out)]) == 0
    before = contents(out)
    with start(PAUSING_WHILE_SAVING, "analyze", data, "-o", out, "--jobs", "2") as process:
        assert "saving\n" in process.stdout
        assert len(psutil.Process(process.pid).children(recursive=True)) >= 2
        process.kill()
        # The workers share these pipes, which therefore close only when they too have ended.
        process.communicate(timeout=60)
    after = without_checkpoints(out)
    assert {name: after[name] for name in before} == before
    left = after.keys() - before.keys()
    assert left and all(name.startswith(".shotr-unfinished") for name in left)
    assert all("/unfinished-" in name for name in left if name.endswith(".csv"))

    assert main(["analyze", str(data / "drug" / "c.csv"), "-o", str(out)]) == 0
    assert without_checkpoints(out) == before

    assert main(["analyze", str(data), "-o", str(out)]) == 0
    assert capsys.readouterr().out.count("(done before)") == 4
    assert not list(out.glob(".*"))


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process group")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_says_so_and_leaves_no_table(tmp_path, stop):
    data, out = write_experiment(tmp_path / "data"), tmp_path / "out"
    jobs = "2" if stop == signal.SIGINT else "1"
    script = "import signal; signal.signal(2, signal.default_int_handler)" + PAUSING_WHILE_SAVING
    with start(script, "analyze", data, "-o", out, "--jobs", jobs, process_group=0) as process:
        assert "saving\n" in process.stdout
        os.killpg(process.pid, stop)
        _, err = process.communicate(timeout=60)
    assert (process.returncode, err) == (
        130,
        "shotr: Interrupted. No unfinished file was saved. The work on 4 files is kept. Start "
        "the same batch into the same folder again, and it goes on from there.\n",
    )
    assert not without_checkpoints(out)
