"""`then_` twins and the Context API. This is our only use of anything private in OpenDP."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

import opendp.prelude as dp
from opendp.extras._utilities import to_then

Arguments = ParamSpec("Arguments")


def twin(
    make: Callable[Concatenate[dp.Domain, dp.Metric, Arguments], dp.Measurement],
) -> Callable[Arguments, Any]:
    """Register `make` with the Context API, and return its `then_` form."""
    dp.register(make)
    return to_then(make)
