"""From file to tables, step by step: ``python -m tests.benchmarks.end_to_end [SPOTS ...]``."""

import sys
import tempfile
import time
from pathlib import Path

import napari_shotr as shotr
from napari_shotr.io.export import write_export
from napari_shotr.io.export.workbook import MOST_ROWS
from tests.benchmarks.read_files import write_simulated

# Beyond this, the slow writers are timed on a part of each table, and their time is scaled.
ROWS_FOR_SLOW_WRITERS = 50_000


def measure(n_spots, folder):
    """Seconds on the clock and of processor time, for each step."""
    times = {}

    def step(name, work, scale=1):
        start = time.perf_counter(), time.process_time()
        value = work()
        now = time.perf_counter(), time.process_time()
        times[name] = [scale * (b - a) for a, b in zip(start, now, strict=True)]
        return value

    xml, csv = (write_simulated(folder / name, n_spots) for name in ("a.xml", "a.csv"))
    step("Read TrackMate's XML", lambda: shotr.read_tracks(xml))
    tracks = step("or its spots table", lambda: shotr.read_tracks(csv))
    result = step("Noise estimate, curves and tracks table", lambda: shotr.analyze(tracks))
    names = ("spots", "samples", "tracks")
    tables = step(
        "Spots and samples tables, with error bars", lambda: {n: getattr(result, n) for n in names}
    )
    step("Write CSV", lambda: write_export(folder / "csv", tables, {}))
    step("or Parquet", lambda: write_export(folder / "parquet", tables, {}, format="parquet"))
    excel = "or Excel"
    times[excel] = None
    if len(tables["samples"]) <= MOST_ROWS:
        step(excel, lambda: write_export(folder / "xlsx", tables, {}, format="xlsx"))
    scale = max(len(tables["samples"]) / ROWS_FOR_SLOW_WRITERS, 1)
    parts = [table[: round(len(table) / scale)] for table in tables.values()]
    step(
        "For comparison, pandas' `to_csv`",
        lambda: [part.to_csv(folder / "pandas.csv", index=False) for part in parts],
        scale,
    )
    return times


def cell(seconds):
    return "too long" if seconds is None else f"{seconds[0]:.2f} s ({seconds[1]:.2f})"


def main():
    sizes = [int(size) for size in sys.argv[1:]] or [10_000, 1_000_000]
    columns = []
    for size in [100, *sizes]:  # the first loads the libraries
        with tempfile.TemporaryDirectory() as folder:
            columns.append(measure(size, Path(folder)))
    print("| Step |", *(f"{size:,} spots |" for size in sizes))
    print("| --- |", *("--- |" for _ in sizes))
    for name in columns[0]:
        print(f"| {name} |", *(f"{cell(times[name])} |" for times in columns[1:]))


if __name__ == "__main__":
    main()
