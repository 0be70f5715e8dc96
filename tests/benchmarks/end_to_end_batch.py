"""Time and memory of batches: ``python -m tests.benchmarks.end_to_end_batch``."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.benchmarks.read_files import write_simulated

SPOTS = 10_000


def measure(data, out, jobs):
    """Seconds on the clock, and the most bytes that the main process held."""
    command = [sys.executable, "-m", "napari_shotr", "analyze", data, "-o", out, "--jobs", jobs]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        assert process.wait() == 0
    return time.perf_counter() - start, peak


def main():
    print(f"| XML files of {SPOTS:,} spots | `--jobs` | Time | Peak memory of the main process |")
    print("| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        data, out = Path(name, "data"), Path(name, "out")
        data.mkdir()
        movie = write_simulated(data / "0.xml", SPOTS).read_bytes()
        for files, jobs in [(5, 1), (50, 1), (50, 2)]:
            for k in range(files):
                (data / f"{k}.xml").write_bytes(movie)
            seconds, peak = measure(data, out, jobs)
            print(f"| {files} | {jobs} | {seconds:.1f} s | {peak / 1e6:.0f} MB |")


if __name__ == "__main__":
    main()
