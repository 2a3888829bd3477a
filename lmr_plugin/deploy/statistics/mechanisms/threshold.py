"""`mechanism: threshold`: counts by keys that come from the data."""

from __future__ import annotations

from typing import Any

import opendp.prelude as dp

from ....ladders.threshold import open_threshold, private_threshold
from ....measurements.threshold import make_lossless_threshold
from ..aggregation import contribution
from ..query import Query
from .base import ALL_DELTA, Level
from .noise_option import Keyed


class ThresholdMechanism(Keyed):
    name = "threshold"
    private_keys = True

    def measurement(
        self, domain: dp.Domain, metric: dp.Metric, query: Query, scale: float, delta: float
    ) -> dp.Measurement:
        return make_lossless_threshold(
            domain, metric, scale, delta=delta, d_in=contribution(query), noise=self.noise
        )

    def open_ladder(self, query: Query, exact: Any) -> Any:
        return open_threshold(self.family, exact, ALL_DELTA, contribution(query))

    def threshold(self, query: Query, scale: float, delta: float, tier: str) -> float:
        groups, _, each = contribution(query)
        return private_threshold(self.family, scale, delta, groups, each)

    def release(self, ladder: Any, level: Level) -> Any:
        return ladder.release(level.scale, delta=level.delta)
