"""The shape of a configuration file."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from . import fields as f
from .checking import Strict
from .columns import ColumnModel
from .statistics import StatisticModel, UnitModel
from .tiers import BudgetModel, TierModel
from .where import Where

DEFAULT_DELTA = Decimal("1e-6")
MOST_TIERS = 100
MOST_STATISTICS = 500


def _ledger_id(text: object) -> str:
    if isinstance(text, str) and re.fullmatch("[0-9a-fA-F]{32}", text):
        return text.lower()
    raise ValueError("must be the 32 digits and letters of `deployment_id` in any manifest.json")


LedgerId = Annotated[str, PlainValidator(_ledger_id), WithJsonSchema({"type": "string"})]


class FileModel(Strict):
    """An lmr-deploy configuration."""

    version: f.Version
    """The version of this format."""
    name: f.Text
    """The deployment's name."""
    snapshot: f.Name
    """Names the data. A new name is new spending."""
    ledger: LedgerId | None = None
    """The `deployment_id` of the ledger. With it, missing or other state is refused."""
    source: dict[str, Any]
    """Where the rows are."""
    unit: UnitModel | None = None
    """Left out, each row is a person."""
    where: Where | None = None
    """Conditions that a row must meet to count in any statistic."""
    max_lost: f.Portion | None = None
    """The largest part of its rows that a statistic may lose. A larger loss stops the apply."""
    tiers: dict[f.Name, TierModel] = Field(min_length=1, max_length=MOST_TIERS)
    """The clearance tiers, all with one kind of budget."""
    ceiling: BudgetModel | Literal["open"] | None = None
    """The most that a later tier may get. The default is the top tier."""
    lifetime: BudgetModel | Literal["none"] | None = None
    """A cap on all tiers together over all snapshots. Left out, the ledger's cap stays."""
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
