"""Rungs drawn by the family's own steps and splits."""

from __future__ import annotations

from collections.abc import Container

import numpy as np

from ...noise import grid, randomness
from ...noise.family import Array, NoiseFamily
from ..rungs import Rungs, zeros
from ..store import Header, Store
from .sealing import Move, reanchor


class Walk:
    """An anchor at scale `origin`, and its rungs. It keeps `header` as it is in the store.

    `rest` is the part of the anchor that did not fit in 64 bits, and acts as the lowest rung.
    """

    def __init__(
        self, store: Store, header: Header, family: NoiseFamily, origin: float, rest: Array | None
    ) -> None:
        self._store, self._header, self._family, self._origin = store, header, family, origin
        self._anchor: Array = store.get("anchor")
        self._rest = rest if rest is not None and len(rest) else None
        self._rungs = Rungs(store, family)

    @property
    def size(self) -> int:
        return len(self._anchor)

    @property
    def _base(self) -> Array:
        return zeros(self._family, self.size) if self._rest is None else self._rest

    def level(self, scale: float) -> float:
        """The scale of the noise that a request for `scale` gets. It is never less."""
        return scale

    def _reach(self, scale: float) -> Array:
        """The rung at `scale`, drawn and stored first if it is new."""
        return self._rungs.reach(scale, (self._origin, self._base))

    def release(self, scale: float) -> Array:
        rung, level = self._reach(scale), self.level(scale)
        if scale == self._header.get("adopted"):
            return np.array(self._store.get("adopted"))
        values = np.empty(len(rung), self._anchor.dtype)
        for block in randomness.blocks(len(rung)):
            values[block] = grid.noisy(self._anchor[block], rung[block], level)
        return values

    def seal(self, scale: float) -> None:
        """Make the release at `scale` the anchor, and erase all that is more accurate."""
        released = self._rungs.scales.tolist()
        # An adopted release was handed out before this ladder existed, so it may have no rung.
        best = min([*released, self._header.get("adopted", scale)])
        self._move(scale, self._sealed_at(scale), released)
        if best < scale:
            self._note(erased=True)

    def _sealed_at(self, scale: float) -> Move:
        return reanchor(self._anchor, (scale, self._reach(scale)))

    def _move(self, ceiling: float, move: Move, keep: Container[float]) -> None:
        """Go over to a new anchor at `ceiling`, with those rungs from there on that we `keep`."""
        anchor, rest, rebase = move
        rungs, finer = self._rungs, rest
        for scale in rungs.scales.tolist():
            if scale >= ceiling and scale in keep:
                finer = rungs[scale] = rebase((scale, rungs[scale]), finer)
            else:
                del rungs[scale]
        if self._header.get("adopted", ceiling) < ceiling:
            del self._header["adopted"]
            self._store.delete("adopted")
        self._store.put("anchor", anchor)
        self._store.put("rest", rest if rest.any() else np.empty(0, rest.dtype))
        self._note(ceiling=ceiling)
        self._store.scrub()

    def _note(self, **changes: object) -> None:
        self._header.update(changes)
        self._store.put_json("header", self._header)
