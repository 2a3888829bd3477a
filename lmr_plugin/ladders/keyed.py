"""What sparse and threshold ladders share: exact counts, of which a threshold picks some."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..errors import RefusedError
from ..noise import grid
from ..noise.family import Array, TailFamily, check_scale
from .base import Ladder


def chance_to_reach(family: TailFamily, scale: float, threshold: float, count: float = 0) -> float:
    """The probability that a cell holding `count` is released at `threshold` or above."""
    return family.tail(scale, grid.least_to_reach(threshold, scale, family.integer) - count)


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


def raise_ceiling(ladder: Ladder[Any], scale: float) -> None:
    """Let a ladder that holds exact counts release at `scale`. The caller accounts for the cost."""
    if not isinstance(ladder, KeyedLadder):
        raise RefusedError("this ladder holds no exact counts, so it must read the data again")
    scale = check_scale(ladder._family, scale)
    with ladder._transaction() as header:
        if scale < header["ceiling"]:
            ladder._store.put_json("header", header | {"ceiling": scale})
