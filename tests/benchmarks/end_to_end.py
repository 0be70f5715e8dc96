"""The command, from start to exit: ``python -m tests.benchmarks.end_to_end [file|batch|runs]``."""

import filecmp
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests import simulated
from tests.benchmarks.read_files import write_simulated

ROUNDS = 9
MILLION = 1_000_000
BARE_EXPAT = """
import sys, pyexpat
parser = pyexpat.ParserCreate()
with open(sys.argv[1], "rb") as file:
    while data := file.read(1 << 20):
        parser.Parse(data, False)
parser.Parse(b"", True)
"""
BARE_WRITING = """
import os, sys
with open(sys.argv[1], "wb") as file:
    for _ in range(int(sys.argv[2]) >> 21):
        file.write(bytes(1 << 21))
os.remove(sys.argv[1])
"""


def measure(*arguments):
    """Seconds on the clock, and the most megabytes that the main process held."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        assert process.wait() == 0
    return time.perf_counter() - start, peak / 1e6


def analyze(data, out, *flags):
    shutil.rmtree(out, ignore_errors=True)
    return measure("-m", "napari_shotr", "analyze", data, "-o", out, *flags)


def compare(jobs, rounds=ROUNDS):
    """In turns, so that all meet the same spells of a busy machine. The first is the peer."""
    results = np.array([[job() for job in jobs.values()] for _ in range(rounds)])
    ratios = results[:, :, 0] / results[:, :1, 0]
    print("| Job | Time | Ratio (range) | Peak memory |\n| --- | --- | --- | --- |")
    for name, (seconds, peak), ratio in zip(jobs, np.median(results, 0), ratios.T, strict=True):
        spread = f"{np.median(ratio):.2f} ({ratio.min():.2f} to {ratio.max():.2f})"
        print(f"| {name} | {seconds:.1f} s | {spread} | {peak:,.0f} MB |", flush=True)


def file(folder):
    xml, out = folder / "a.xml", folder / "out"

    def bare_writing():
        size = sum(path.stat().st_size for path in out.iterdir())
        shutil.rmtree(out)
        return measure("-c", BARE_WRITING, folder / "bytes", size)

    for features in (13, 16):
        write_simulated(xml, MILLION, features=features)
        print(f"{features} features for each spot, {xml.stat().st_size / 1e6:.0f} MB")
        compare(
            {
                "Bare expat": lambda: measure("-c", BARE_EXPAT, xml),
                "XML to CSV": lambda: analyze(xml, out),
                "Only writing as many bytes": bare_writing,
                "XML to Parquet": lambda: analyze(xml, out, "--format", "parquet"),
            }
        )


def batch(folder):
    data = folder / "data"
    data.mkdir()
    for seed in range(50):
        write_simulated(data / f"{seed}.xml", 10_000, seed)
    compare(
        {
            "Two jobs": lambda: analyze(data, folder / "two", "--jobs", 2),
            "One job": lambda: analyze(data, folder / "one"),
        }
    )
    tables = [path.name for path in (folder / "one").glob("*.csv")]
    assert filecmp.cmpfiles(folder / "one", folder / "two", tables, shallow=False)[0] == tables


def runs(folder):
    def job(spots):
        movie = simulated.simulate(simulated.runs(), spots // 100, 100)
        track = np.repeat(np.arange(len(movie.offsets) - 1), np.diff(movie.offsets))
        x, y = movie.detected.T
        path = folder / f"{spots}.csv"
        pd.DataFrame({"id": track, "t (s)": movie.t, "x (um)": x, "y (um)": y}).to_csv(path)
        return lambda: analyze(path, folder / "out", "--transport")

    compare({f"{spots:,} spots": job(spots) for spots in (MILLION // 10, MILLION)}, rounds=1)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["file", "batch", "runs"]:
        with tempfile.TemporaryDirectory() as temporary:
            {"file": file, "batch": batch, "runs": runs}[name](Path(temporary))
