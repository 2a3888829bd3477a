"""Factors for window sums. A running total is the widest window."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ...noise.family import Array
from ...noise.upward import root_up
from .base import LIMB_BITS, Factors


class SquareRoot(Factors):
    """A is Toeplitz, with the series (1 − z^width)/(1 − z), and so is its square root.

    R keeps 47 binary places of that root, so L·R equals A to about floating-point precision.
    """

    exponent = -47

    def __init__(self, size: int, width: int) -> None:
        self.size = self.rows = self.outputs = size
        self._width = width
        self._length = scipy.fft.next_fast_len(2 * size - 1, real=True)

    def _convolve(self, spectrum: Array, series: Array) -> Array:
        product = spectrum * scipy.fft.rfft(series, self._length)
        return np.asarray(scipy.fft.irfft(product, self._length)[..., : self.size])

    @cached_property
    def _fixed(self) -> Array:
        steps = np.arange(1, self.size)
        series = np.cumprod(np.concatenate(([1.0], (2 * steps - 1) / (2 * steps))))  # (1 − z)^−½
        if self._width < self.size:
            steps = steps[: (self.size - 1) // self._width]
            numerator = np.zeros(self.size)  # (1 − z^width)^½
            numerator[:: self._width] = np.cumprod(np.concatenate(([1.0], 1 - 1.5 / steps)))
            series = self._convolve(scipy.fft.rfft(numerator, self._length), series)
        return np.asarray(np.rint(np.ldexp(series, -self.exponent)), np.int64)

    @property
    def _series(self) -> Array:
        return np.asarray(np.ldexp(self._fixed, self.exponent))

    def multiply(self, limb: Array) -> Array:
        """By FFT, on parts of R so short that rounding restores the exact integers.

        The error is under 2⁻⁴⁴ times the product of the two L2 norms (Percival, 2003), and each
        norm is at most 2^bits·√size, so it stays under ½.
        """
        bits = min(16, 43 - LIMB_BITS - self.size.bit_length())
        spectrum = scipy.fft.rfft(limb, self._length)
        total = np.zeros(limb.shape, object)
        for shift in reversed(range(0, 1 - self.exponent, bits)):
            part = np.sign(self._fixed) * ((np.abs(self._fixed) >> shift) % (1 << bits))
            total <<= bits
            total += np.rint(self._convolve(spectrum, part)).astype(np.int64)
        return total

    def decode(self, noisy: Array) -> Array:
        return self._convolve(scipy.fft.rfft(noisy, self._length), self._series)

    @cached_property
    def _sums(self) -> tuple[int, int]:
        magnitudes = np.abs(self._fixed).astype(object)
        return magnitudes.sum(), magnitudes @ magnitudes

    def column_norm(self, norm: int) -> Fraction:
        fixed = self._sums[0] if norm == 1 else Fraction(root_up(self._sums[1]))
        return fixed * Fraction(2) ** self.exponent

    def spectral_bound(self) -> Fraction:
        return self.column_norm(1)  # Young's inequality for convolutions

    def gains(self) -> Array:
        return np.asarray(np.sqrt(np.cumsum(self._series**2)))

    def weights(self) -> tuple[Iterator[Array], Array]:
        series = self._series
        return (series[: end + 1] for end in range(self.size)), np.arange(self.size)

    def lossless(self) -> bool:
        return True

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        return {"form": "square_root", "size": self.size, "width": self._width}, {}


class Tree(Factors):
    """R sums whole blocks of 1, b, b², … values. L covers each window with the largest that fit."""

    def __init__(self, size: int, width: int, branching: int, height: int) -> None:
        self.size = self.outputs = size
        self._width, self._branching = width, branching
        self._blocks = [branching**level for level in range(height)]
        self.rows = sum(size // block for block in self._blocks)

    @classmethod
    def best(cls, size: int, width: int) -> Tree:
        """The shape with the least worst variance: height² times the blocks in a window."""
        edges = 1 if width >= size else 2

        def branching(height: int) -> int:
            return max(2, math.ceil(width ** (1 / height)))

        def variance(height: int) -> int:
            top = width // branching(height) ** (height - 1)
            return int(height**2 * (edges * (height - 1) * (branching(height) - 1) + top))

        height = min(range(1, width.bit_length() + 1), key=variance)
        return cls(size, width, branching(height), height)

    def multiply(self, limb: Array) -> Array:
        levels = [
            limb[:, : self.size - self.size % block].reshape(len(limb), -1, block).sum(axis=2)
            for block in self._blocks
        ]
        return np.concatenate(levels, axis=1)

    def decode(self, noisy: Array) -> Array:
        end = np.arange(1, self.size + 1)
        start = np.maximum(end - self._width, 0)
        total, offset, b = np.zeros((len(noisy), self.size)), 0, self._branching
        for block in self._blocks:
            count = self.size // block
            sums = np.zeros((len(noisy), count + 1))
            np.cumsum(noisy[:, offset : offset + count], axis=1, out=sums[:, 1:])
            # The level above takes [inner_start, inner_end), if that holds a block of its own.
            above_start, above_end = -(-start // b), end // b
            passed = (above_start < above_end) & (block < self._blocks[-1])
            inner_start = np.where(passed, above_start * b, end)
            inner_end = np.where(passed, above_end * b, end)
            total += sums[:, inner_start] - sums[:, start]
            total += sums[:, end] - sums[:, inner_end]
            start, end, offset = above_start * passed, above_end * passed, offset + count
        return total

    def column_norm(self, norm: int) -> Fraction:
        return Fraction(root_up(len(self._blocks), norm))

    def spectral_bound(self) -> Fraction:
        return Fraction(root_up(sum(self._blocks)))  # a level of blocks of k has norm √k

    @cached_property
    def _blocks_used(self) -> Array:
        return np.asarray(self.decode(np.ones((1, self.rows)))[0])

    def gains(self) -> Array:
        return np.asarray(np.sqrt(self._blocks_used))

    def weights(self) -> tuple[Iterator[Array], Array]:
        counts, which = np.unique(self._blocks_used, return_inverse=True)
        return (np.ones(int(count)) for count in counts), which

    def lossless(self) -> bool:
        return len(self._blocks) == 1

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        shape = {"branching": self._branching, "height": len(self._blocks)}
        return {"form": "tree", "size": self.size, "width": self._width} | shape, {}
