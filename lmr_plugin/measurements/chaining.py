"""`then_` twins and the Context API. This is our only use of anything private in OpenDP."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

import opendp.prelude as dp
from opendp.extras._utilities import to_then

from ..errors import ArgumentError

Arguments = ParamSpec("Arguments")


def twin(
    make: Callable[Concatenate[dp.Domain, dp.Metric, Arguments], dp.Measurement],
) -> Callable[Arguments, Any]:
    """Register `make` with the Context API, and return its `then_` form."""

    @functools.wraps(make)
    def searchable(
        input_domain: dp.Domain, input_metric: dp.Metric, scale: float, **options: Any
    ) -> dp.Measurement:
        build: Callable[..., dp.Measurement] = make
        if isinstance(scale, float) and scale == 0:
            return _unaffordable(build(input_domain, input_metric, 1.0, **options))
        return build(input_domain, input_metric, scale, **options)

    dp.register(searchable)
    return to_then(make)


def _unaffordable(like: dp.Measurement) -> dp.Measurement:
    """A stand-in for scale 0, where the Context API starts its search. It never releases.

    An error there sends the search to find where errors begin, which takes ten times as long.
    """

    def refuse(_: object) -> None:
        raise ArgumentError("scale must be above 0")

    measure = like.output_measure
    loss = (math.inf, 0.0) if str(measure.type).startswith("Approximate") else math.inf
    return dp.m.make_user_measurement(
        like.input_domain, like.input_metric, measure, refuse, lambda _: loss
    )
