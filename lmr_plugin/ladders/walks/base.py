"""What every walk does: give releases from an anchor and its rungs, and move to a new anchor."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Container

import numpy as np

from ...noise import expansions, grid, randomness
from ...noise.expansions import Expansion
from ...noise.family import Array, NoiseFamily
from ..rungs import Rung, Rungs, zeros
from ..store import Header, Store

LARGEST_REST = 2.0**28  # in ceilings. Beside a larger one, a rung could not hold its release.

Rebase = Callable[[Rung, Array], Array]
"""Gives a rung's noise relative to a new anchor. Rungs are taken most accurate first, and the
second argument is the result for the rung before, or the new anchor's rest for the first.
"""
NewAnchor = tuple[Array, Array, Rebase]
"""An anchor, the rest that does not fit in its 64 bits, and how to move the old rungs onto it."""


def as_anchor(release: tuple[Array, Array], ceiling: float) -> tuple[Array, Array]:
    """A release held as two floats, as an anchor and its rest. A rest too large is dropped."""
    anchor, rest = release
    if grid.largest(rest) > LARGEST_REST * ceiling:
        rest[np.abs(rest) > LARGEST_REST * ceiling] = 0.0
    return anchor, rest


def reanchor_exactly(
    release: Expansion, ceiling: float, value_of: Callable[[Rung], Expansion]
) -> NewAnchor:
    """Make `release` the anchor, where `value_of` gives the exact release that a rung stands for.

    All that is kept is computed from those releases, so it says nothing more of the old anchor.
    """
    anchor, rest = as_anchor(expansions.as_two_floats(release), ceiling)

    def rebase(rung: Rung, _: Array) -> Array:
        near, far = expansions.as_two_floats(value_of(rung))
        return np.asarray((near - anchor) + far)

    return anchor, rest, rebase


class Walk(ABC):
    """The way that one ladder's rungs are drawn from its anchor, which is at scale `origin`.

    `rest` is the part of the anchor that did not fit in 64 bits, and acts as the lowest rung. The
    walk keeps `header` equal to the one in the store.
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

    @abstractmethod
    def _reach(self, scale: float) -> Array:
        """The rung at `scale`, drawn and stored first if it is new."""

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
            self._update_header(erased=True)

    @abstractmethod
    def _sealed_at(self, scale: float) -> NewAnchor:
        """The anchor that the release at `scale` would make. It stores that rung if it is new."""

    def _move(self, ceiling: float, new: NewAnchor, keep: Container[float]) -> None:
        """Replace the anchor, and delete every rung under `ceiling` or not in `keep`."""
        anchor, rest, rebase = new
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
        self._update_header(ceiling=ceiling)
        self._store.scrub()

    def _update_header(self, **changes: object) -> None:
        self._header.update(changes)
        self._store.put_json("header", self._header)
