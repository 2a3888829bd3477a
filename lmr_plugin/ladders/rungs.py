"""Noise at many scales, each new one drawn from its neighbours alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from ..errors import PluginError
from ..noise import randomness
from ..noise.expansions import Expansion, as_two_floats
from ..noise.family import Array, NoiseFamily
from .store import Store

Rung = tuple[float, Array]


def draw_rung(family: NoiseFamily, finer: Rung, scale: float, coarser: Rung | None) -> Array:
    """The noise at `scale`: a step beyond `finer`, or a split of the gap up to `coarser`."""
    fine, base = finer
    rung = np.empty(len(base), base.dtype)

    def fill(rng: np.random.Generator, block: slice) -> None:
        start, out = base[block], rung[block]
        if coarser is None:
            np.add(start, _checked(family, family.step(rng, fine, scale, len(out)), out), out=out)
            return
        end = coarser[1][block]
        gap = end - start
        gap.flags.writeable = False  # a family that scaled it in place would seem to take it all
        part = _checked(family, family.split(rng, fine, scale, coarser[0], gap), out)
        np.add(start, part, out=out)
        if not family.integer:
            # start + (end − start) can miss end by a bit, and later splits must see a gap of 0.
            whole = (part == gap).nonzero()[0]
            out[whole] = end[whole]

    randomness.in_blocks(len(rung), fill)
    return rung


def draw_expansion(
    size: int, draw: Callable[[np.random.Generator, slice], Expansion]
) -> tuple[Array, Array]:
    """A new release of `size` values as two floats each. `draw` gives the values of one block."""
    near, far = np.empty(size), np.empty(size)

    def fill(rng: np.random.Generator, block: slice) -> None:
        near[block], far[block] = as_two_floats(draw(rng, block))

    randomness.in_blocks(size, fill)
    return near, far


def _checked(family: NoiseFamily, drawn: Array, like: Array) -> Array:
    drawn = np.asarray(drawn)
    if drawn.shape != like.shape or drawn.dtype.kind != like.dtype.kind:
        kind = "integer" if family.integer else "float"
        raise PluginError(f"noise family {family.name!r} must return one {kind} for each value")
    if not family.integer and not np.isfinite(drawn).all():
        raise PluginError(f"noise family {family.name!r} drew noise that is not finite")
    return drawn


def draw_among(
    family: NoiseFamily, scales: Array, rung_at: Callable[[float], Array], base: Rung, scale: float
) -> Array:
    """The noise at a new `scale`, given the rungs at sorted `scales` above `base`."""
    place = int(np.searchsorted(scales, scale))
    finer, coarser = base, None
    if place > 0:
        finer = float(scales[place - 1]), rung_at(float(scales[place - 1]))
    if place < len(scales):
        coarser = float(scales[place]), rung_at(float(scales[place]))
    return draw_rung(family, finer, scale, coarser)


def zeros(family: NoiseFamily, size: int) -> Array:
    """Noise of 0 in the family's type, as a read-only view that takes no memory."""
    return np.broadcast_to(np.zeros(1, np.int64 if family.integer else np.float64), size)


def complete(family: NoiseFamily, scales: Iterable[float], known: Rung) -> dict[float, Array]:
    """Draw the noise at each of `scales`, given the noise at one `known` scale."""
    paths = dict([known])
    origin = 0.0, zeros(family, len(known[1]))
    for scale in scales:
        if scale not in paths:
            drawn = np.array(sorted(paths))
            paths[scale] = draw_among(family, drawn, paths.__getitem__, origin, scale)
    return paths


class Rungs:
    """The rungs in a store. The list of scales is a record too, so a lost rung is noticed."""

    def __init__(self, store: Store, family: NoiseFamily) -> None:
        self._store, self._family = store, family

    @property
    def scales(self) -> Array:
        return np.asarray(self._store.get("scales"))

    def __getitem__(self, scale: float) -> Array:
        return np.asarray(self._store.get(f"rung/{scale!r}"))

    def __setitem__(self, scale: float, rung: Array) -> None:
        self._store.put(f"rung/{scale!r}", rung)
        scales = self.scales
        if scale not in scales:
            self._store.put("scales", np.array(sorted([*scales.tolist(), scale])))

    def __delitem__(self, scale: float) -> None:
        self._store.delete(f"rung/{scale!r}")
        self._store.put("scales", self.scales[self.scales != scale])

    def reach(self, scale: float, base: Rung) -> Array:
        """The rung at `scale`, drawn and stored first if it is new."""
        scales = self.scales
        if scale in scales:
            return self[scale]
        if scale == base[0]:
            rung = base[1]
        else:
            rung = draw_among(self._family, scales, self.__getitem__, base, scale)
        self[scale] = rung
        return rung
