"""Floating-point expansions: vectors that need more than 53 bits for each value.

An expansion is a few float arrays, its components, whose exact sum is the vector.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from .family import Array
from .grid import LARGEST_EXACT_INTEGER, as_floats, largest

Expansion = tuple[Array, ...]
"""The largest component comes first."""


def of_numbers(values: Array) -> Expansion:
    """Integers with every digit, or floats made finite. It may share memory with `values`."""
    if largest(values) < LARGEST_EXACT_INTEGER:  # and so none is NaN
        return (values.astype(np.float64, copy=False),)
    if values.dtype.kind == "f":
        return (as_floats(values),)
    return of_fixed_point(values.astype(object), 0)


def of_fixed_point(fixed: Array, exponent: int) -> Expansion:
    """The expansion of an array of Python integers times 2^`exponent`."""
    near = fixed.astype(np.float64)
    first = np.ldexp(near, exponent)
    if largest(near) < LARGEST_EXACT_INTEGER:
        return (first,)
    return first, *of_fixed_point(fixed - np.frompyfunc(int, 1, 1)(near), exponent)


def sliced(components: Expansion, block: slice) -> Expansion:
    """The expansion of one block of the vector."""
    return tuple(component[block] for component in components)


def fraction_at(components: Expansion, place: int) -> Fraction:
    """The exact value at one place in the vector."""
    return sum((Fraction(component[place]) for component in components), Fraction())


def truncated(components: Expansion, unit: float) -> Expansion:
    """Each component rounded towards 0 to a multiple of `unit`, a power of two.

    The difference from the original is exactly a float.
    """
    wholes = tuple(component * (1 / unit) for component in components)
    for whole in wholes:
        np.trunc(whole, out=whole)
        whole *= unit
    return wholes


def as_two_floats(components: Expansion) -> tuple[Array, Array]:
    """The float nearest to the sum, and the one nearest to the rest.

    Both depend on the sum alone, and say nothing of how it was divided into components.
    """
    if len(components) == 1:
        return components[0] + 0.0, np.zeros(len(components[0]))
    if len(components) == 2:  # Knuth's two-sum, which is exact
        one, other = components
        near = one + other
        share = near - one
        return near + 0.0, (one - (near - share)) + (other - share) + 0.0
    near = _sum(components)
    return near, _sum((*components, -near))


def _sum(components: Expansion) -> Array:
    rows = zip(*map(memoryview, components), strict=True)  # type: ignore[arg-type]
    return np.fromiter(map(math.fsum, rows), np.float64, len(components[0])) + 0.0


def clamped(components: Expansion, middle: Array, reach: float) -> Expansion:
    """The vector, with each value clamped exactly to `middle` ± `reach`."""
    distance = np.abs(components[0] - middle) + sum(
        np.abs(component) for component in components[1:]
    )
    suspects = (distance > reach / 2).nonzero()[0].tolist()
    if not suspects:
        return components
    held = np.array([*components, np.zeros(len(middle))])
    for i in suspects:
        offset = fraction_at(components, i) - Fraction(middle[i])
        if abs(offset) > reach:
            held[:, i] = 0.0
            held[0, i], held[-1, i] = middle[i], math.copysign(reach, offset)
    return tuple(held)
