"""The contract between a deployment and a mechanism plugin."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import opendp.prelude as dp
from pydantic import BaseModel, ConfigDict, Field

from ....errors import RefusedError
from ....measurements.spaces import gaussian_or_laplace
from ....noise.family import TailFamily
from ..aggregation import Form
from ..measures.base import ALPHA
from ..query import Query

MOST_DENSE_CELLS = 1_000_000
ALL_DELTA = 0.999
"""The δ given to a ladder on private keys. The ledger adds it up, and `lifetime` caps it."""


@dataclass(frozen=True)
class Level:
    """Where a tier stands on a ladder. `delta` is 0 unless the mechanism spends δ."""

    scale: float
    delta: float = 0.0
    threshold: float | None = None


class Mechanism(BaseModel, ABC):
    """A way to release a statistic. Its fields are the statistic's further options in the YAML."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: ClassVar[str]
    form: ClassVar[Form] = "l1"
    """The aggregate it takes. State is taken to be as sensitive as the data if that is `keyed`."""
    measures: ClassVar[tuple[str, ...]] = ("count", "people", "sum", "mean")
    private_keys: ClassVar[bool] = False
    """Whether it is for keys that come from the data. Then the δ of colluding tiers adds up."""
    per_tier: ClassVar[tuple[str, ...]] = ()
    """Options that map tier names to settings. They only post-process, so they may change."""

    def __hash__(self) -> int:
        return hash(self.name)  # an option may be a mapping, which has no hash

    @abstractmethod
    def measurement(
        self, domain: dp.Domain, metric: dp.Metric, query: Query, scale: float, delta: float
    ) -> dp.Measurement:
        """A measurement that returns a ladder with its ceiling at `scale`. Its map sets prices."""

    @abstractmethod
    def std_error(self, query: Query, scale: float) -> float:
        """The largest standard error at `scale`, in the units of the measurement's input."""

    def open_ladder(self, query: Query, exact: Any) -> Any:
        """A ladder with no ceiling, from what the measurement would be given."""
        raise RefusedError(f"mechanism {self.name} needs a ceiling. Replace `ceiling: open`")

    def check(self, query: Query) -> None:
        """Raise a `LosslessError` if it cannot release `query`."""
        if query.private and not self.private_keys:
            way = "For a private column, use threshold"
            if query.measure not in KeyedMechanism.measures or query.weight:
                way = (
                    "Only counts of rows or people can have private keys. Declare the column's "
                    "keys, with `values` or `values_from`"
                )
            raise RefusedError(f"mechanism {self.name} needs declared keys. {way}")
        if query.measure not in self.measures:
            way = "declare the keys, and use" if query.private else "use"
            raise RefusedError(
                f"mechanism {self.name} takes the measures {', '.join(self.measures)}. "
                f"For `measure: {query.measure}`, {way} gaussian or laplace"
            )
        if self.private_keys and not query.private:
            raise RefusedError(
                f"mechanism {self.name} is for private columns, and `by` has none. "
                "For declared keys, use sparse_histogram, which spends no δ"
            )
        if self.form != "keyed" and (cells := sum(query.sizes)) > MOST_DENSE_CELLS:
            sparse = query.counts and query.measure in KeyedMechanism.measures and not query.tables
            raise RefusedError(
                f"this makes {cells:,} cells, past the limit of {MOST_DENSE_CELLS:,} for dense "
                f"tables. Use {'mechanism sparse_histogram, or ' * sparse}fewer keys"
            )

    @property
    def raisable(self) -> bool:
        """Whether its ceiling can be raised. Its ladder must hold the aggregate as it was given."""
        return False

    def threshold(self, query: Query, scale: float, delta: float, tier: str) -> float | None:
        """The noisy count that a cell must reach to be shown to `tier`, if there is one."""
        return None

    def check_levels(self, query: Query, levels: list[Level]) -> None:
        """Raise a `LosslessError` if a ladder could not release the last level after the rest."""

    def release(self, ladder: Any, level: Level) -> Any:
        """The noisy vector, or the noisy counts by key."""
        return ladder.release(level.scale)

    def offset(self, scale: float) -> float:
        """The mean of the noise. If it is not 0, tables get an `estimate` column without it."""
        return 0.0

    def ratio_width(self, ladder: Any, scale: float) -> float:
        """h with P(|Z₁ + m·Z₂| > h·√(1 + m²)) ≤ 5% for every m, which a mean's interval needs."""
        return self.combined_width(ladder, scale, 2, ALPHA)

    def combined_width(self, ladder: Any, scale: float, terms: int, alpha: float) -> float:
        """h with P(|Σ wᵢ·Zᵢ| > h·‖w‖₂) ≤ `alpha` for any weights on so many draws.

        `alpha` is at most 5%. The default is a union bound, with the Cauchy–Schwarz inequality.
        """
        return float(terms**0.5 * ladder.half_width(scale, alpha / terms))


class WithSampler(Mechanism):
    # The law and the price are the same with each, so it is no part of a statistic's meaning.
    sampler: Literal["exact", "fast", "opendp"] = Field(
        "exact", exclude=True, description="Whose exact sampler draws the noise at the ceiling."
    )


class WithNoise(Mechanism):
    noise: Literal["gaussian", "laplace"] = Field("gaussian", description="The noise family.")


class KeyedMechanism(WithNoise):
    """One that shows only the cells whose noisy count reaches a threshold."""

    form = "keyed"
    measures = ("count", "people")

    @property
    def family(self) -> TailFamily:
        return gaussian_or_laplace(self.noise).on_integers()

    @property
    def raisable(self) -> bool:
        return True

    def std_error(self, query: Query, scale: float) -> float:
        return self.family.std(scale)
