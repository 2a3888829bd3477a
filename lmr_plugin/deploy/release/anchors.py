"""Drawing a ladder's anchor from the data, and drawing a more accurate one to raise its ceiling."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any, Protocol

import opendp.prelude as dp

from ...errors import PluginError, RefusedError
from ...ladders.base import Ladder
from ...ladders.dense import DenseLadder
from ...ladders.keyed import KeyedLadder, raise_ceiling
from ...measurements.chaining import restoring_interrupts
from ...measurements.refinement import make_lossless_reading
from ..ledger.entries import LadderEntry
from ..statistics.aggregation import as_numbers, make_aggregate
from ..statistics.mechanisms.base import ALL_DELTA
from ..statistics.query import Aggregate, Query
from ..statistics.statistic import Statistic


class Answers(Protocol):
    """Data that has been read already. OpenDP would turn an error into the text of a traceback."""

    def aggregate(self, query: Query) -> Aggregate: ...


def draw_ladder(statistic: Statistic, entry: LadderEntry, reader: Answers) -> Ladder[Any]:
    """A new, unsaved ladder on the reader's data."""
    query, mechanism = statistic.query, statistic.mechanism
    if entry.ceiling is None:
        ladder = mechanism.open_ladder(
            query, as_numbers(query, mechanism.form, reader.aggregate(query))
        )
    else:
        delta = ALL_DELTA if entry.delta_adds else statistic.delta_at(entry.ceiling)
        ladder = _run(statistic.measurement(entry.ceiling_scale, delta), statistic, reader)
    if not isinstance(ladder, Ladder):
        raise PluginError(f"mechanism {mechanism.name} must return a ladder")
    if not entry.sensitive and not ladder.ceiling:
        raise PluginError(f"mechanism {mechanism.name} must seal its ladder")
    return ladder


def raise_ladder(
    statistic: Statistic, entry: LadderEntry, ladder: Ladder[Any], reader: Answers | None
) -> None:
    """Bring a ladder's ceiling to the entry's. One that holds exact counts needs no reader.

    Privacy: the old anchor and the new reading compose to the price of the new ceiling, whether
    or not the data has changed. That is checked against the reading's own map.
    """
    scale = entry.ceiling_scale
    if isinstance(ladder, KeyedLadder):
        raise_ceiling(ladder, scale)
        return
    if not isinstance(ladder, DenseLadder) or reader is None:
        raise PluginError(f"the ladder of mechanism {statistic.mechanism.name} cannot be raised")
    aggregate = make_aggregate(statistic.query, statistic.mechanism.form)
    space = aggregate.output_domain, aggregate.output_metric
    reread = aggregate >> make_lossless_reading(*space, scale, ladder=ladder)
    paid, price = (statistic.price(s, 0.0, "rho")[0] for s in (ladder.ceiling or scale, scale))
    if paid + reread.map(1) > price * (1 + 1e-12):
        raise RefusedError(
            f"raising {statistic.name} would cost more than its mechanism says, so nothing was "
            "spent. Take it out of the file, or name a new snapshot"
        )
    ladder.refine(_run(reread, statistic, reader))


def _run(measurement: dp.Measurement, statistic: Statistic, reader: Answers) -> Any:
    try:
        with restoring_interrupts(), _deferring_interrupts():
            return measurement(reader)
    except dp.OpenDPException:
        name = statistic.mechanism.name
        raise PluginError(f"mechanism {name} failed on {statistic.name}") from None


@contextlib.contextmanager
def _deferring_interrupts() -> Iterator[None]:
    """Put off a first Ctrl-C until the block has ended. A second one is not put off.

    An interrupt aborts Python if it lands while OpenDP is converting a callback's argument or
    result, or in a plugin's own callback, and an abort would clean nothing up.
    """
    received: list[int] = []

    def defer(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, signal.default_int_handler)

    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    deferred = [n for n in numbers if signal.getsignal(n) is signal.default_int_handler]
    try:
        for number in deferred:
            signal.signal(number, defer)
        yield
    finally:
        for number in deferred:
            signal.signal(number, signal.default_int_handler)
        if received:
            raise KeyboardInterrupt
