"""Vectors that need more than 53 bits, each held as the exact sum of a few float arrays."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from .family import Array
from .grid import LARGEST_EXACT_INTEGER, as_floats, largest

Expansion = tuple[Array, ...]
"""The largest part comes first."""


def of_numbers(values: Array) -> Expansion:
    """Floats as `as_floats` gives them, though perhaps no copy, and integers with every digit."""
    if largest(values) < LARGEST_EXACT_INTEGER:  # and so none is NaN
        return (values.astype(np.float64, copy=False),)
    if values.dtype.kind == "f":
        return (as_floats(values),)
    return of_fixed_point(values.astype(object), 0)


def of_fixed_point(fixed: Array, exponent: int) -> Expansion:
    """Python integers times 2^`exponent`."""
    near = fixed.astype(np.float64)
    first = np.ldexp(near, exponent)
    if largest(near) < LARGEST_EXACT_INTEGER:
        return (first,)
    return first, *of_fixed_point(fixed - np.frompyfunc(int, 1, 1)(near), exponent)


def cut(parts: Expansion, block: slice) -> Expansion:
    return tuple(part[block] for part in parts)


def exactly(parts: Expansion, place: int) -> Fraction:
    return sum((Fraction(part[place]) for part in parts), Fraction())


def truncated(parts: Expansion, unit: float) -> Expansion:
    """Each part, rounded towards 0 to a multiple of a power of two. What it loses is a float."""
    wholes = tuple(part * (1 / unit) for part in parts)
    for whole in wholes:
        np.trunc(whole, out=whole)
        whole *= unit
    return wholes


def in_two(parts: Expansion) -> tuple[Array, Array]:
    """The float nearest to the sum, and the one nearest to the rest.

    Both depend on the sum alone, and say nothing of how it was divided into parts.
    """
    if len(parts) == 1:
        return parts[0] + 0.0, np.zeros(len(parts[0]))
    if len(parts) == 2:  # Knuth's two-sum, which is exact
        one, other = parts
        near = one + other
        share = near - one
        return near + 0.0, (one - (near - share)) + (other - share) + 0.0
    near = _sum(parts)
    return near, _sum((*parts, -near))


def _sum(parts: Expansion) -> Array:
    rows = zip(*map(memoryview, parts), strict=True)  # type: ignore[arg-type]
    return np.fromiter(map(math.fsum, rows), np.float64, len(parts[0])) + 0.0


def clamped(parts: Expansion, middle: Array, reach: float) -> Expansion:
    """The values, held exactly to `middle` ± `reach`."""
    distance = np.abs(parts[0] - middle) + sum(np.abs(part) for part in parts[1:])
    suspects = (distance > reach / 2).nonzero()[0].tolist()
    if not suspects:
        return parts
    held = np.array([*parts, np.zeros(len(middle))])
    for i in suspects:
        offset = exactly(parts, i) - Fraction(middle[i])
        if abs(offset) > reach:
            held[:, i] = 0.0
            held[0, i], held[-1, i] = middle[i], math.copysign(reach, offset)
    return tuple(held)
