"""Gaussian releases drawn directly on their grid, from the exact values of their neighbours."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np

from .. import expansions, grid
from ..expansions import Expansion
from ..family import Array
from .gaussian import LARGEST_ERROR, Centres, discrete_gaussian

LEAST_RATIO = 1 + 2.0**-24
"""Between two scales that are both drawn. It keeps each variance above 128 squared grid units."""

Point = tuple[float, Expansion]
"""A scale, and the values there. At scale 0 they are the exact ones."""


def draw(rng: np.random.Generator, finer: Point, scale: float, coarser: Point | None) -> Expansion:
    """The release at `scale`: a step beyond `finer`, or a Brownian bridge up to `coarser`."""
    unit = grid.spacing(scale)
    weight, variance = _law(finer[0], scale, coarser[0] if coarser else None)
    start, end = finer[1], coarser[1] if coarser else None
    base = expansions.truncated(start, unit)

    def exact(i: int) -> Fraction:
        mean = expansions.exactly(start, i)
        if end:
            mean += weight * (expansions.exactly(end, i) - mean)
        return (mean - expansions.exactly(base, i)) / Fraction(unit)

    # The centre is the mean less `base`, in grid units. `reach` bounds the sum of the sizes of its
    # terms, and each of under 64 roundings errs by 2⁻⁵³ of that at most. No rounding is left out:
    # underflow loses under 2⁻⁹⁰⁰, and the two large first parts meet only each other.
    centre = start[0] - base[0]
    for part, whole in zip(start[1:], base[1:], strict=True):
        centre += part - whole
    reach = float(len(start))
    if end:
        terms = [end[0] - start[0], *end[1:], *(-part for part in start[1:])]
        reach += float(weight) / unit * sum(map(grid.largest, terms))
        centre += float(weight) * sum(terms[1:], terms[0])
    centre *= 1 / unit
    moves = discrete_gaussian(rng, _centres(centre, reach * 2.0**-47, exact), variance)
    moves *= unit
    return *base, moves


@lru_cache(maxsize=256)
def _law(fine: float, scale: float, coarse: float | None) -> tuple[Fraction, Fraction]:
    """The coarser neighbour's weight in the mean, and the variance in squared grid units."""
    before, here = Fraction(fine) ** 2, Fraction(scale) ** 2
    weight = (here - before) / (Fraction(coarse) ** 2 - before) if coarse else Fraction()
    return weight, (here - before) * (1 - weight) / Fraction(grid.spacing(scale)) ** 2


def _centres(estimate: Array, error: float, exact: Callable[[int], Fraction]) -> Centres:
    if error <= LARGEST_ERROR:
        whole = np.floor(estimate)
        return Centres(whole, estimate - whole, error, exact)
    # Neighbours that lie some 2²⁰ standard deviations apart. This is slow, and as exact.
    centres = [exact(i) for i in range(len(estimate))]
    whole = np.array([math.floor(centre) for centre in centres], np.float64)
    return Centres(whole, np.array([float(centre % 1) for centre in centres]), 2.0**-53, exact)
