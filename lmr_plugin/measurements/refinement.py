"""Raising the ceiling of a sealed Gaussian ladder, for the price of the increase."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import opendp.prelude as dp

from ..errors import ArgumentError
from ..ladders.dense import DenseLadder, Reading
from ..ladders.factorized import FactorizedLadder
from ..noise.expansions import Expansion
from ..noise.family import NoiseFamily
from ..noise.gaussian import Gaussian
from ..noise.upward import float_up
from . import anchors, spaces
from .chaining import make_measurement, twin
from .factorization import LatticeProduct, series_space


@dataclass(frozen=True)
class PaddedValues:
    """The data themselves, cut or padded with zeros to `size`."""

    space: spaces.Numbers
    size: int

    def read(self, data: Any) -> Expansion:
        values = anchors.read_exactly(self.space, data[: self.size] if self.space.norm else data)
        return tuple(np.pad(part, (0, self.size - len(part))) for part in values)

    def sensitivity(self, d_in: float) -> Fraction:
        return spaces.exact_distance(d_in)


def refinement_input(
    ladder: object, domain: dp.Domain, metric: dp.Metric, scale: float
) -> PaddedValues | LatticeProduct:
    """How to read the data for `ladder` at `scale`, and the L2 sensitivity of what is read."""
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
        return LatticeProduct(space, factors, series, 2, scale)
    space = spaces.numbers(domain, metric, norms=(2,))
    if (space.norm is None) != header["scalar"] or space.size not in (None, size):
        held = "one number" if header["scalar"] else f"a vector of {size} values"
        raise ArgumentError(f"this ladder holds {held}, not {domain}. Chain what it was made with")
    return PaddedValues(space, size)


def can_refine(family: NoiseFamily) -> bool:
    """Whether a second reading can sharpen this noise, even if the data have changed."""
    return type(family) is Gaussian


def make_lossless_reading(
    input_domain: dp.Domain, input_metric: dp.Metric, scale: float, *, ladder: DenseLadder
) -> dp.Measurement:
    """Read the data again, so that `ladder.refine` can raise the ceiling to the smaller `scale`.

    Running it leaves the ladder as it was, so a query that fails or is refused releases nothing.
    Chain the transformations that the ladder was made with. The map holds even if the data have
    changed, but the new tiers then estimate a weighted mean of the two readings.

    Privacy: a reading can only be passed to `refine`, once. The new anchor is then a weighted mean
    of the old one and one fresh Gaussian release of precision 1/scale² − 1/c², where c is the
    ceiling now. So it composes with all that came before, whatever was read then. A ceiling that
    has risen in the meantime needs less precision, and one that has fallen is refused.

    Args:
        input_domain: A number or a vector, of the size that the ladder was made from.
        input_metric: Absolute distance for a number, and L2 distance for a vector. A factorized
            ladder takes L1 distance too.
        scale: The new ceiling. It costs nothing if the ladder already allows it.
        ladder: A sealed dense or factorized ladder with Gaussian noise.

    Returns:
        A measurement that returns a `Reading`. Its map gives ρ at `scale` less ρ at c.

    Raises:
        ArgumentError: The input does not fit the ladder, the ladder is of another kind, or `scale`
            is negative or not a finite number.
        RefusedError: The ladder is open, its noise is not Gaussian, or sealing has erased one of
            its releases.
    """
    scale = spaces.any_scale(scale)
    source = refinement_input(ladder, input_domain, input_metric, scale)
    ceiling, ladder_id = ladder.ceiling or 0.0, ladder._id

    def function(data: Any) -> Reading:
        # Neighbours under L2 distance have the same length, so this tells nothing about anyone.
        if isinstance(source, PaddedValues) and source.space.norm and len(data) != source.size:
            raise ArgumentError(
                f"this ladder holds {source.size} values, and the input has another length. "
                "Chain what the ladder was made with"
            )
        return Reading(ladder_id, scale, ceiling, source.read(data))

    def privacy_map(d_in: float) -> float:
        sensitivity = source.sensitivity(d_in)
        if not scale:  # a search halves the scale for free until it is under the ceiling
            next_tried = anchors.loss(Gaussian(), sensitivity, min(ceiling / 2, 0.5))
            return anchors.loss_without_noise(Gaussian(), next_tried)
        precision = max(Fraction(scale) ** -2 - Fraction(ceiling) ** -2, Fraction(0))
        return float_up(sensitivity**2 * precision / 2)

    return make_measurement(input_domain, input_metric, Gaussian(), scale, function, privacy_map)


then_lossless_reading = twin(make_lossless_reading)
