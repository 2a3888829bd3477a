"""Exact Gaussian rungs.

A rung is stored as its release less the anchor. That difference may be rounded, but by so little
that rounding anchor + rung to the release's grid gives the release back exactly.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ...noise import expansions, grid, randomness
from ...noise.discrete_anchor import DiscreteAnchor
from ...noise.exact import gaussian
from ...noise.exact.gaussian import LEAST_RATIO, Point
from ...noise.expansions import Expansion
from ...noise.family import Array
from ...noise.upward import root_up
from ..rungs import Rung, draw_expansion
from .base import LARGEST_REST, NewAnchor, Walk, reanchor_exactly

Neighbour = Callable[[slice], Point]


class GaussianWalk(Walk):
    """Releases on one Brownian path. A scale very near another gets a little more noise.

    The scale that is really drawn is its *level*. The header's `levels` holds those that differ.
    """

    def _drawn_at(self, scale: float) -> float:
        return float(self._header.get("levels", {}).get(repr(scale), scale))

    def _neighbours(self, scale: float) -> tuple[float, float | None]:
        """The nearest scale with values that is at most `scale`, and the nearest above it."""
        scales = [self._origin, *self._rungs.scales.tolist()]
        place = bisect.bisect_right(scales, scale)
        return scales[place - 1], scales[place] if place < len(scales) else None

    def level(self, scale: float) -> float:
        """The level to draw `scale` at. Any two levels are equal or `LEAST_RATIO` apart."""
        fine, coarse = self._neighbours(scale)
        low, wanted = self._drawn_at(fine), scale
        if "discrete" in self._header:
            wanted = DiscreteAnchor(self._header["discrete"]).level(scale)
        if fine == scale or wanted <= low:
            return low
        level = max(wanted, low * LEAST_RATIO)
        if coarse and level * LEAST_RATIO > self._drawn_at(coarse):
            return self._drawn_at(coarse)
        return level

    def _reach(self, scale: float) -> Array:
        fine, coarse = self._neighbours(scale)
        if fine == scale and scale in self._rungs.scales:
            return self._rungs[scale]
        level = self.level(scale)
        if level == self._drawn_at(fine):
            rung = self._rungs[fine] if fine in self._rungs.scales else self._base
        elif coarse and level == self._drawn_at(coarse):
            rung = self._rungs[coarse]
        else:
            finer = self._start() if fine == self._origin else self._at(fine)
            rung = self._draw(finer, level, self._at(coarse) if coarse else None)
        self._rungs[scale] = rung
        self._record_level(scale, level)
        return rung

    def _record_level(self, scale: float, level: float) -> None:
        if level != self._drawn_at(scale):
            self._update_header(levels=self._header.get("levels", {}) | {repr(scale): level})

    def _draw(self, finer: Neighbour, level: float, coarser: Neighbour | None) -> Array:
        rung = np.empty(self.size)

        def fill(rng: np.random.Generator, block: slice) -> None:
            first, *others = gaussian.draw(rng, finer(block), level, coarser and coarser(block))
            out = np.subtract(first, self._anchor[block], out=rung[block])
            for component in others:
                out += component

        randomness.in_blocks(len(rung), fill)
        return rung

    def _start(self) -> Neighbour:
        """The anchor, with every bit."""
        level = self._drawn_at(self._origin)
        values = (self._anchor,) if self._rest is None else (self._anchor, self._rest)
        return lambda block: (level, expansions.sliced(values, block))

    def _at(self, scale: float) -> Neighbour:
        """The release at `scale`, before it is rounded to a float."""
        level = self._drawn_at(scale)
        if scale == self._header.get("adopted"):
            adopted = self._store.get("adopted")
            return lambda block: (level, (adopted[block],))
        rung = self._rungs[scale]
        return lambda block: (level, self._released((scale, rung), block))

    def _released(self, rung: Rung, block: slice = slice(None)) -> Expansion:
        unit = grid.spacing(self._drawn_at(rung[0]))
        return grid.sum_on_grid(self._anchor[block], rung[1][block], unit, 0.5)

    def _sealed_at(self, scale: float) -> NewAnchor:
        self._reach(scale)
        return reanchor_exactly(self._at(scale)(slice(None))[1], scale, self._released)

    def seal(self, scale: float) -> None:
        super().seal(scale)
        if levels := self._header.get("levels"):
            self._update_header(levels={key: levels[key] for key in levels if float(key) >= scale})

    def refine(self, scale: float, values: Expansion) -> None:
        """Lower the ceiling's scale to `scale`, by a bridge from `values` to the anchor.

        Given the old state, that is Gaussian noise on `values` at a precision of
        1/scale² − 1/ceiling², or less. The old anchor becomes a rung.
        """
        ceiling, old = self._origin, self._drawn_at(self._origin)
        self._reach(ceiling)
        bought = Fraction(scale) ** -2 - Fraction(ceiling) ** -2
        level = root_up(1 / (bought + Fraction(old) ** -2))
        if level * LEAST_RATIO > old:
            self._record_level(scale, old)
            self._update_header(ceiling=scale)
            return
        # The range depends on released values alone, so clamping to it costs nothing.
        values = expansions.clamped(values, self._anchor, 2 * LARGEST_REST * ceiling)
        coarser = self._at(ceiling)

        def bridge(rng: np.random.Generator, block: slice) -> Expansion:
            return gaussian.draw(
                rng, (0.0, expansions.sliced(values, block)), level, coarser(block)
            )

        release = draw_expansion(self.size, bridge)
        self._record_level(scale, level)
        self._move(
            scale, reanchor_exactly(release, scale, self._released), self._rungs.scales.tolist()
        )
