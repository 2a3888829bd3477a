"""Figures as people read them, the same on a terminal and on a page."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

MIXED_UNITS = "Snapshots differ in unit: the total holds only for someone who is one unit in each."


def cost_figure(value: float) -> str:
    """Four digits, rounded up, once the noise in the last bits of a float is set aside."""
    return f"{float(Context(4, ROUND_CEILING).plus(Decimal(f'{value:.9g}'))):g}"


def figure(value: float | None) -> str:
    if value is None:
        return "∞"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def budget(given: dict[str, float]) -> str:
    if "rho" in given:
        return f"ρ = {given['rho']:g}"
    return f"ε = {given['epsilon']:g}" + (f", δ = {given['delta']:g}" if "delta" in given else "")


def in_any(window: dict[str, Any] | None) -> str:
    """A window in words, to follow a budget."""
    if window is None:
        return ""
    return f" in any {window['periods']} {window['step']}{'s' * (window['periods'] > 1)}"


def as_dp(cost: dict[str, Any]) -> str:
    delta = f", δ = {cost_figure(cost['delta'])}" if cost["delta"] else ""
    return f"ε = {cost_figure(cost['epsilon'])}{delta}"


def guarantee(cost: dict[str, Any]) -> str:
    return f"ρ = {cost_figure(cost['rho'])} ({as_dp(cost)})" if "rho" in cost else as_dp(cost)


def protected(unit: str | Sequence[str] | None) -> str:
    if not unit:
        return "each row on its own"
    return f"each {unit if isinstance(unit, str) else ' + '.join(unit)}, with all its rows"


def listing(names: Iterable[str], most: int = 6) -> str:
    """A few names, and how many more there are."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" * (len(names) > most))


def moment(time: str) -> str:
    return time[:16].replace("T", " ")


def sealed(reveals: dict[str, Any]) -> str:
    return f"State is sealed: with every statistic at its ceiling, it reveals {guarantee(reveals)}."


def error(table: dict[str, Any], suffix: str) -> str:
    """A table's standard error, and its threshold if it has one."""
    text = f"±{figure(table['std_error'])}{suffix}"
    return text if table["threshold"] is None else f"{text}, ≥{figure(table['threshold'])}"
