"""Window sums from a tree of block sums, for Laplace noise."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...noise.family import Array
from ...noise.upward import root_up
from .base import Factors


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
