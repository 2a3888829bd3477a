"""The walks of all noise but Gaussian."""

from __future__ import annotations

import numpy as np

from ...noise import grid
from ...noise.exact.laplace import LATTICE_BITS, LatticeLaplace
from ...noise.family import Array
from ..rungs import Rung, Rungs
from .base import NewAnchor, Walk, reanchor_exactly


class FamilyWalk(Walk):
    """Rungs drawn by the family's own `step` and `split`."""

    def _reach(self, scale: float) -> Array:
        return self._rungs.reach(scale, (self._origin, self._base))

    def _sealed_at(self, scale: float) -> NewAnchor:
        reanchor = _reanchor_integers if self._anchor.dtype.kind == "i" else _reanchor_floats
        return reanchor(self._anchor, (scale, self._reach(scale)))


class LatticeWalk(Walk):
    """Exact Laplace rungs on floats, all of them multiples of one unit.

    Either the anchor was rounded at random to the header's `lattice`, or it is known to be a
    multiple of the header's `whole`. Then any finer power of two will do as the unit, and the first
    scale asked for chooses it.
    """

    def _reach(self, scale: float) -> Array:
        header = self._header
        if "lattice" not in header:
            self._update_header(lattice=min(header["whole"], grid.spacing(scale, LATTICE_BITS)))
        family = LatticeLaplace(header["lattice"], rounded="whole" not in header)
        return Rungs(self._store, family).reach(scale, (self._origin, self._base))

    def _sealed_at(self, scale: float) -> NewAnchor:
        return reanchor_exactly(
            (self._anchor, self._reach(scale)), scale, lambda rung: (self._anchor, rung[1])
        )


def _reanchor_integers(anchor: Array, top: Rung) -> NewAnchor:
    sealed = grid.saturating_add(anchor, top[1])
    moved = sealed - anchor
    return sealed, top[1] - moved, lambda rung, _: rung[1] - moved


def _reanchor_floats(anchor: Array, top: Rung) -> NewAnchor:
    """Each anchor + rung is rounded to a fine grid, set by its own scale, before it is kept.

    The bits below that grid would betray the old anchor, and no release depends on them.
    """
    whole, part = grid.sum_on_grid(anchor, top[1], grid.spacing(top[0], grid.ANCHOR_BITS), 0.0)
    sealed = whole + part + 0.0

    def rebase(rung: Rung, finer: Array) -> Array:
        scale, noise = rung
        unit = grid.spacing(scale, grid.ANCHOR_BITS)
        whole, part = grid.sum_on_grid(anchor, noise, unit, 0.0)
        middle = (whole - sealed) + (part + unit / 2)
        # A step that stays within one cell of the grid must remain a step of 0.
        kept = np.where((-unit / 2 <= finer - middle) & (finer - middle < unit / 2), finer, middle)
        # Within a rounding error of a release's own grid line, keep to the side that was released.
        drift = grid.noisy(anchor, noise, scale) - grid.noisy(sealed, kept, scale)
        return np.asarray(kept + unit * np.sign(drift))

    return sealed, (whole - sealed) + part + 0.0, rebase
