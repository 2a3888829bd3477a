"""What a factorized ladder needs of L and R.

| Here | In the paper |
|---|---|
| `size`, `rows`, `outputs` | the columns of R, the rows of R, the rows of L |
| `encode`, `decode` | R·x, L·y |
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ...noise.family import Array, NoiseFamily
from ...noise.gaussian import Gaussian
from . import laplace_sums

LIMB_BITS = 14


class Factors(ABC):
    """R is held in fixed point, as integers times 2^`exponent`. Vectors are rows of a 2-D array."""

    size: int
    rows: int
    outputs: int
    exponent: int = 0

    @abstractmethod
    def multiply(self, limb: Array) -> Array:
        """R's integers times int64 values of at most 2^LIMB_BITS, exactly."""

    @abstractmethod
    def decode(self, noisy: Array) -> Array:
        """L times each row of `noisy`."""

    @abstractmethod
    def column_norm(self, norm: int) -> Fraction:
        """R's largest column norm: exact for L1, rounded up for L2."""

    @abstractmethod
    def spectral_bound(self) -> Fraction:
        """An upper bound on R's spectral norm."""

    @abstractmethod
    def gains(self) -> Array:
        """The L2 norm of each row of L."""

    @abstractmethod
    def weights(self) -> tuple[Iterator[Array], Array]:
        """Rows of L, up to order and zeros, and which of them each output has."""

    @abstractmethod
    def lossless(self) -> bool:
        """Whether L is known to have a left inverse."""

    @abstractmethod
    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The parameters and arrays from which a saved ladder builds this again."""

    def encode(self, values: Array) -> tuple[Array, int]:
        """R·`values` for finite floats, with no rounding: Python integers and a power of two."""
        total = np.zeros((len(values), self.rows), object)
        rest, exponent = values.copy(), None
        while largest := float(np.abs(rest).max()):
            lower = math.frexp(largest)[1] - LIMB_BITS
            limb = np.rint(np.ldexp(rest, -lower))
            rest -= np.ldexp(limb, lower)
            if exponent is not None:
                total <<= exponent - lower
            total += self.multiply(limb.astype(np.int64))
            exponent = lower
        return total, (exponent or 0) + self.exponent

    def half_widths(self, family: NoiseFamily, scale: float, alpha: float) -> Array:
        """For each output, the distance that its noise exceeds with probability `alpha`."""
        alone = family.half_width(scale, alpha) * self.gains()
        # Far out, no sum of Laplace draws has a heavier tail than one draw of the same variance.
        if isinstance(family, Gaussian) or alpha < laplace_sums.SMALLEST_ALPHA:
            return alone
        rows, which = self.weights()
        widths = np.array([laplace_sums.half_width(row, alpha) for row in rows])
        return np.asarray(scale * widths[which])
