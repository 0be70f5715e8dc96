"""Pairs among decoys, and the time a large search takes: ``python -m tests.benchmarks.pairing``."""

import time

from napari_shotr import Settings
from napari_shotr.pairing.pairs import analyses_to_pair, find_pairs
from napari_shotr.settings import PairSettings
from tests.simulated import FRAME_INTERVAL
from tests.simulated_transport import lanes, precision_and_recall, two_channels


def wanted(max_distance):
    return PairSettings(max_distance=max_distance, min_duration=1, time_offset=FRAME_INTERVAL / 2)


def accuracy():
    print("| Noise | Distance | Denoised | Precision | Recall | Stretches per pair |")
    print("| --- " * 6 + "|")
    for noise in (0.03, 0.08):
        a, b, truth = two_channels(50, noise, seed=1)
        for denoise in (True, False):
            analyses = analyses_to_pair(a, b, Settings(denoise=denoise))
            for distance in (0.3, 0.5):
                found = find_pairs(*analyses, wanted(distance))
                precision, recall = precision_and_recall(found.pairs, truth)
                pieces = found.summary["n_stretches"] / found.summary["n_pairs"]
                print(
                    f"| {1000 * noise:.0f} nm | {distance} µm | {'yes' if denoise else 'no'} | "
                    f"{precision:.2f} | {recall:.2f} | {pieces:.2f} |"
                )


def chance():
    print("\n| Traffic | Found | Expected by chance |\n| --- | --- | --- |")
    for name, traffic in {
        "All start together, and last": {"tracks": 40},
        "They bleach within 3 s": {"lifetime": 30},
        "They bleach within 6 s": {"lifetime": 60},
        "They come and go": {"lifetime": 60, "arriving": True, "tracks": 500},
    }.items():
        channels = (analyses_to_pair(*lanes(seed=k, **traffic), Settings()) for k in range(10, 20))
        rows = [
            find_pairs(*each, PairSettings(max_distance=0.3, min_duration=1)).summary
            for each in channels
        ]
        found, expected = (
            sum(row[key] for row in rows) / 10 for key in ("n_pairs", "expected_by_chance")
        )
        print(f"| {name} | {found:.0f} | {expected:.0f} |")


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def speed():
    a, b, truth = two_channels(834, field=300, seed=1)
    analyses, fitting = timed(lambda: analyses_to_pair(a, b, Settings(denoise=False)))
    found, searching = timed(lambda: find_pairs(*analyses, wanted(0.5)))
    _, denoising = timed(lambda: analyses_to_pair(a, None, Settings(denoise=True)))
    print(f"\n{len(a):,} × {len(b):,} tracks of 100 spots, not denoised: {found.sentence}")
    print("Precision {:.3f}, recall {:.3f}".format(*precision_and_recall(found.pairs, truth)))
    print(f"Fitting both channels: {fitting:.1f} s of CPU")
    print(f"Pairs, chance and common trajectories: {searching / fitting:.1f} times that")
    print(f"Denoising one channel: {denoising / fitting:.0f} times that")


if __name__ == "__main__":
    accuracy()
    chance()
    speed()
