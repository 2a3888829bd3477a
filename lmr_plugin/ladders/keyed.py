"""What sparse and threshold ladders share: exact counts, of which a threshold picks some."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..noise import grid
from ..noise.family import Array, TailFamily
from .base import Ladder
from .rungs import zeros


def chance_to_reach(family: TailFamily, scale: float, threshold: float, count: float = 0) -> float:
    """The probability that a cell holding `count` is released at `threshold` or above."""
    return family.tail(scale, grid.cut(threshold, scale, family.integer) - count)


def lowest_threshold(family: TailFamily, scale: float, chance: float, count: float = 0) -> float:
    """The lowest threshold that a cell holding `count` reaches with at most this `chance`."""
    unit = 1 if family.integer else grid.spacing(scale)
    edge = count + float(family.inverse_tail(scale, np.array(chance)))
    threshold = math.floor(edge / unit) * unit
    while chance_to_reach(family, scale, threshold, count) > chance:
        threshold = max(threshold + unit, math.nextafter(threshold, math.inf))
    return threshold


def sorted_counts(family: TailFamily, counts: dict[Any, Any]) -> tuple[list[Any], Array]:
    """The keys in order, and their counts in the family's type."""
    keys = sorted(counts)
    return keys, np.array([counts[key] for key in keys], np.int64 if family.integer else np.float64)


class KeyedLadder(Ladder[TailFamily]):
    """Its state holds the exact counts, whatever the ceiling: guard it like the data."""

    def _rung(self, scale: float) -> Array:
        size = len(self._store.get("anchor"))
        return self._rungs.reach(scale, (0.0, zeros(self._family, size)))

    def _above(self, scale: float, threshold: float) -> tuple[Array, Array]:
        """The places of the tracked cells that reach `threshold`, and their noisy counts."""
        values = grid.noisy(self._store.get("anchor"), self._rung(scale), scale)
        places = np.flatnonzero(values >= threshold)
        return places, values[places]
