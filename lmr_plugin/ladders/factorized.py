"""A workload at many noise scales: a dense ladder on R·x, with L applied to each release."""

from __future__ import annotations

from typing import Self

import numpy as np

from ..noise.family import Array, NoiseFamily, check_number, check_scale
from .dense import DenseLadder
from .factors.base import Factors
from .factors.matrices import Matrices
from .factors.square_root import SquareRoot
from .factors.tree import Tree
from .store import Record, Store


class FactorizedLadder(DenseLadder):
    """It may hold several series end to end, each with the same L and R."""

    _kind = "factorized"

    def __init__(self, store: Store, family: NoiseFamily) -> None:
        super().__init__(store, family)
        with self._transaction() as header:
            self._series: int = header["series"]
            shape = header["factors"]
            form = shape.pop("form")
            self._factors: Factors
            if form == "matrices":
                self._factors = Matrices.load(shape, store.get)
            else:
                self._factors = {"square_root": SquareRoot, "tree": Tree}[form](**shape)

    @classmethod
    def _on_fixed_point(
        cls, family: NoiseFamily, factors: Factors, fixed: Array, exponent: int, ceiling: float
    ) -> Self:
        """A ladder anchored on `fixed`·2^`exponent`: Python integers, a row for each series."""
        near = fixed.ravel().astype(np.float64)
        rest = (fixed.ravel() - np.frompyfunc(int, 1, 1)(near)).astype(np.float64)
        shape, arrays = factors.stored()
        records: dict[str, Record] = {
            "anchor": np.ldexp(near, exponent),
            "rest": np.ldexp(rest, exponent) if rest.any() else np.empty(0),
        }
        return cls._new(family, ceiling, records | arrays, factors=shape, series=len(fixed))

    def release(self, scale: float | None = None, *, share: float | None = None) -> Array:
        """The outputs at `scale`, at `share` of the ceiling's budget, or at the ceiling."""
        with self._transaction() as header:
            noisy = self._noisy(header, self._scale(header, scale, share))
        return self._factors.decode(noisy.reshape(self._series, -1)).ravel()

    @property
    def lossless(self) -> bool:
        """True if release is lossless, and False if it is weakly lossless."""
        return self._factors.lossless()

    def std_error(self, scale: float) -> Array:
        """The standard deviation of each output's noise."""
        return np.tile(super().std_error(scale) * self._factors.gains(), self._series)

    def half_width(self, scale: float, alpha: float = 0.05) -> Array:
        """For each output, the distance that its noise exceeds with probability `alpha`."""
        scale, alpha = check_scale(self._family, scale), check_number("alpha", alpha, 0, 1, "()")
        return np.tile(self._factors.half_widths(self._family, scale, alpha), self._series)
