"""A ladder on one number or vector that already has its noise."""

from __future__ import annotations

from typing import Any

from ..ladders.dense import DenseLadder
from ..ladders.opening import on_release
from ..measurements.spaces import gaussian_or_laplace


def from_release(values: Any, scale: float, noise: str = "gaussian") -> DenseLadder:
    """A ladder sealed on `values`: a number or vector with that `noise` at `scale`, unaltered.

    Floats are taken to have continuous noise and integers discrete noise, as OpenDP adds them.
    Adopt a release only once, as two ladders on it would draw independent tiers.

    Privacy: every tier is post-processing of `values`. A lower tier's own guarantee holds if
    `scale` and `noise` are true, and the values were not rounded or clamped afterwards.

    Args:
        values: A number or a flat vector just as it was released, with no rounding, clamping or
            change of type.
        scale: The scale of the noise that it has, which becomes the ceiling.
        noise: The noise that it has: `"gaussian"` or `"laplace"`.

    Returns:
        A sealed `DenseLadder` whose release at the ceiling is `values`.

    Raises:
        ArgumentError: `values` is not finite numbers, or `scale` or `noise` is out of range.
    """
    return on_release(values, gaussian_or_laplace(noise), scale)
