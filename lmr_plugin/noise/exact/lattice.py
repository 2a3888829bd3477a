"""Laplace noise on floats, as two-sided geometric noise on a fine lattice."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

import numpy as np

from .. import expansions
from ..expansions import Expansion
from ..family import Array, NoiseFamily
from . import arrays, laplace
from .bounds import Real, ratio

LATTICE_BITS = 20  # the lattice is about ceiling·2⁻²⁰


class LatticeLaplace(NoiseFamily):
    """Noise in multiples of `unit`, a power of two. Floats hold it exactly up to 2⁵³ units.

    Values that were `rounded` to the lattice at random get half a unit more scale. Between lattice
    points, the logarithm of a release's probability then has a slope of at most
    (exp(rate) − 1)/unit, and that is at most 1/scale, because ln(1 + x) ≥ 2x/(2 + x).
    """

    name = "laplace"

    def __init__(self, unit: float, *, rounded: bool) -> None:
        self._unit, self._extra = unit, Fraction(rounded, 2)

    def _rate(self, scale: float) -> Fraction:
        return 1 / (Fraction(scale / self._unit) + self._extra)

    def step(self, rng: np.random.Generator, fine: float, coarse: float, size: int) -> Array:
        first = self._rate(fine) if fine else None
        return laplace.step(rng, first, self._rate(coarse), size) * self._unit

    def split(
        self, rng: np.random.Generator, fine: float, mid: float, coarse: float, gap: Array
    ) -> Array:
        rates = self._rate(fine) if fine else None, self._rate(mid), self._rate(coarse)
        return laplace.split(rng, *rates, gap * (1 / self._unit)) * self._unit

    def first_release(self, rng: np.random.Generator, values: Expansion, scale: float) -> Expansion:
        """`values`, each rounded to the lattice at random and without bias, plus noise.

        Values in several parts must be multiples of unit·2⁻⁴⁰, so that their rests add exactly.
        """
        base = expansions.truncated(values, self._unit)
        rests = [part - whole for part, whole in zip(values, base, strict=True)]
        rest = sum(rests[1:], rests[0])
        (moves,) = expansions.truncated((rest,), self._unit)
        rest -= moves

        def exact(i: int) -> Real:
            return partial(ratio, abs(Fraction(rest[i])) / Fraction(self._unit))

        chance = np.abs(rest) * (1 / self._unit)  # exact, but for underflow
        away = arrays.below(rng, len(rest), chance, arrays.MARGIN, exact)
        moves += np.copysign(self._unit, rest) * away
        moves += self.step(rng, 0.0, scale, len(rest))
        return *base, moves
