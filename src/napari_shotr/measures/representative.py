"""Whether the tracks that have a measure may stand for those that are too short for it."""

import numpy as np

from napari_shotr.measures.recording import Recording
from napari_shotr.ragged import Bools

_MOST_UNLIKE = 1.25
"""The mean link speed of all tracks over that of the long ones, or the other way round."""


def speak_for_all(recording: Recording, having: Bools, what: str) -> str:
    """Why not, if not. Trackers lose fast particles first, so long tracks are often the slow."""
    if not having.any():
        return f"It needs {what}."
    speed, duration = recording.columns["mean_link_speed"], recording.columns["duration"]
    of_all, of_these = (np.average(speed, weights=duration * each) for each in (True, having))
    share = duration[having].sum() / duration.sum()
    if share < 0.5 and max(of_all, of_these) > _MOST_UNLIKE * min(of_all, of_these):
        return (
            f"It needs {what}. Those hold {share:.0%} of the tracked time, and are "
            f"{'slower' if of_these < of_all else 'faster'} than the rest."
        )
    return ""
