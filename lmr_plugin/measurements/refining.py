"""Reading the data again, in the form that an existing ladder's anchor has."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import opendp.prelude as dp

from ..errors import ArgumentError
from ..ladders.dense import DenseLadder
from ..ladders.factorized import FactorizedLadder
from ..noise.parts import Parts
from . import anchors, spaces
from .factorization import Product, series_space


@dataclass(frozen=True)
class Values:
    """The data themselves, cut or padded with zeros to `size`."""

    space: spaces.Numbers
    size: int

    def read(self, data: Any) -> Parts:
        values = anchors.read_exactly(self.space, data[: self.size] if self.space.norm else data)
        return tuple(np.pad(part, (0, self.size - len(part))) for part in values)

    def sensitivity(self, d_in: float) -> Fraction:
        return spaces.exact_distance(d_in)


def reader(ladder: object, domain: dp.Domain, metric: dp.Metric, scale: float) -> Values | Product:
    """What to give `ladder._refine` at `scale`, and its L2 sensitivity. It needs no data."""
    if not isinstance(ladder, DenseLadder):
        raise ArgumentError(
            "ladder must be a sealed dense or factorized ladder, from a measurement or from "
            "lmr.load(path). One that holds exact counts by key cannot be refined: make it with "
            "the ceiling that you may come to need"
        )
    with ladder._transaction() as header:
        size = ladder._refinable(header).size
    if isinstance(ladder, FactorizedLadder):
        factors, series = ladder._factors, ladder._series
        space = series_space(domain, metric, factors, series, ladder._family)
        return Product(space, factors, series, 2, scale)
    space = spaces.numbers(domain, metric, norms=(2,))
    if (space.norm is None) != header["scalar"] or space.size not in (None, size):
        held = "one number" if header["scalar"] else f"a vector of {size} values"
        raise ArgumentError(f"this ladder holds {held}, not {domain}. Chain what it was made with")
    return Values(space, size)
