"""`mechanism: factorization`: running totals, sliding windows, and tables with totals."""

from __future__ import annotations

import math
from typing import Any, Literal, Self

import numpy as np
import opendp.prelude as dp
from pydantic import Field, model_validator

from ....errors import RefusedError
from ....ladders.factors.base import Factors
from ....ladders.factors.subtotals import Subtotals, with_totals
from ....ladders.workloads import LONGEST_WORKLOAD, window_factors
from ....measurements.factorization import make_for_series, open_series
from ....measurements.spaces import gaussian_or_laplace
from ....noise.family import Array, check_scale
from ..adding_up import TOTAL
from ..codes import fold
from ..columns import Mapped, Values
from ..query import Query
from .base import WithNoise, WithSampler

MOST_OUTPUTS = 2_000_000


def check_totals(query: Query) -> None:
    """Refuse tables that are too large with their totals, or that have a key of that name."""
    along = ([1 + sum(level.size for level in key.levels) for key in t] for t in query.groupings)
    if (outputs := sum(map(math.prod, along))) > MOST_OUTPUTS:
        raise RefusedError(
            f"with its totals this makes {outputs:,} rows, past the limit of "
            f"{MOST_OUTPUTS:,}. Use fewer keys, or fewer columns"
        )
    for key in (level for axis in query.declared for level in axis.levels):
        words = (*key.keys, *key.further) if isinstance(key, Values | Mapped) else key.further
        if fold(TOTAL) in map(fold, words):
            raise RefusedError(
                f"column `{key.name}` has a key `{TOTAL}`, which is what the totals are called. "
                "If the data has rows of totals, remove the key and leave them out with `where`. "
                "Otherwise rename it with `recode`"
            )


class FactorizationMechanism(WithNoise, WithSampler):
    """It takes L1 distance with either noise, as one person's rows may all lie in one series."""

    name = "factorization"
    measures = ("count", "people", "sum")

    workload: Literal["running_total", "sliding_window", "totals"] = Field(
        description="What to sum along the last `by` column, or `totals` along all of them."
    )
    width: int | None = Field(
        None, ge=1, le=LONGEST_WORKLOAD, description="The keys in a sliding window."
    )

    @model_validator(mode="after")
    def _width_goes_with_window(self) -> Self:
        if (self.width is None) == (self.workload == "sliding_window"):
            raise ValueError("workload sliding_window needs a `width`; the others take none")
        return self

    def check(self, query: Query) -> None:
        super().check(query)
        if not query.by:
            raise RefusedError("a workload adds up the cells of the `by` columns. Add one")
        if self.workload == "totals":
            check_totals(query)

    @property
    def raisable(self) -> bool:
        return self.noise == "gaussian"

    def _factors(self, query: Query) -> Factors:
        if self.workload == "totals":
            sizes = [key.size for key in query.declared[query.trials :]]
            return Subtotals.best(sizes, gaussian_or_laplace(self.noise).norm)
        length = query.declared[-1].size
        return window_factors(length, min(self.width or length, length), self.noise)

    def cells_added(self, query: Query) -> Array:
        """How many cells each output adds up."""
        sizes = [key.size for key in query.declared]
        if self.workload == "totals":
            return with_totals(np.ones(sizes), range(len(sizes))).ravel()
        series = np.minimum(np.arange(1, sizes[-1] + 1), self.width or sizes[-1])
        return np.tile(series, query.cells // sizes[-1])

    def measurement(
        self, domain: dp.Domain, metric: dp.Metric, query: Query, scale: float, delta: float
    ) -> dp.Measurement:
        factors, family = self._factors(query), gaussian_or_laplace(self.noise)
        series = query.cells // factors.size
        scale = check_scale(family, scale)
        return make_for_series(domain, metric, scale, factors, series, family, self.sampler)

    def std_error(self, query: Query, scale: float) -> float:
        worst = self._factors(query).gains().max()
        return float(gaussian_or_laplace(self.noise).std(scale) * worst)

    def open_ladder(self, query: Query, exact: Any) -> Any:
        return open_series(gaussian_or_laplace(self.noise), self._factors(query), exact)
