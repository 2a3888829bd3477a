"""A workload at many noise scales: a dense ladder on R·x, with L applied to each release."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from ..noise.expansions import Expansion
from ..noise.family import Array, NoiseFamily
from .dense import DenseLadder
from .factors.base import Factors
from .factors.marginals import Marginals
from .factors.matrices import Matrices
from .factors.subtotals import Subtotals
from .factors.windows import SquareRoot, Tree
from .store import Store

_FORMS = {"square_root": SquareRoot, "totals": Subtotals, "tree": Tree}


class FactorizedLadder(DenseLadder):
    """A workload's outputs at many noise scales, as `make_lossless_factorization` returns them.

    It may hold several series end to end, each with the same L and R.
    """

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
            elif form == "marginals":
                self._factors = Marginals.load(shape, store.get)
                self._format_version = 3
            else:
                self._factors = _FORMS[form](**shape)

    @classmethod
    def _on_product(
        cls, family: NoiseFamily, factors: Factors, anchor: Expansion, ceiling: float, **header: Any
    ) -> Self:
        """A ladder anchored on R·x or a release of it, with the series end to end."""
        shape, arrays = factors.stored()
        series = len(anchor[0]) // factors.rows
        return cls._on(family, anchor, ceiling, arrays, factors=shape, series=series, **header)

    def release(self, scale: float | None = None, *, share: float | None = None) -> Array:
        """One tier of the workload's outputs. Asking again gives the same answer.

        Args:
            scale: The scale of the tier's noise on R·x. With neither this nor `share`, the tier is
                the ceiling.
            share: The tier's part of the ceiling's budget, above 0 and up to 1. It means the scale
                ceiling/√share for Gaussian noise and ceiling/share for Laplace noise.

        Returns:
            A new array, with a float for each output.

        Raises:
            ArgumentError: An argument is out of range, both `scale` and `share` are given, or an
                open ladder is given no `scale`.
            RefusedError: The scale is under the ceiling, or this is a forked copy of an unsaved
                ladder.
            StoreError: The ladder's file cannot be used.
        """
        with self._transaction() as header:
            scale = self._scale(header, scale, share)
            noisy = self._walk(header).release(scale)
        return self._factors.decode(noisy.reshape(self._series, -1)).ravel()

    @property
    def lossless(self) -> bool:
        """True if release is lossless, and False if it is weakly lossless."""
        return self._factors.lossless()

    def _std_error(self, scale: float) -> Array:
        """One for each output, as is `_half_width`."""
        return np.tile(self._family.std(scale) * self._factors.gains(), self._series)

    def _half_width(self, scale: float, alpha: float) -> Array:
        return np.tile(self._factors.half_widths(self._family, scale, alpha), self._series)
