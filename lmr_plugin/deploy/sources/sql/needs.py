"""What a query needs of a row, and which queries can be answered in one pass."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from ...statistics.query import Query

NEEDS_IN_A_PASS = 20
"""A survey lists every combination of faults that occurs, so a pass reads only so many columns."""

Role = Literal["where", "person", "key", "amount", "addend", "having"]


@dataclass(frozen=True)
class Need:
    """One thing that a row must have to take part: `of` is a condition, the ids, or a column.

    An `amount` is clamped to its bounds. An `addend` is not, as a person's total will be.
    """

    role: Role
    of: Any

    @property
    def name(self) -> str:
        """What the configuration calls it."""
        if self.role == "person":
            return ", ".join(self.of)
        return str(self.of.column.name if self.role == "where" else self.of.name)

    @property
    def stored(self) -> tuple[str, ...]:
        """The columns of the source that it reads."""
        if self.role == "person":
            return tuple(self.of)
        return (self.of.column.stored if self.role == "where" else self.of.stored,)


def person_of(query: Query) -> Need | None:
    return Need("person", query.unit.ids) if query.unit else None


def keys_of(query: Query) -> list[Need]:
    return [Need("key", key) for key in query.by]


def amount_of(query: Query) -> Need | None:
    role: Role = "addend" if query.unit and query.clamp == "person" else "amount"
    return Need(role, query.of) if query.of else None


def weight_of(query: Query) -> Need | None:
    return Need("amount", query.weight) if query.weight else None


def needs_of(query: Query) -> list[Need]:
    having = Need("having", query.having) if query.having else None
    needs = [person_of(query), *keys_of(query), amount_of(query), weight_of(query), having]
    needs += [Need("where", condition) for condition in query.where]
    return list(dict.fromkeys(need for need in needs if need))


def all_needs(queries: Iterable[Query]) -> list[Need]:
    return list(dict.fromkeys(need for query in queries for need in needs_of(query)))


def one_pass(query: Query, others: Iterable[Query]) -> list[Query]:
    """`query`, and those of `others` that have its people and its keys, as far as there is room."""
    together, needs = [query], set(needs_of(query))
    room = max(NEEDS_IN_A_PASS, len(needs))
    for other in others:
        alike = (person_of(other), other.by) == (person_of(query), query.by)
        if alike and len(more := needs.union(needs_of(other))) <= room:
            together, needs = [*together, other], more
    return list(dict.fromkeys(together))
