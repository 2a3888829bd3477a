"""`make_lossless_refinement`, which changes a ladder as it runs. Nothing else uses this file.

OpenDP's privacy filter runs a measurement first, and withholds the answer if it costs too much.
By then a refinement has changed the caller's ladder. So once one has been built, we wrap the
function through which Python queries a filter, and keep the ladder's transaction open until that
function has returned or raised.
"""

from __future__ import annotations

import contextlib
import traceback
import warnings
from collections.abc import Callable
from typing import Any

import opendp.core
import opendp.prelude as dp

from ..errors import RefusedError
from ..ladders.dense import DenseLadder, Reading
from .chaining import interruptible, twin
from .refinement import make_lossless_reading


def make_lossless_refinement(
    input_domain: dp.Domain, input_metric: dp.Metric, scale: float, *, ladder: DenseLadder
) -> dp.Measurement:
    """Deprecated: take a reading with `make_lossless_reading`, and pass it to `ladder.refine`.

    This does both in one measurement, so the ladder changes before any accountant has agreed. If
    a later part of the same query fails, the ladder is more accurate and nothing is charged. A
    privacy filter's refusal undoes the change, but not under nested filters or after a `save`.

    Args:
        input_domain: As for `make_lossless_reading`.
        input_metric: As for `make_lossless_reading`.
        scale: The new ceiling.
        ladder: A sealed dense or factorized ladder with Gaussian noise.

    Returns:
        A measurement that refines `ladder` and returns it. Its map is that of the reading.

    Raises:
        ArgumentError: As for `make_lossless_reading`.
        RefusedError: As for `make_lossless_reading`.
    """
    warnings.warn(
        "make_lossless_refinement changes its ladder as it runs, so it cannot promise that the "
        "change is charged, or undone, if the query then fails or is refused. Take a reading "
        "with make_lossless_reading or then_lossless_reading, and call ladder.refine(reading)",
        FutureWarning,
        stacklevel=2,
    )
    reread = make_lossless_reading(input_domain, input_metric, scale, ladder=ladder)
    opendp.core.odometer_queryable_invoke = _wrapped_query

    def refine(reading: Reading) -> DenseLadder:
        _hold_until_filters_answer(ladder)
        return ladder.refine(reading)

    return reread >> dp.new_function(interruptible(refine), TO="ExtrinsicObject")


then_lossless_refinement = twin(make_lossless_refinement)

_query: Callable[[Any, Any], Any] = opendp.core.odometer_queryable_invoke


def _wrapped_query(queryable: Any, query: Any) -> Any:
    with contextlib.ExitStack() as transactions:  # noqa: F841 (it is found on the call stack)
        return _query(queryable, query)


def _hold_until_filters_answer(ladder: DenseLadder) -> None:
    """Open a transaction on `ladder` that lasts as long as each query to a filter under way."""
    frames = [frame for frame, _ in traceback.walk_stack(None)]
    wrapped = [frame for frame in frames if frame.f_code is _wrapped_query.__code__]
    if sum(frame.f_code is _query.__code__ for frame in frames) > len(wrapped):
        raise RefusedError(
            "a refinement could not be undone if this filter refused it. "
            "Query the filter by calling it, as queryable(measurement)"
        )
    for frame in reversed(wrapped):
        frame.f_locals["transactions"].enter_context(ladder._transaction())
