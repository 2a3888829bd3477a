"""Moving a ladder onto a noisy anchor, so that what is kept says nothing of the old one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..noise import grid
from ..noise.family import Array
from .rungs import Rung

Rebase = Callable[[Rung, Array], Array]
"""From a rung and the last one rebased (at first, the rest), to its noise on the new anchor."""


def reanchor(anchor: Array, top: Rung) -> tuple[Array, Array, Rebase]:
    """`anchor` + `top` as a new anchor, the rest that did not fit in it, and how to rebase."""
    return (_integers if anchor.dtype.kind == "i" else _floats)(anchor, top)


def _integers(anchor: Array, top: Rung) -> tuple[Array, Array, Rebase]:
    sealed = grid.saturating_add(anchor, top[1])
    moved = sealed - anchor
    return sealed, top[1] - moved, lambda rung, _: rung[1] - moved


def _floats(anchor: Array, top: Rung) -> tuple[Array, Array, Rebase]:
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
