"""A number or a vector at many noise scales."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from ..noise import grid, randomness
from ..noise.family import Array, NoiseFamily
from .base import Header, Ladder
from .rungs import Rung, zeros
from .sealing import reanchor


class DenseLadder(Ladder[NoiseFamily]):
    """An anchor, and rungs of noise that never depends on the data.

    The anchor is the exact value (an open ladder) or a release at the ceiling (a sealed one).
    """

    _kind = "dense"

    @classmethod
    def _on(
        cls, family: NoiseFamily, anchor: Array, ceiling: float, *, scalar: bool = False
    ) -> Self:
        """A ladder that takes over `anchor`: int64 for integer noise, else finite float64."""
        return cls._new(family, ceiling, {"anchor": anchor, "rest": anchor[:0]}, scalar=scalar)

    def _anchor(self, header: Header) -> tuple[Array, Rung]:
        """The anchor, and as the lowest rung whatever part of it did not fit in 64 bits."""
        anchor, rest = self._store.get("anchor"), self._store.get("rest")
        return anchor, (header["ceiling"], rest if len(rest) else zeros(self._family, len(anchor)))

    def _noisy(self, header: Header, scale: float) -> Array:
        anchor, base = self._anchor(header)
        rung = self._rungs.reach(scale, base)
        values = np.empty(len(anchor), anchor.dtype)
        for start in range(0, len(anchor), randomness.BLOCK):
            block = slice(start, start + randomness.BLOCK)
            values[block] = grid.noisy(anchor[block], rung[block], scale)
        return values

    def release(self, scale: float | None = None, *, share: float | None = None) -> Any:
        """The statistic at `scale`, or at `share` of the ceiling's budget, or at the ceiling.

        Asking again gives the same answer.
        """
        with self._transaction() as header:
            values = self._noisy(header, self._scale(header, scale, share))
        return values.item() if header["scalar"] else values

    def seal(self, scale: float) -> Self:
        """Make `scale` the ceiling, erasing the anchor and every more accurate rung.

        Releases at `scale` and beyond stay as they were. Returns this ladder.
        """
        with self._transaction() as header:
            scale = self._scale(header, scale)
            if scale == header["ceiling"]:
                return self
            anchor, base = self._anchor(header)
            rungs, released = self._rungs, self._rungs.scales.tolist()
            sealed, rest, rebase = reanchor(anchor, (scale, rungs.reach(scale, base)))
            finer = rest
            for kept in rungs.scales.tolist():
                if kept >= scale and kept in released:
                    finer = rungs[kept] = rebase((kept, rungs[kept]), finer)
                else:
                    del rungs[kept]
            self._store.put("anchor", sealed)
            self._store.put("rest", rest if rest.any() else rest[:0].copy())
            self._store.put_json("header", header | {"ceiling": scale})
            self._store.scrub()
        return self
