"""A few words for each warning, in order of the harm that it can do."""

from __future__ import annotations

from collections.abc import Iterable

from napari_shotr.notices import Notice

_TO_ACT_ON = {
    # Every number may be off by a factor.
    "pixel-size-impossible": "Impossible pixel size",
    "intervals-differ": "Movie has another interval",
    "pixel-sizes-differ": "Movie has another pixel size",
    "times-disagree": "Times and interval disagree",
    "bad-interval times-ignored": "The file's times are not used",
    "bad-time-unit": "Time unit looks wrong",
    "inches movie-in-inches": "Scale is in inches",
    "interval-one": "Is a frame really 1 s?",
    "pixel-size-one": "Is a pixel really 1 µm?",
    "tracked-uncalibrated": "Tracked without calibration",
    "uncalibrated scale-unused no-z-step": "Not calibrated",
    "unit-unclear": "Pixels or lengths?",
    "unit-assumed layout-assumed": "Units were assumed",
    "frames-assumed fractional-frames": "Frames were assumed",
    "movie-guessed": "Is this their movie?",
    "movie-too-small outside-movie no-movie-fits": "Tracks do not fit the movie",
    # The tracks may not be what the user thinks.
    "candidate-links": "Links may be candidates",
    "label-as-id one-track ids-may-restart repeated-header id-minus-one": "Check the track IDs",
    "all-spots filter-unknown": "Hidden tracks are included",
    "already-denoised": "Already denoised",
    "edit-lost edit-not-applied exclusion-not-found exclusion-without-input": "Edits not applied",
    "jumps": "Some tracks jump far",
    "unlinked-branches lost-branches edges-unused": "Splits and merges are lost",
    # One kind of measure may be far off.
    "slow-tracks": "Pause speed is too high",
    "drift drift-jump": "The stage seems to move",
    "drift-not-removed marks-disagree": "Drift is not removed",
    "across-reference": "Motion crosses the direction",
    "noisy noisy-states whole-slices": "Noise inflates the speeds",
    "suspect-links": "Some links look wrong",
    "noisy-acceleration": "Acceleration is mostly noise",
    "velocity-jumps": "Acceleration is incomplete",
    "rounded-times": "Times are rounded",
    "far-from-path between-path-parts": "Some tracks are off the path",
    # Only the picture suffers.
    "movie-offered movie-missing": "The movie was not found",
    "movie-unreadable": "The movie cannot be read",
    "several-series": "Which series is their movie?",
}
_TO_KNOW = {
    "other-sheets": "Only one sheet was read",
    "invalid-spots unusable-links ragged-rows unlikely-spots empty-column": "Some data left out",
    "grouped-ids wide-table parents-unused links-inferred": "How tracks were told apart",
    "times-from-movie uneven-times past-midnight": "Which times are used",
    "unit-declared size-unused turned": "Which scale is used",
    "doubtful-runs diffusive-runs": "Runs are uncertain",
    "brief-states brief-tracks short-min-pause": "Runs or tracks are brief",
    "no-runs": "Tracks move without runs",
    "outlast-tracks": "Tracks end too soon",
    "diffusion": "Much of this is diffusion",
    "drift-flow": "All particles flow one way",
    "mark-slipped": "A fixed mark slipped",
    "edit-moved": "Edits followed their spots",
    "scattered-tracks": "Some tracks scatter widely",
    "noise-unknown": "No error bars",
    "long-gaps": "Long gaps are straight",
    "no-effect": "A setting has no effect",
}
HEADLINES = {
    code: text for codes, text in (_TO_ACT_ON | _TO_KNOW).items() for code in codes.split()
}
_RANK = {code: rank for rank, code in enumerate(HEADLINES)}
_FIRST_TO_KNOW = sum(len(codes.split()) for codes in _TO_ACT_ON)


def ranked(notices: Iterable[Notice]) -> list[Notice]:
    """Warnings first, the most harmful of them first, and otherwise in the order given."""

    def rank(notice: Notice) -> float:
        return (
            _RANK.get(notice.code, _FIRST_TO_KNOW - 0.5)
            if notice.level == "warning"
            else len(_RANK)
        )

    return sorted(notices, key=rank)


def needs_action(notice: Notice) -> bool:
    """The others say how to read the results, and leave nothing to mend."""
    return notice.level == "warning" and _RANK.get(notice.code, 0) < _FIRST_TO_KNOW


def headline_of(notice: Notice) -> str:
    return HEADLINES.get(notice.code, "Read this notice")
