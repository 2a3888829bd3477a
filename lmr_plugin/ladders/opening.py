"""Ladders that no measurement makes: from an exact value, or from a store."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import ArgumentError
from ..noise import grid
from ..noise.family import NoiseFamily
from .base import Ladder
from .dense import DenseLadder
from .factorized import FactorizedLadder
from .sparse import SparseLadder
from .store import Store
from .threshold import ThresholdLadder

_KINDS: dict[str, type[Ladder[Any]]] = {
    kind._kind: kind for kind in (DenseLadder, FactorizedLadder, SparseLadder, ThresholdLadder)
}


def on_exact_value(value: object, family: NoiseFamily) -> DenseLadder:
    """An open ladder on a copy of `value`."""
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.empty((0, 0))
    if values.ndim > 1 or values.dtype.kind not in "iuf":
        raise ArgumentError("value must be a number or a flat vector, of floats or 64-bit integers")
    if not np.isfinite(values).all():
        raise ArgumentError("value must be finite. Impute or drop NaN and infinity first")
    if values.dtype.kind != "f":
        family = family.on_integers()
    elif family.integer and values.size:
        raise ArgumentError(f"{family.name} noise is added to integers only. Pass an int value")
    convert = grid.as_integers if family.integer else grid.as_floats
    return DenseLadder._on(family, convert(values.ravel()), 0.0, scalar=values.ndim == 0)


def in_store(store: Store, find_family: Callable[[str], NoiseFamily]) -> Ladder[Any]:
    """The ladder whose records are in `store`."""
    with store.transaction():
        header = store.get_json("header")
        return _KINDS[header["kind"]](store, find_family(header["noise"]))
