"""Labelled stretches of time that cover whole branches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_shotr.tracks import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Stretches:
    """Ordered by branch and time. Within a branch, each starts where the one before ends."""

    branch: Ints
    start: Floats
    end: Floats
    label: Ints

    @classmethod
    def joined(cls, parts: Sequence[Stretches]) -> Stretches:
        columns = zip(*((p.branch, p.start, p.end, p.label) for p in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def duration(self) -> Floats:
        return self.end - self.start

    @cached_property
    def is_first(self) -> Bools:
        return np.diff(self.branch, prepend=-1) != 0

    @property
    def is_last(self) -> Bools:
        return np.roll(self.is_first, -1)

    def select(self, keep: Bools) -> Stretches:
        return Stretches(self.branch[keep], self.start[keep], self.end[keep], self.label[keep])

    def relabelled(self, label: Ints) -> Stretches:
        """With new labels, and neighbours that share one merged."""
        opens = self.is_first | (label != np.roll(label, 1))
        closes = np.roll(opens, -1)
        return Stretches(self.branch[opens], self.start[opens], self.end[closes], label[opens])

    def label_at(self, branch: Ints, t: Floats) -> Ints:
        return self.label[np.searchsorted(self._keys, branch + 1j * t, side="right") - 1]

    @cached_property
    def _keys(self) -> np.ndarray:
        # Complex numbers sort by one part and then the other. Rounding may put a time just
        # before its branch's start, so each branch opens at the beginning of time.
        keys = self.branch + 1j * self.start
        keys.imag[self.is_first] = -np.inf
        return keys
