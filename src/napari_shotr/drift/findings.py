"""What the search for drift found, and what the user is told of it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_shotr.drift.fit import Fit
from napari_shotr.drift.marks import Marks
from napari_shotr.notices import Notice, count, info, listed, rounded, warning
from napari_shotr.ragged import Floats, norm
from napari_shotr.settings import DIFFUSION_ASSAY, Settings
from napari_shotr.tracks import Calibration

FOUND, REMOVED, NOT_REMOVED = "drift", "drift-removed", "drift-not-removed"
JUMPED, FLOW = "drift-jump", "drift-flow"

_NAME_MARKS = "name tracks of things that are fixed as drift marks"
_CORRECT = "turn on Correct drift (--correct-drift, or correct_drift=True)"


class Finding(NamedTuple):
    fit: Fit | None
    """To the particles at rest, if enough do rest."""
    shift: Floats | None
    only_jumps: bool = False
    flow: float = 0
    """The speed of one that is left alone."""
    marks: Marks | None = None

    @property
    def by_marks(self) -> bool:
        """Marks that disagree give way to the particles at rest, if there are enough."""
        return self.marks is not None and self.fit is self.marks.fit


def about_drift(
    found: Finding, t: Floats, own: Calibration, settings: Settings
) -> Iterator[Notice]:
    if found.flow:
        yield warning(
            FLOW,
            f"Beneath their random steps, all particles flow one way at {rounded(found.flow)} "
            f"{own.space_unit}/{own.time_unit}. If that is drift of the liquid or the stage, "
            f"choose the assay diffusion and {_CORRECT}.",
        )
    elif found.shift is not None and found.only_jumps:
        yield _about_jumps(found.shift, t, own, settings.correct_drift)
    elif found.fit is not None and found.shift is not None:
        yield from _about_shift(found, t, own, settings)
    elif found.fit is not None and settings.correct_drift:
        text = "No drift stands out from the resting particles' own motion, so none was removed."
        yield info("no-drift", text)
    if found.fit is None and settings.correct_drift and not found.flow:
        left = (
            "any slow drift is still there"
            if found.only_jumps
            else "the tracks were left as they are"
        )
        yield warning(
            NOT_REMOVED,
            f"Too few particles rest to tell drift from transport, so {left}. To remove drift all "
            f"the same, {_NAME_MARKS}.",
        )
    if found.marks:
        yield from _about_marks(found.marks, found.by_marks, own.space_unit)


def _about_jumps(shift: Floats, t: Floats, own: Calibration, removed: bool) -> Notice:
    sizes = norm(np.diff(shift, axis=0))
    jumps = listed(
        (
            f"{rounded(sizes[k])} {own.space_unit} at {t[k + 1]:g} {own.time_unit}"
            for k in np.flatnonzero(sizes)
        ),
        3,
    )
    if removed:
        return info(REMOVED, f"Jumps of the stage were removed as drift: {jumps}.")
    return warning(
        JUMPED,
        f"The stage seems to jump, by {jumps}: all particles make that step together. This fakes "
        f"a direction, so {_CORRECT}.",
    )


def _about_shift(
    found: Finding, t: Floats, own: Calibration, settings: Settings
) -> Iterator[Notice]:
    assert found.fit and found.shift is not None
    size, lasts, known = float(norm(found.shift).max()), float(t[-1] - t[0]), found.fit.known
    extent = f"{rounded(size)} {own.space_unit} in {rounded(lasts)} {own.time_unit}"
    extent += f" ({rounded(size / (lasts or 1))} {own.space_unit}/{own.time_unit})"
    who = "particles" if settings.assay == DIFFUSION_ASSAY else "particles at rest"
    if not settings.correct_drift:
        yield warning(
            FOUND,
            f"The stage seems to drift, by {extent}: {who} all move alike. This adds to every "
            f"velocity, and can fake runs and pairs. Unless they really flow together, {_CORRECT}.",
        )
        return
    basis = f"the {who}"
    if found.marks and found.by_marks:
        basis = count(len(settings.drift_marks) - len(found.marks.slipped), "fixed mark")
    yield info(REMOVED, f"A drift of {extent} was removed, as shown by {basis}.")
    if not known.all():
        lack = "no mark is seen" if found.by_marks else "too few particles rest"
        yield warning(
            NOT_REMOVED,
            f"Drift is still in {(~known).sum():,} of {len(known):,} steps from frame to frame, "
            f"the first at {t[np.argmin(known)]:g} {own.time_unit}, because {lack} then. To remove "
            f"it, {_NAME_MARKS}, and let them last.",
        )


def _about_marks(marks: Marks, used: bool, unit: str) -> Iterator[Notice]:
    for name, far in marks.slipped.items():
        yield warning(
            "mark-slipped",
            f"Mark {name} moves by {rounded(far)} {unit} against the other marks, so it was left "
            "out of the drift.",
        )
    if marks.disagreement:
        result = "may be off by half of that" if used else "was taken from the particles at rest"
        yield warning(
            "marks-disagree",
            f"The marks move against each other by {rounded(marks.disagreement)} {unit}, so the "
            f"drift {result}. Name more marks, or only those that are fixed.",
        )
