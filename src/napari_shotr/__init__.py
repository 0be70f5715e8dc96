"""Instantaneous speed and acceleration of tracked particles, by SHOT-R.

The names in ``__all__``, here and in ``napari_shotr.core``, are the public interface. Every
other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_shotr.errors import ShotrError
    from napari_shotr.experiment.analyze_files import analyze_files
    from napari_shotr.experiment.batch import BatchReport
    from napari_shotr.figures.render import save_figure
    from napari_shotr.io.parameters import load_settings
    from napari_shotr.io.reading import read_tracks
    from napari_shotr.notices import Notice
    from napari_shotr.pairing.result import PairResult, pair
    from napari_shotr.result import Result, analyze
    from napari_shotr.settings import Settings
    from napari_shotr.tracks import Calibration, Tracks

    __version__: str

__all__ = [
    "BatchReport",
    "Calibration",
    "Notice",
    "PairResult",
    "Result",
    "Settings",
    "ShotrError",
    "Tracks",
    "__version__",
    "analyze",
    "analyze_files",
    "load_settings",
    "pair",
    "read_tracks",
    "save_figure",
]

# Loaded on first use, so that napari and `shotr --help` start without pandas or scipy.
_HOMES = {
    "BatchReport": "experiment.batch",
    "Calibration": "tracks",
    "Notice": "notices",
    "PairResult": "pairing.result",
    "Result": "result",
    "Settings": "settings",
    "ShotrError": "errors",
    "Tracks": "tracks",
    "analyze": "result",
    "analyze_files": "experiment.analyze_files",
    "load_settings": "io.parameters",
    "pair": "pairing.result",
    "read_tracks": "io.reading",
    "save_figure": "figures.render",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("napari-shotr")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
