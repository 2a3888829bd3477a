"""`mechanism: factorization`: running totals and sliding windows along the last `by` column."""

from __future__ import annotations

from typing import Any, Literal, Self

import opendp.prelude as dp
from pydantic import Field, model_validator

from ....errors import RefusedError
from ....ladders.factorization import LONGEST_WORKLOAD, window_factors
from ....ladders.factors.base import Factors
from ....measurements.factorization import make_for_series, open_series
from ....measurements.spaces import gaussian_or_laplace
from ..query import Query
from .noise_option import WithNoise


class FactorizationMechanism(WithNoise):
    """It takes L1 distance with either noise, as one person's rows may all lie in one series."""

    name = "factorization"
    measures = ("count", "people", "sum")

    workload: Literal["running_total", "sliding_window"] = Field(
        description="What to sum along the last `by` column."
    )
    width: int | None = Field(
        None, ge=1, le=LONGEST_WORKLOAD, description="The keys in a sliding window."
    )

    @model_validator(mode="after")
    def _width_goes_with_window(self) -> Self:
        if (self.width is None) == (self.workload == "sliding_window"):
            raise ValueError("workload sliding_window needs a `width`; running_total takes none")
        return self

    def check(self, query: Query) -> None:
        super().check(query)
        if not query.by:
            raise RefusedError("a workload runs along the last `by` column. Add one")

    def _factors(self, query: Query) -> Factors:
        length = query.declared[-1].size
        return window_factors(length, min(self.width or length, length), self.noise)

    def measurement(
        self, domain: dp.Domain, metric: dp.Metric, query: Query, scale: float, delta: float
    ) -> dp.Measurement:
        factors, family = self._factors(query), gaussian_or_laplace(self.noise)
        series = query.cells // factors.size
        return make_for_series(domain, metric, scale, factors, series, family, "opendp")

    def std_error(self, query: Query, scale: float) -> float:
        worst = self._factors(query).gains().max()
        return float(gaussian_or_laplace(self.noise).std(scale) * worst)

    def open_ladder(self, query: Query, exact: Any) -> Any:
        return open_series(gaussian_or_laplace(self.noise), self._factors(query), exact)
