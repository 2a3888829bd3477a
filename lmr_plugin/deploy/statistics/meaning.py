"""What a statistic means, in a form that stays comparable for years."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from typing import Any

from .columns import Bins, Dates, Key, Range, Values
from .statistic import Statistic


def _keys(key: Key) -> dict[str, Any]:
    described: dict[str, Any] = {"private": True}
    if isinstance(key, Values):
        listing = hashlib.sha256(json.dumps(key.keys).encode()).hexdigest()
        described = {"values": key.size, "sha256": listing, "numeric": key.numeric}
    elif isinstance(key, Range):
        described = {"range": [key.low, key.high]}
    elif isinstance(key, Bins):
        described = {"bins": [f"{edge:f}" for edge in key.edges]}
    elif isinstance(key, Dates):
        described = {"dates": [str(key.first), str(key.last)], "step": key.step}
    return {"column": key.name} | described


def meaning_of(statistic: Statistic, source: dict[str, str]) -> dict[str, Any]:
    """Everything that decides the exact table and the price of its noise."""
    query, mechanism = statistic.query, statistic.mechanism
    options = mechanism.model_dump(
        mode="json", exclude=set(mechanism.per_tier), exclude_defaults=True
    )
    of, unit = query.of, query.unit
    return {
        "measure": query.measure,
        "keys": [_keys(key) for key in query.by],
        "bounds": of and {"column": of.name, "low": f"{of.low:f}", "high": f"{of.high:f}"},
        "unit": unit and {key: value for key, value in dataclasses.asdict(unit).items() if value},
        "mechanism": {"name": mechanism.name} | options,
        "share": f"{statistic.share:f}",
        "source": source,
    }


def differences(applied: dict[str, Any], now: dict[str, Any]) -> str:
    changed = (part for part in applied if applied[part] != now.get(part))
    return ", ".join(f"{part} (applied as {json.dumps(applied[part])})" for part in changed)
