"""Whether SHOT-R does better than linear linking on the user's own tracks."""

from napari_shotr.accuracy.backward import backward_paths
from napari_shotr.accuracy.check import Accuracy, check_accuracy

__all__ = ["Accuracy", "backward_paths", "check_accuracy"]
