"""Co-trafficking: particles that stay close and move together."""

from napari_shotr.analysis.pairing.find import Pairing, analyses_to_pair, find_pairs, save_pairing
from napari_shotr.analysis.pairing.result import PairResult, pair
from napari_shotr.analysis.pairing.settings import PairSettings, pair_settings_in

__all__ = [
    "PairResult",
    "PairSettings",
    "Pairing",
    "analyses_to_pair",
    "find_pairs",
    "pair",
    "pair_settings_in",
    "save_pairing",
]
