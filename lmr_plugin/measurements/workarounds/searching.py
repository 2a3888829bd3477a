"""Keeping errors out of OpenDP's search for a scale.

An error stops the search, or sends it off to find where the errors begin. That can take a
thousand tries, each slow if Rust is set to record backtraces. So while `dp.binary_search` runs,
it is given stand-ins. The scale that it settles on is built after it has ended, and is checked
and priced as usual.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import opendp.prelude as dp

from ...errors import LosslessError
from ...noise.family import LARGEST_SCALE
from .calls import calls_to

UNAFFORDABLE = 1e150  # OpenDP can add and square this, but not infinity
LARGEST_CONVERTIBLE_RHO = 6e4  # beyond it, OpenDP overflows on the way to (ε, δ), but for infinity
_FAULT = "lmr_plugin fault"

Build = Callable[[float], dp.Measurement]
Make = TypeVar("Make", bound=Callable[..., dp.Measurement])


def searchable(make: Make) -> Make:
    """Let the search try any scale, though `make` refuses those that are out of its range."""

    @functools.wraps(make)
    def wrapper(
        input_domain: dp.Domain, input_metric: dp.Metric, scale: float, **options: Any
    ) -> dp.Measurement:
        build = functools.partial(make, input_domain, input_metric, **options)
        searches = calls_to(dp.binary_search)
        if not searches or not isinstance(scale, int | float):
            return build(scale)
        if _FAULT in searches[0]:
            raise searches[0][_FAULT]
        return _stand_in(build, scale, searches[0])

    return cast(Make, wrapper)


def _stand_in(build: Build, scale: float, search: dict[str, Any]) -> dp.Measurement:
    """The measurement at `scale`. Under its range, it is unaffordable; above it, free."""
    near, like = _in_range(build, scale)

    def privacy_map(d_in: Any) -> Any:
        try:
            real = like.map(d_in)
        except dp.OpenDPException as error:
            if "lmr_plugin.errors" in str(error):  # our maps refuse a d_in at every scale or none
                search[_FAULT] = error
            raise
        loss, *delta = real if isinstance(real, tuple) else (real,)
        if near != scale:
            loss = UNAFFORDABLE if scale < near else 0.0
        if loss > LARGEST_CONVERTIBLE_RHO and _converting(like.output_measure):
            loss = math.inf
        return (loss, *delta) if delta else loss

    return dp.m.make_user_measurement(
        like.input_domain,
        like.input_metric,
        like.output_measure,
        lambda data: build(scale)(data),
        privacy_map,
    )


def _in_range(build: Build, scale: float) -> tuple[float, dp.Measurement]:
    """`scale` if it can be built, or else one that can, with its measurement."""
    for near in (scale, 1.0, LARGEST_SCALE):
        with contextlib.suppress(LosslessError):
            return near, build(near)
    return 1.0, build(1.0)  # the fault does not lie in the scale, so let it be raised


def _converting(measure: dp.Measure) -> bool:
    """Whether a ρ is being asked for in order to state it as (ε, δ)."""
    asking = calls_to(dp.Measurement.map, dp.Measurement.check)
    return "Concentrated" in str(measure.type) and any(
        "MaxDivergence" in str(call["self"].output_measure.type) for call in asking
    )
