"""The mechanisms that show only large cells: `sparse_histogram` and `threshold`."""

from __future__ import annotations

import math
from typing import Annotated, Any

import opendp.prelude as dp
from pydantic import Field

from ....errors import RefusedError
from ....ladders.keyed import chance_to_reach
from ....ladders.sparse import check_output_size, default_threshold, open_sparse
from ....ladders.threshold import open_threshold, private_threshold
from ....measurements.sparse_histogram import LARGEST_UNIVERSE, make_lossless_sparse_histogram
from ....measurements.threshold import make_lossless_threshold
from ....noise.family import check_scale
from ..aggregation import contribution
from ..query import Query
from .base import ALL_DELTA, KeyedMechanism, Level


class SparseHistogramMechanism(KeyedMechanism):
    name = "sparse_histogram"
    per_tier = ("thresholds",)

    thresholds: dict[str, Annotated[int, Field(ge=0, le=10**15)]] = Field(
        {}, description="By tier, the noisy count that a cell must reach to be shown."
    )

    def check(self, query: Query) -> None:
        super().check(query)
        if query.cells > LARGEST_UNIVERSE:
            raise RefusedError(
                f"these keys make {query.cells:.3g} cells, past the limit of 2^63 − 1. "
                "Use fewer, or make a column private and use mechanism threshold"
            )

    def measurement(
        self, domain: dp.Domain, metric: dp.Metric, query: Query, scale: float, delta: float
    ) -> dp.Measurement:
        return make_lossless_sparse_histogram(
            domain, metric, check_scale(self.family, scale), universe=query.cells, noise=self.noise
        )

    def open_ladder(self, query: Query, exact: Any) -> Any:
        return open_sparse(self.family, exact, query.cells)

    def threshold(self, query: Query, scale: float, delta: float, tier: str) -> float:
        default = math.ceil(default_threshold(self.family, scale, query.cells))
        return float(self.thresholds.get(tier, default))

    def empty_cells(self, query: Query, level: Level) -> float:
        """How many cells are expected to be shown if all are empty."""
        return query.cells * chance_to_reach(self.family, level.scale, level.threshold or 0.0)

    def check_levels(self, query: Query, levels: list[Level]) -> None:
        events = [(level.scale, level.threshold or 0.0) for level in levels]
        check_output_size(self.family, query.cells, events)

    def release(self, ladder: Any, level: Level) -> Any:
        return ladder.release(level.scale, threshold=level.threshold)


class ThresholdMechanism(KeyedMechanism):
    name = "threshold"
    private_keys = True

    def measurement(
        self, domain: dp.Domain, metric: dp.Metric, query: Query, scale: float, delta: float
    ) -> dp.Measurement:
        scale = check_scale(self.family, scale)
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
