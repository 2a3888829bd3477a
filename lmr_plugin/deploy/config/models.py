"""The shape of a configuration file."""

from __future__ import annotations

from decimal import Decimal
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from ..budget import Budget
from ..columns import DateStep
from ..query import Measure
from . import fields as f

DEFAULT_DELTA = Decimal("1e-6")
MOST_TIERS = 100
MOST_STATISTICS = 500


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


class BudgetModel(Strict):
    """{rho}, {epsilon, delta}, or {epsilon} alone for pure DP."""

    rho: f.Rho | None = None
    """ρ of zero-concentrated DP."""
    epsilon: f.Epsilon | None = None
    """ε of differential privacy."""
    delta: f.Delta | None = None
    """δ. With rho it may be left out."""

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if (self.rho is None) == (self.epsilon is None):
            raise ValueError("give either `rho` or `epsilon`")
        return self

    def budget(self, default_delta: Decimal) -> Budget:
        if self.epsilon is None:
            return Budget("rho", self.rho or Decimal(0), self.delta or default_delta)
        return Budget(
            "approximate" if self.delta else "pure", self.epsilon, self.delta or Decimal(0)
        )


class TierModel(BudgetModel):
    """A clearance tier and its budget."""

    group: f.Text | None = None
    """A Unix group that may read the tier's folder."""


class UnitModel(Strict):
    """Who a person is, and how much of them is kept."""

    id: f.Text
    """The column that identifies a person."""
    max_rows: f.Bound | None = None
    """The most rows kept of one person."""
    max_groups: f.Bound | None = None
    """The most cells that one person is counted in."""
    max_rows_per_group: f.Bound | None = None
    """The most rows kept of one person in one cell."""

    @model_validator(mode="after")
    def _one_kind_of_bound(self) -> Self:
        given = bool(self.max_rows), bool(self.max_groups), bool(self.max_rows_per_group)
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError(
                "give either `max_rows`, or both `max_groups` and `max_rows_per_group`"
            )
        return self


class ColumnModel(Strict):
    """Public knowledge of a column: one kind of keys, bounds, or both."""

    values: list[f.Text] | None = Field(None, min_length=1)
    """The keys."""
    values_from: f.Text | None = None
    """A file that lists the keys."""
    range: tuple[f.Whole, f.Whole] | None = None
    """The first and last of a run of whole numbers."""
    bins: list[f.Number] | None = Field(None, min_length=2, max_length=10_001)
    """Rising edges. A bin includes its left edge; the last includes both."""
    dates: tuple[f.Date, f.Date] | None = None
    """The first and last day."""
    step: DateStep | None = None
    """The period that dates are grouped by. The default is day."""
    private: bool = False
    """Whether keys come from the data, which costs δ."""
    bounds: tuple[f.Number, f.Number] | None = None
    """The least and greatest value, for sums and means. Others are clamped."""

    @model_validator(mode="after")
    def _one_kind_of_keys(self) -> Self:
        kinds = self.values, self.values_from, self.range, self.bins, self.dates, self.private
        given = sum(map(bool, kinds))
        if given > 1 or not (given or self.bounds):
            raise ValueError(
                "give one of `values`, `values_from`, `range`, `bins`, `dates` and `private`, "
                "or `bounds`"
            )
        if self.step and not self.dates:
            raise ValueError("`step` goes with `dates`")
        return self


class StatisticModel(Strict):
    """A table to publish. Further keys are the options of its mechanism."""

    model_config = ConfigDict(extra="allow")

    measure: Measure
    """Rows, distinct people, or the sum or mean of a column."""
    of: f.Text | None = None
    """The column to sum or average."""
    by: list[f.Text] = Field([], max_length=20)
    """The columns whose keys make the cells."""
    mechanism: f.Text
    """How noise is added. `lmr-deploy plugins` lists them."""
    share: f.Share
    """The part of every tier's budget that it gets."""
    min_tier: f.Text | None = None
    """Only tiers with at least this tier's budget get it."""


class FileModel(Strict):
    """An lmr-deploy configuration."""

    version: f.Version
    """The version of this format."""
    name: f.Text
    """The deployment's name."""
    snapshot: f.Name
    """Names the data. A new name is new spending."""
    source: dict[str, Any]
    """Where the rows are."""
    unit: UnitModel | None = None
    """Left out, each row is a person."""
    tiers: dict[f.Name, TierModel] = Field(min_length=1, max_length=MOST_TIERS)
    """The clearance tiers, all with one kind of budget."""
    ceiling: BudgetModel | Literal["open"] | None = None
    """The most that a later tier may get. The default is the top tier."""
    lifetime: BudgetModel | None = None
    """A cap on all tiers together over all snapshots."""
    delta: f.Delta = DEFAULT_DELTA
    """The δ of a rho tier that has none of its own."""
    columns: dict[f.Text, ColumnModel] = {}
    """What is publicly known of each column."""
    statistics: dict[f.Name, StatisticModel] = Field(min_length=1, max_length=MOST_STATISTICS)
    """The tables to publish."""
    state: f.Text = ".lmr"
    """The folder for state."""
    output: f.Text = "releases"
    """The folder for the tiers' tables."""
