"""Adding noise to a value so that the digits of the sum say nothing more than the sum."""

from __future__ import annotations

import math

import numpy as np

from .family import Array

RELEASE_BITS = 16  # a release lies on a grid of about scale·2⁻¹⁶
ANCHOR_BITS = 32  # an anchor of our own drawing, on one of about scale·2⁻³²
LARGEST_FLOAT = 2.0**600  # so that no float overflows when it is counted in grid units
LARGEST_EXACT_INTEGER = 2**53
INT64 = np.iinfo(np.int64)


def spacing(scale: float, bits: int = RELEASE_BITS) -> float:
    """The power of two in (scale·2^(−bits−1), scale·2^−bits]."""
    return math.ldexp(1.0, math.frexp(scale)[1] - 1 - bits)


def as_floats(values: Array) -> Array:
    """A finite float64 copy. Clamping moves no two inputs further apart; NaN becomes 0."""
    if values.dtype.kind in "iu":
        return np.clip(values.astype(np.float64), -LARGEST_EXACT_INTEGER, LARGEST_EXACT_INTEGER)
    floats = np.clip(values.astype(np.float64, copy=False), -LARGEST_FLOAT, LARGEST_FLOAT)
    floats[np.isnan(floats)] = 0.0
    return floats


def as_integers(values: Array) -> Array:
    """An int64 copy, saturating."""
    if values.dtype == np.uint64:
        values = np.minimum(values, np.uint64(INT64.max))
    return values.astype(np.int64)


def largest(values: Array) -> float:
    """The greatest size among `values`, as a float."""
    return max(-float(values.min(initial=0)), float(values.max(initial=0)))


def saturating_add(values: Array, noise: Array) -> Array:
    """The int64 sum, held at the ends of the type instead of wrapping."""
    total: Array = values + noise
    if max(largest(values), largest(noise)) >= 2**62:
        wrapped = ((values ^ total) & (noise ^ total)) < 0
        total[wrapped] = np.where(noise[wrapped] > 0, INT64.max, INT64.min)
    return total


def sum_on_grid(values: Array, noise: Array, unit: float, offset: float) -> tuple[Array, Array]:
    """Two multiples of `unit` whose exact sum is ⌊(values + noise)/unit + offset⌋·unit.

    The noise meets only the part of each value below `unit`, so it loses no bits to a large one.
    """
    rest = values * (1 / unit)
    whole = np.floor(rest)
    rest -= whole
    rest += offset
    rest += noise * (1 / unit)
    np.floor(rest, out=rest)
    whole *= unit
    rest *= unit
    return whole, rest


def noisy(values: Array, noise: Array, scale: float) -> Array:
    """`values` + `noise` as it may be released at `scale`."""
    if values.dtype.kind == "i":
        return saturating_add(values, noise)
    whole, rest = sum_on_grid(values, noise, spacing(scale), 0.5)
    whole += rest
    whole += 0.0  # no negative zero
    return whole


def least_to_reach(threshold: float, scale: float, integer: bool) -> float:
    """The least value + noise whose release at `scale` reaches `threshold`."""
    if integer:
        return float(math.ceil(threshold))
    unit = spacing(scale)
    return (math.ceil(threshold / unit) - 0.5) * unit
