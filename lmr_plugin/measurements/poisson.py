"""Lossless Poisson noise."""

from __future__ import annotations

import math

import opendp.prelude as dp

from ..errors import ArgumentError
from ..noise.family import check_number
from ..noise.poisson import Poisson
from ..noise.poisson_accounting import poisson_epsilon
from . import anchors, spaces
from .chaining import make_measurement, twin


def make_lossless_poisson(
    input_domain: dp.Domain, input_metric: dp.Metric, scale: float, *, delta: float
) -> dp.Measurement:
    """Poisson noise of rate `scale` and of every larger rate: never below the true value.

    Takes an integer under absolute distance or an integer vector under L1 distance. The map
    gives (ε, `delta`), where ε is infinite if `delta` is under the chance of noise below d_in.

    Privacy: all releases are post-processing of the anchor, so δ is paid once. ε is exact for a
    scalar and for a vector that moves by one, and otherwise an upper bound.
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
        anchors.sealing(space, family, scale, fast=True),
        privacy_map,
        with_delta=True,
    )


then_lossless_poisson = twin(make_lossless_poisson)
