"""Moving a ladder onto a noisy anchor, so that what is kept says nothing of the old one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...noise import expansions, grid
from ...noise.expansions import Expansion
from ...noise.family import Array
from ..rungs import Rung

LARGEST_REST = 2.0**28  # in ceilings. Beside a larger one, a rung could not hold its release.

Rebase = Callable[[Rung, Array], Array]
"""From a rung and the last one rebased (at first, the rest), to its noise on the new anchor."""
Move = tuple[Array, Array, Rebase]
"""A new anchor, the rest that did not fit in it, and how to rebase."""


def as_anchor(release: tuple[Array, Array], ceiling: float) -> tuple[Array, Array]:
    """An anchor and its rest, from a release as `expansions.in_two` gives it."""
    anchor, rest = release
    if grid.largest(rest) > LARGEST_REST * ceiling:
        rest[np.abs(rest) > LARGEST_REST * ceiling] = 0.0
    return anchor, rest


def onto(release: Expansion, ceiling: float, value_of: Callable[[Rung], Expansion]) -> Move:
    """For rungs that stand for exact values: all that is kept depends on those values alone."""
    anchor, rest = as_anchor(expansions.in_two(release), ceiling)

    def rebase(rung: Rung, _: Array) -> Array:
        near, far = expansions.in_two(value_of(rung))
        return np.asarray((near - anchor) + far)

    return anchor, rest, rebase


def reanchor(anchor: Array, top: Rung) -> Move:
    """Onto `anchor` + `top`, for integers and for floating-point noise."""
    return (_integers if anchor.dtype.kind == "i" else _floats)(anchor, top)


def _integers(anchor: Array, top: Rung) -> Move:
    sealed = grid.saturating_add(anchor, top[1])
    moved = sealed - anchor
    return sealed, top[1] - moved, lambda rung, _: rung[1] - moved


def _floats(anchor: Array, top: Rung) -> Move:
    """Each anchor + rung is rounded to a fine grid, set by its own scale, before it is kept.

    The bits below that grid would betray the old anchor, and no release depends on them.
    """
    whole, part = grid.add_in_parts(anchor, top[1], grid.spacing(top[0], grid.ANCHOR_BITS), 0.0)
    sealed = whole + part + 0.0

    def rebase(rung: Rung, finer: Array) -> Array:
        scale, noise = rung
        unit = grid.spacing(scale, grid.ANCHOR_BITS)
        whole, part = grid.add_in_parts(anchor, noise, unit, 0.0)
        middle = (whole - sealed) + (part + unit / 2)
        # A step that stays within one cell of the grid must remain a step of 0.
        kept = np.where((-unit / 2 <= finer - middle) & (finer - middle < unit / 2), finer, middle)
        # Within a rounding error of a release's own grid line, keep to the side that was released.
        drift = grid.noisy(anchor, noise, scale) - grid.noisy(sealed, kept, scale)
        return np.asarray(kept + unit * np.sign(drift))

    return sealed, (whole - sealed) + part + 0.0, rebase
