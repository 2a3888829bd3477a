"""Lossless Poisson noise."""

from __future__ import annotations

import math

import opendp.prelude as dp

from ..errors import ArgumentError
from ..noise.family import check_number
from ..noise.poisson import Poisson, poisson_epsilon
from . import anchors, spaces
from .chaining import make_measurement, twin


def make_lossless_poisson(
    input_domain: dp.Domain, input_metric: dp.Metric, scale: float, *, delta: float
) -> dp.Measurement:
    """Poisson noise of rate `scale` and of every larger rate: never below the true value.

    Privacy: all releases are post-processing of the anchor, so δ is paid once. ε is exact for a
    scalar and for a vector that moves by one, and otherwise an upper bound.

    Args:
        input_domain: An integer or a vector of integers.
        input_metric: Absolute distance for an integer, and L1 distance for a vector.
        scale: The ceiling: the rate λ of the most accurate release.
        delta: The δ at which ε is reported, between 0 and 1. If it is under the chance of noise
            below `d_in`, ε is infinite.

    Returns:
        A measurement that returns a sealed `DenseLadder` of integers. Its map gives (ε, δ) for all
        the ladder's releases together.

    Raises:
        ArgumentError: The domain or metric does not fit, or another argument is out of range. A
            finite `scale` from 0 up that cannot be drawn is refused only on running.
    """
    family = Poisson()
    space = spaces.numbers(input_domain, input_metric, norms=(1,))
    if not space.integer:
        raise ArgumentError(
            "Poisson noise is added to integers only. Chain a count or an integer sum before it, "
            "or use Gaussian or Laplace noise"
        )
    scale = spaces.any_scale(scale)
    delta = check_number("delta", delta, 0, 1, "()")

    def privacy_map(d_in: float) -> tuple[float, float]:
        distance = math.floor(spaces.exact_distance(d_in))
        return poisson_epsilon(scale, distance, space.size, delta), delta if distance else 0.0

    return make_measurement(
        input_domain,
        input_metric,
        family,
        scale,
        anchors.sealed_ladder_function(space, family, scale, ours=True),
        privacy_map,
        with_delta=True,
    )


then_lossless_poisson = twin(make_lossless_poisson)
