"""Raising the ceiling of a sealed Gaussian ladder, for the price of the increase."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import opendp.prelude as dp

from ..errors import ArgumentError
from ..ladders.dense import DenseLadder
from ..noise.family import NoiseFamily, check_scale
from ..noise.gaussian import Gaussian
from ..noise.upward import float_up
from .chaining import twin
from .refining import Values, reader
from .workarounds import filters
from .workarounds.searching import searchable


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
        if isinstance(reading, Values) and reading.space.norm and len(data) != reading.size:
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
