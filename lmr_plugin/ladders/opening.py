"""Ladders that no measurement makes: from an exact value, a release already made, or a store."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import ArgumentError
from ..noise import expansions, grid
from ..noise.family import Array, NoiseFamily, check_scale
from ..noise.gaussian import Gaussian
from ..noise.laplace import Laplace
from .base import Ladder
from .dense import DenseLadder
from .factorized import FactorizedLadder
from .sparse import SparseLadder
from .store import Store
from .threshold import ThresholdLadder

_KINDS: dict[str, type[Ladder[Any]]] = {
    kind._kind: kind for kind in (DenseLadder, FactorizedLadder, SparseLadder, ThresholdLadder)
}


def _numbers(name: str, value: object, family: NoiseFamily) -> tuple[Array, NoiseFamily]:
    """`value` as an array that an anchor can hold unchanged, and the family for its type."""
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.empty((0, 0))
    if values.ndim > 1 or values.dtype.kind not in "iuf":
        raise ArgumentError(
            f"{name} must be a number or a flat vector, of floats or 64-bit integers"
        )
    if not np.isfinite(values).all():
        raise ArgumentError(f"{name} must be finite. Impute or drop NaN and infinity first")
    if values.dtype.kind != "f":
        family = family.on_integers()
    elif family.integer and values.size:
        raise ArgumentError(f"{family.name} noise is added to integers only. Pass an int value")
    if family.integer and int(values.max(initial=0)) > grid.INT64.max:
        raise ArgumentError(f"{name} must be under 2^63 for {family.name} noise")
    if grid.largest(values) > grid.LARGEST_FLOAT:
        raise ArgumentError(f"{name} must be within ±{grid.LARGEST_FLOAT:.2g}. Use a larger unit")
    return values, family


def on_multiples(family: NoiseFamily, values: Array, unit: float) -> dict[str, Any]:
    """The header fields that make Laplace noise exact on an open ladder of whole `values`.

    `unit` is a power of two that divides every value of its anchor.
    """
    if type(family) is not Laplace:
        return {}
    if np.any(values % 1):  # noise on a lattice would leave the fractions in plain view
        raise ArgumentError("Laplace noise with no ceiling needs whole numbers. Give a ceiling")
    return {"whole": unit}


def on_exact_value(value: object, family: NoiseFamily, *, whole: bool = False) -> DenseLadder:
    """An open ladder on a copy of `value`.

    `whole` promises whole numbers whatever the data were, which makes Laplace noise exact.
    """
    values, family = _numbers("value", value, family)
    flat = values.ravel()
    anchor = (
        (grid.as_integers(flat),)
        if family.integer
        else expansions.as_two_floats(expansions.of_numbers(flat))
    )
    header = on_multiples(family, flat, 1.0) if whole else {}
    return DenseLadder._on(family, anchor, 0.0, scalar=values.ndim == 0, **header)


def on_release(release: object, family: NoiseFamily, scale: float) -> DenseLadder:
    """A ladder sealed on a copy of `release`, which has `family`'s noise at `scale`.

    Whole numbers are taken to have its discrete form.
    """
    values, family = _numbers("values", release, family)
    scale, scalar = check_scale(family, scale), values.ndim == 0
    if family.integer:
        return DenseLadder._on(family, (grid.as_integers(values.ravel()),), scale, scalar=scalar)
    anchor = expansions.as_two_floats(expansions.of_numbers(values.ravel()))
    if anchor[1].any():
        raise ArgumentError(
            "values must be whole numbers that a float can hold, as all to 2^53 are"
        )
    header: dict[str, Any] = {"scalar": scalar, "adopted": scale}
    if values.dtype.kind != "f" and type(family) is Gaussian:
        header["discrete"] = scale
    return DenseLadder._on(family, anchor, scale, {"adopted": anchor[0]}, **header)


def in_store(store: Store, find_family: Callable[[str], NoiseFamily]) -> Ladder[Any]:
    """The ladder whose records are in `store`."""
    with store.transaction():
        header = store.get_json("header")
        return _KINDS[header["kind"]](store, find_family(header["noise"]))
