"""Raising the ceiling of a sealed Gaussian ladder, for the price of the increase."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import opendp.prelude as dp

from ..errors import ArgumentError
from ..ladders.dense import DenseLadder
from ..ladders.factorized import FactorizedLadder
from ..noise.expansions import Expansion
from ..noise.family import NoiseFamily, check_scale
from ..noise.gaussian import Gaussian
from ..noise.upward import float_up
from . import anchors, spaces
from .chaining import twin
from .factorization import Product, series_space
from .workarounds import filters
from .workarounds.searching import searchable


@dataclass(frozen=True)
class PlainValues:
    """The data themselves, cut or padded with zeros to `size`."""

    space: spaces.Numbers
    size: int

    def read(self, data: Any) -> Expansion:
        values = anchors.read_exactly(self.space, data[: self.size] if self.space.norm else data)
        return tuple(np.pad(part, (0, self.size - len(part))) for part in values)

    def sensitivity(self, d_in: float) -> Fraction:
        return spaces.exact_distance(d_in)


def reader(
    ladder: object, domain: dp.Domain, metric: dp.Metric, scale: float
) -> PlainValues | Product:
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
    return PlainValues(space, size)


def can_refine(family: NoiseFamily) -> bool:
    """Whether a second reading can sharpen this noise, even if the data have changed."""
    return type(family) is Gaussian


@searchable
def make_lossless_refinement(
    input_domain: dp.Domain, input_metric: dp.Metric, scale: float, *, ladder: DenseLadder
) -> dp.Measurement:
    """Read the data again, and raise the ceiling of `ladder` to the smaller `scale`.

    Takes the statistic that the ladder was made from, and returns the same ladder, still sealed.
    Earlier releases stand. The map gives ρ at `scale` less ρ at the present ceiling c. If the
    ceiling is at `scale` or beyond by the time that it runs, it changes nothing.

    Privacy: the new anchor is a weighted mean of the old one and one fresh Gaussian release of
    precision 1/scale² − 1/c², so it composes with all that came before, whatever was read then.
    A ceiling that has risen since needs less precision. One that has fallen is refused.
    """
    scale = check_scale(Gaussian(), scale)
    reading = reader(ladder, input_domain, input_metric, scale)
    ceiling = ladder.ceiling or 0.0
    precision = max(Fraction(scale) ** -2 - Fraction(ceiling) ** -2, Fraction(0))
    filters.watch()

    def function(data: Any) -> DenseLadder:
        # Neighbours under L2 distance have the same length, so this tells nothing about anyone.
        if isinstance(reading, PlainValues) and reading.space.norm and len(data) != reading.size:
            raise ArgumentError(
                f"this ladder holds {reading.size} values, and the input has another length. "
                "Chain what the ladder was made with"
            )
        filters.hold(ladder._transaction)
        return ladder._refine(scale, reading.read(data), paid_from=ceiling)

    return dp.m.make_user_measurement(
        input_domain,
        input_metric,
        dp.zero_concentrated_divergence(),
        function,
        lambda d_in: float_up(reading.sensitivity(d_in) ** 2 * precision / 2),
    )


then_lossless_refinement = twin(make_lossless_refinement)
