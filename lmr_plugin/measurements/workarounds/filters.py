"""Undoing a change that a privacy filter refuses.

OpenDP's filter runs a measurement first, and withholds the answer if it proves too dear. That is
safe unless the measurement changes something that the caller already holds, as a refinement does.
So we wrap the one function through which Python queries a filter, and keep the ladder's
transaction open until that function has returned or raised.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import opendp.core

from ...errors import RefusedError
from .calls import calls_to

_unwatched: Callable[[Any, Any], Any] = opendp.core.odometer_queryable_invoke


@functools.wraps(_unwatched)
def _watched(queryable: Any, query: Any) -> Any:
    with contextlib.ExitStack() as transactions:  # noqa: F841 (`hold` finds it on the stack)
        return _unwatched(queryable, query)


def watch() -> None:
    """Let `hold` work from now on. Queries that hold nothing are answered as before."""
    opendp.core.odometer_queryable_invoke = _watched


def hold(transaction: Callable[[], contextlib.AbstractContextManager[Any]]) -> None:
    """Open a `transaction` that lasts until each filter that is being queried has answered."""
    queries = calls_to(_watched)
    if len(calls_to(_unwatched)) > len(queries):
        raise RefusedError(
            "a refinement could not be undone if this filter refused it. "
            "Query the filter by calling it, as queryable(measurement)"
        )
    for query in reversed(queries):
        query["transactions"].enter_context(transaction())
