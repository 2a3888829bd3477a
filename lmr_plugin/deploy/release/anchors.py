"""Drawing a ladder's anchor from the data, and drawing a more accurate one to raise its ceiling."""

from __future__ import annotations

from typing import Any

import opendp.prelude as dp

from ...errors import PluginError
from ...ladders.base import Ladder
from ..ledger.entries import LadderEntry
from ..sources.base import Reader
from ..statistics.aggregation import as_numbers
from ..statistics.mechanisms.base import ALL_DELTA
from ..statistics.query import Aggregate, Query
from ..statistics.statistic import Statistic


class _Watched:
    """Keeps a reader's error, which OpenDP would turn into the text of a traceback."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.error: BaseException | None = None

    def aggregate(self, query: Query) -> Aggregate:
        try:
            return self._reader.aggregate(query)
        except BaseException as error:
            self.error = error
            raise RuntimeError from None


def draw_ladder(statistic: Statistic, entry: LadderEntry, reader: Reader) -> Ladder[Any]:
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


def _run(measurement: dp.Measurement, statistic: Statistic, reader: Reader) -> Any:
    watched = _Watched(reader)
    try:
        return measurement(watched)
    except dp.OpenDPException:
        failed = PluginError(f"mechanism {statistic.mechanism.name} failed on {statistic.name}")
        raise watched.error or failed from None
