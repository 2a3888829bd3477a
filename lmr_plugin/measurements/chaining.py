"""Handing our functions to OpenDP: as measurements, as `then_` forms and to the Context API.

`to_then` is our only use of anything private in OpenDP.
"""

from __future__ import annotations

import contextlib
import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any, Concatenate, ParamSpec

import opendp.prelude as dp
from opendp.extras._utilities import to_then

from ..errors import LosslessError
from ..noise.family import NoiseFamily, check_scale

Arguments = ParamSpec("Arguments")

_INTERRUPTED = "the call was interrupted, as by Ctrl-C, and gave no result"


def make_measurement(
    domain: dp.Domain,
    metric: dp.Metric,
    family: NoiseFamily,
    scale: float,
    function: Callable[[Any], Any],
    privacy_map: Callable[[Any], Any],
    *,
    with_delta: bool = False,
) -> dp.Measurement:
    """A measurement that runs `function` only if `family` can be drawn at `scale`.

    A search for a scale builds and prices measurements far outside that range, and never runs
    them. The refusal depends on `scale` alone, so it says nothing about the data.
    """

    def checked(data: Any) -> Any:
        check_scale(family, scale)
        return function(data)

    measure = (
        dp.zero_concentrated_divergence() if family.guarantee == "rho" else dp.max_divergence()
    )
    return dp.m.make_user_measurement(
        domain,
        metric,
        dp.approximate(measure) if with_delta else measure,
        interruptible(checked),
        interruptible(privacy_map),
    )


def interruptible(callback: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Wrap a function that OpenDP will call, so that Ctrl-C in it is an ordinary error.

    OpenDP 0.16 carries only an `Exception` back through its Rust code, as a `dp.OpenDPException`.
    Anything else, such as `KeyboardInterrupt` or `SystemExit`, aborts the process.
    """

    def wrapped(argument: Any) -> Any:
        try:
            return callback(argument)
        except Exception:
            raise
        except BaseException:
            raise LosslessError(_INTERRUPTED) from None

    return wrapped


@contextlib.contextmanager
def restoring_interrupts() -> Iterator[None]:
    """Turn the error of an `interruptible` function back into `KeyboardInterrupt`."""
    try:
        yield
    except dp.OpenDPException as error:
        if _INTERRUPTED in str(error):
            raise KeyboardInterrupt from None
        raise


def twin(
    make: Callable[Concatenate[dp.Domain, dp.Metric, Arguments], dp.Measurement],
) -> Callable[Arguments, Any]:
    """Register `make` with the Context API, and return its `then_` form."""
    dp.register(make)
    then = to_then(make)
    then.__module__, then.__qualname__ = make.__module__, then.__name__
    own = re.sub(r"    input_(domain|metric): .*\n( {8}.*\n)*", "", inspect.getdoc(make) or "")
    then.__doc__ = (
        f"`{make.__name__}`, for chaining. `>>` supplies the domain and the metric, and is what\n"
        f"gives the result or raises the errors below.\n\n{own}"
    )
    return then
