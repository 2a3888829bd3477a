"""What a statistic means, in a form that stays comparable for years."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .columns import Bins, Bounds, Dates, Key, Private, Range, Values
from .measures import measure_of
from .query import Query, Unit
from .statistic import Statistic


def _keys(key: Key) -> dict[str, Any]:
    described: dict[str, Any] = {"private": True} if isinstance(key, Private) else {}
    if isinstance(key, Values):
        listing = hashlib.sha256(json.dumps(key.keys).encode()).hexdigest()
        described = {"values": key.size, "sha256": listing, "numeric": key.numeric}
    elif isinstance(key, Range):
        described = {"range": [key.low, key.high]}
    elif isinstance(key, Bins):
        described = {"bins": [f"{edge:f}" for edge in key.edges]}
    elif isinstance(key, Dates):
        described = {"dates": [str(key.first), str(key.last)], "step": key.step}
    return {"column": key.name} | described | key.meaning()


def _bounds(column: Bounds) -> dict[str, Any]:
    ends = {"low": f"{column.low:f}", "high": f"{column.high:f}"}
    return {"column": column.name} | ends | column.meaning()


def _unit(unit: Unit) -> dict[str, Any]:
    given = dataclasses.asdict(unit) | {"id": unit.id if len(unit.ids) == 1 else sorted(unit.ids)}
    return {key: value for key, value in given.items() if value}


def _further(query: Query) -> dict[str, Any]:
    """These are left out unless they are in use, so that older ladders keep their meaning."""
    conditions = {json.dumps(condition.meaning(), sort_keys=True) for condition in query.where}
    given = {
        "where": [json.loads(condition) for condition in sorted(conditions)],
        "having": query.having and {"column": query.having.name} | query.having.meaning(),
        "weight": query.weight and _bounds(query.weight),
        "tables": [[key.name for key in keys] for keys in query.tables],
        "totals": query.totals,
        "clamp": query.clamp if query.clamp != "row" else None,
    }
    return {part: value for part, value in given.items() if value}


def share_text(share: Fraction) -> str:
    """A decimal if one is exact, such as 0.25, and otherwise a fraction, such as 1/12."""
    decimal = Decimal(share.numerator) / share.denominator
    return f"{decimal:f}" if decimal == share else str(share)


def meaning_of(statistic: Statistic, source: dict[str, str]) -> dict[str, Any]:
    """Everything that decides the exact table and the price of its noise."""
    query, mechanism = statistic.query, statistic.mechanism
    options = mechanism.model_dump(
        mode="json", exclude=set(mechanism.per_tier), exclude_defaults=True
    )
    return {
        "measure": query.measure,
        "keys": [_keys(key) for key in query.by],
        "bounds": query.of and _bounds(query.of),
        "unit": query.unit and _unit(query.unit),
        "mechanism": {"name": mechanism.name} | options,
        "share": share_text(statistic.share),
        "source": source,
        **_further(query),
        **measure_of(query).meaning(query),
    }


def differences(applied: dict[str, Any], now: dict[str, Any]) -> str:
    """Each part that differs, with only those of its settings that do."""
    changed = (part for part in applied | now if applied.get(part) != now.get(part))
    return ", ".join(f"{part} ({_change(applied.get(part), now.get(part))})" for part in changed)


def _change(applied: Any, now: Any) -> str:
    if isinstance(applied, list) and isinstance(now, list):
        if any(isinstance(table, list) for table in (*applied, *now)):
            return _change(*("; ".join(map(", ".join, tables)) for tables in (applied, now)))
        columns = [[entry["column"] for entry in entries] for entries in (applied, now)]
        if columns[0] != columns[1]:
            return _change(*map(", ".join, columns))
        pairs = zip(columns[0], applied, now, strict=True)
        return "; ".join(f"{name}: {_change(old, new)}" for name, old, new in pairs if old != new)
    if isinstance(applied, dict) and isinstance(now, dict):
        keys = [key for key in applied | now if applied.get(key) != now.get(key)]
        applied, now = ({key: both[key] for key in keys if key in both} for both in (applied, now))
    old, new = (json.dumps(value, ensure_ascii=False) for value in (applied, now))
    return f"applied {f'as {old}' if applied else 'without'}, now {new if now else 'without'}"
