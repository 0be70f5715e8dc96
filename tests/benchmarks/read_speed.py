"""Reading against pytrackmate and pycellin: ``python -m tests.benchmarks.read_speed``.

Both must be installed. Each reading has a process of its own, so that its peak memory is its own.
Times are on the clock, without the imports.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.read_files import write_simulated

COMPARED_SPOTS = 100_000
MANY_SPOTS = 1_000_000


def ours():
    import napari_shotr.io.formats.table.reader
    import napari_shotr.io.formats.trackmate_xml
    import napari_shotr.io.reading

    return lambda path: len(napari_shotr.read_tracks(path).t)


def pytrackmate():
    from pytrackmate import trackmate_peak_import

    return lambda path: len(trackmate_peak_import(path, get_tracks=True))


def pycellin():
    from pycellin import load_TrackMate_XML

    return lambda path: sum(map(len, load_TrackMate_XML(path).data.cell_data.values()))


def peak_megabytes():
    # On Linux, getrusage also counts the process that started this one.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(reader, path):
    read = reader()
    start = time.perf_counter()
    n_spots = read(path)
    return time.perf_counter() - start, peak_megabytes(), n_spots


def report(name, reader, path, n_spots, baseline=None):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        seconds, megabytes, found = pool.apply(measure, (reader, path))
    if found != n_spots:
        sys.exit(f"{name} read {found} spots of {n_spots}.")
    file = f"{path.suffix[1:].upper()}, {n_spots:,} spots, {path.stat().st_size / 1e6:.0f} MB"
    ratio = f"{seconds / baseline:.1f}" if baseline else ""
    print(f"| {file} | {name} | {seconds:.2f} s | {megabytes:.0f} MB | {ratio} |", flush=True)
    return seconds


def main():
    print("| File | Reader | Time | Peak memory | Times ours |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = write_simulated(Path(folder, "compared.xml"), COMPARED_SPOTS)
        baseline = report("napari-shotr", ours, path, COMPARED_SPOTS)
        for peer in (pytrackmate, pycellin):
            report(peer.__name__, peer, path, COMPARED_SPOTS, baseline)
        for name in ("many.xml", "many.csv"):
            report(
                "napari-shotr", ours, write_simulated(Path(folder, name), MANY_SPOTS), MANY_SPOTS
            )


if __name__ == "__main__":
    main()
