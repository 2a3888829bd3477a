"""What a noise family supplies."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import ArgumentError

Array = NDArray[Any]
Guarantee = Literal["rho", "epsilon"]

SMALLEST_SCALE = 1e-30
LARGEST_SCALE = 1e30
LARGEST_INTEGER_SCALE = 1e12  # so that whole noise stays thousands of scales short of 2⁵³


class NoiseFamily(ABC):
    """Noise whose every scale is a finer scale plus something independent.

    This is the paper's convolution preorder. `step` and `split` may be called from several
    threads at once, and must take all their randomness from `rng`.
    """

    name: ClassVar[str]
    """The lower-case name that `noise=`, YAML and saved ladders know it by."""
    integer: ClassVar[bool] = False
    """Whether the noise is whole numbers. It is then added to integers only."""
    guarantee: ClassVar[Guarantee | None] = None
    """What `privacy_map` returns: ρ of zCDP or ε of pure DP. None if there is no map."""
    norm: ClassVar[Literal[1, 2]] = 1
    """Whether `privacy_map` takes an L1 or an L2 distance."""
    budget_power: ClassVar[int | None] = None
    """p, if the privacy loss is proportional to scale^-p. It allows `release(share=...)`."""

    @abstractmethod
    def step(self, rng: np.random.Generator, fine: float, coarse: float, size: int) -> Array:
        """Draw Y(coarse) − Y(fine), where Y(s) is the noise at scale s.

        Args:
            rng: The only source of randomness to use.
            fine: The smaller scale. If it is 0, the step is the noise itself.
            coarse: The larger scale.
            size: How many independent draws to make.

        Returns:
            A flat array of `size` finite floats, or of integers if `integer` is true.
        """

    @abstractmethod
    def split(
        self, rng: np.random.Generator, fine: float, mid: float, coarse: float, gap: Array
    ) -> Array:
        """Draw Y(mid) − Y(fine), given Y(coarse) − Y(fine).

        Args:
            rng: The only source of randomness to use.
            fine: The smallest scale, which may be 0.
            mid: The new scale, between the other two.
            coarse: The largest scale.
            gap: Y(coarse) − Y(fine) for each value. It is read-only.

        Returns:
            An array of the same length and type as `gap`.
        """

    def privacy_map(self, d_in: float, scale: float) -> float:
        """The privacy loss of one release. A family with a `guarantee` must define it.

        Args:
            d_in: The distance between neighbouring inputs, in the family's `norm`.
            scale: The scale of the noise. A search may ask for any from 1e-30 up.

        Returns:
            An upper bound on ρ or ε, as `guarantee` says.

        Raises:
            NotImplementedError: The family has no privacy map.
        """
        raise NotImplementedError

    def std(self, scale: float) -> float:
        """The spread of the noise. By default, it is estimated from `step`.

        Args:
            scale: The scale of the noise.

        Returns:
            The standard deviation.
        """
        return float(_sample(self, scale).std())

    def mean(self, scale: float) -> float:
        """The centre of the noise, and so of its intervals. By default, 0.

        Args:
            scale: The scale of the noise.

        Returns:
            The mean.
        """
        return 0.0

    def half_width(self, scale: float, alpha: float) -> float:
        """Half the width of a confidence interval. By default, it is estimated from `step`.

        Args:
            scale: The scale of the noise.
            alpha: The chance of noise outside the interval.

        Returns:
            The least h with P(|noise − mean| > h) ≤ `alpha`.
        """
        errors = np.abs(_sample(self, scale) - self.mean(scale))
        return float(np.quantile(errors, 1 - alpha, method="higher"))

    def on_integers(self) -> NoiseFamily:
        """Choose the noise for a statistic whose exact value is whole.

        Returns:
            The family to use for it. By default, this one.
        """
        return self


class TailFamily(NoiseFamily):
    """A family with a known upper tail, as thresholds need."""

    @abstractmethod
    def tail(self, scale: float, cut: float) -> float:
        """P(noise ≥ `cut`)."""

    @abstractmethod
    def inverse_tail(self, scale: float, chance: Array) -> Array:
        """The greatest z with P(noise ≥ z) ≥ `chance`."""

    def on_integers(self) -> TailFamily:
        return self


def _sample(family: NoiseFamily, scale: float) -> Array:
    """Draws that describe the family. They are never added to data, so the seed is fixed."""
    return family.step(np.random.default_rng(0), 0.0, scale, 400_000)


def check_number(name: str, value: object, low: float, high: float, ends: str = "[]") -> float:
    """`value` as a float, if it is a number in the range. `ends` holds the range's brackets."""
    number = math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.nan  # type: ignore[operator]
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        raise ArgumentError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}")
    return number


def check_whole(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int, if it is a whole number in the range."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not low <= int(value) <= high:  # type: ignore[call-overload]
        raise ArgumentError(f"{name} must be an int from {low:,} to {high:,}")
    return int(value)  # type: ignore[call-overload,no-any-return]


def check_choice(name: str, value: object, *choices: str) -> str:
    """`value`, if it is one of the `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{name} must be " + " or ".join(f'"{choice}"' for choice in choices))
    return value


def check_scale(family: NoiseFamily, scale: object) -> float:
    """`scale` as a float, if `family` can be sampled there."""
    largest = LARGEST_INTEGER_SCALE if family.integer else LARGEST_SCALE
    return check_number("scale", scale, SMALLEST_SCALE, largest)
