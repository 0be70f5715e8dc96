"""What motion of the stage, found but not removed, means for a measure."""

from napari_shotr.drift.findings import FLOW, FOUND, JUMPED
from napari_shotr.measures.recording import Recording


def _found(recording: Recording, *codes: str) -> bool:
    return any(notice.code in codes for notice in recording.motion.drift.notices)


def no_stage_jump(recording: Recording) -> str:
    return "The stage jumped, which fakes a direction. Correct drift." * _found(recording, JUMPED)


def steady_stage(recording: Recording) -> str:
    """It may be a real flow, so the value stays."""
    moved = _found(recording, FOUND, FLOW, JUMPED)
    return "It includes motion that all particles share, which may be the stage's." * moved
