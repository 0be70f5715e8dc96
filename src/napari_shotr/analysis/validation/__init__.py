"""The paper's results, computed again: what ``shotr validate`` runs."""

from napari_shotr.analysis.validation.report import Report, validate

__all__ = ["Report", "validate"]
