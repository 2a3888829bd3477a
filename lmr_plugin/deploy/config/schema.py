"""The shape of a configuration file, and its JSON Schema for editors."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from .. import catalog
from . import fields as f
from .columns import ColumnModel
from .fields import Strict
from .periods import PeriodsModel
from .statistics import StatisticModel, UnitModel
from .tiers import BudgetModel, LifetimeModel, TierModel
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
    snapshot: f.Name | None = None
    """Names the data. A new name is new spending."""
    periods: PeriodsModel | None = None
    """In place of `snapshot`: one snapshot for each day, week, month, quarter or year."""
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
    lifetime: LifetimeModel | Literal["none"] | None = None
    """A cap on all tiers together over all snapshots. Left out, the ledger's cap stays."""
    reserve: f.Reserve | None = None
    """The part of the budget that is kept for later statistics. The default is 0."""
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


def json_schema() -> dict[str, Any]:
    schema = FileModel.model_json_schema()
    definitions = schema["$defs"]

    def extended(base: dict[str, Any], key: str, name: str, model: Any) -> dict[str, Any]:
        own = model.model_json_schema()
        definitions.update(own.get("$defs", {}))
        return {
            "title": name,
            "type": "object",
            "additionalProperties": False,
            "properties": base.get("properties", {}) | own["properties"] | {key: {"const": name}},
            "required": base.get("required", []) + own.get("required", []),
        }

    common = definitions["StatisticModel"]
    definitions["StatisticModel"] = {
        "description": common["description"],
        "anyOf": [
            extended(common, "mechanism", n, e.item) for n, e in catalog.mechanisms().items()
        ],
    }
    schema["properties"]["source"] = {
        "description": schema["properties"]["source"]["description"],
        "anyOf": [extended({}, "engine", name, e.item) for name, e in catalog.sources().items()],
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "lmr-deploy",
        "oneOf": [{"required": ["snapshot"]}, {"required": ["periods"]}],
    }
