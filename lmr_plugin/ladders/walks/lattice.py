"""Exact Laplace rungs on floats, all of them multiples of one unit."""

from __future__ import annotations

from ...noise import grid
from ...noise.exact.lattice import LATTICE_BITS, LatticeLaplace
from ...noise.family import Array
from ..rungs import Rungs
from .plain import Walk
from .sealing import Move, onto


class LatticeWalk(Walk):
    """Its anchor was rounded to the `lattice` at random, or is a multiple of `whole` by nature.

    In the second case any finer power of two will do, and the first scale asked for chooses it.
    """

    def _reach(self, scale: float) -> Array:
        header = self._header
        if "lattice" not in header:
            self._note(lattice=min(header["whole"], grid.spacing(scale, LATTICE_BITS)))
        family = LatticeLaplace(header["lattice"], rounded="whole" not in header)
        return Rungs(self._store, family).reach(scale, (self._origin, self._base))

    def _sealed_at(self, scale: float) -> Move:
        return onto((self._anchor, self._reach(scale)), scale, lambda rung: (self._anchor, rung[1]))
