"""Direction along a reference, runs and pauses in units of time, and what follows from them."""

from napari_shotr.analysis.transport.analyze import Transport, analyze_transport
from napari_shotr.analysis.transport.kymograph import kymograph
from napari_shotr.analysis.transport.path_file import read_path
from napari_shotr.analysis.transport.reference import Reference, reference_of
from napari_shotr.analysis.transport.states import STATES

__all__ = [
    "STATES",
    "Reference",
    "Transport",
    "analyze_transport",
    "kymograph",
    "read_path",
    "reference_of",
]
