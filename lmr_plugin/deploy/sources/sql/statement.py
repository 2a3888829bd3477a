"""One SQL statement for any engine, put together with SQLGlot.

We write SQL in DuckDB's dialect, with our own names only. Users' text enters as syntax-tree nodes
after parsing, so it cannot become SQL. Where engines differ we call a macro, which each defines.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import sqlglot
from sqlglot import exp

from .schema import Kind as Kind


@dataclass(frozen=True)
class Dialect:
    """What differs between engines.

    Each macro is SQL in the engine's own dialect, over the arguments `a`, `b` and `c`:

    - `as_text(a)`: text that is compared byte for byte, whatever the column's collation
    - `as_double(a)`: the double nearest to a plain numeral, never an error
    - `lower_case(a)`, `composed(a)`: Unicode lower case and normal form C
    - `fits(a, b)`: whether all of `a` matches the pattern `b`
    - `captured(a, b, c)`: group `c` of the pattern `b`; `swapped(a, b, c)`: replace every match
    - `days_after(a, b)`: the days from date `b` to date `a`
    - `exact_sum(a)`: a sum of integers that cannot overflow
    """

    name: str
    macros: Mapping[str, str]
    lines: str
    """A query for the lines of the text `a`, as `line` and `place` (from 0)."""
    once: str = "SELECT *, {value} AS {name} FROM {rows} OFFSET 0"
    """Adds a value that the optimiser cannot copy into each use, which would grow exponentially."""
    reruns: bool = False
    """Whether parts of a query may be run again, and the results of two runs mixed."""


@dataclass(frozen=True)
class Table:
    """Where the rows are, and the stored name and kind of each column that queries name."""

    relation: exp.Expr
    columns: Mapping[str, tuple[str, Kind]]
    title: str
    place: str = "0"
    """SQL for a number that `locate` turns into a file and line."""
    locate: Callable[[int], str] | None = None
    broken: tuple[str, str] | None = None
    """SQL for whether a row as a whole is unreadable, and what to say if it is."""
    advise: Callable[[int], str] | None = None
    """A further sentence for a fault at this place (it starts with a space), or ''."""


class Statement:
    """A chain of subqueries over a table, each adding a named value to every row."""

    def __init__(self, table: Table, dialect: Dialect) -> None:
        self.table = table
        self.dialect = dialect
        self._nodes: dict[str, exp.Expr] = {}
        self._stored = [f"{table.place} AS place"]
        self._stored.append(f"{table.broken[0] if table.broken else 'FALSE'} AS broken")
        self._steps: list[str] = []

    @property
    def last(self) -> str:
        """The name of the latest subquery."""
        return f"lmr_{len(self._steps)}"

    def text(self, text: str) -> str:
        """SQL that stands for `text` as a string."""
        return self._bind(exp.Literal.string(text))

    def fits(self, value: str, pattern: str) -> str:
        return f"fits({value}, {self.text(f'^(?:{pattern})$')})"

    def column(self, name: str) -> tuple[str, Kind]:
        """The name by which later SQL reads a column of the table, and its kind."""
        stored, kind = self.table.columns[name]
        alias = f"c{len(self._stored)}"
        self._stored.append(f"{self._bind(exp.column(stored, quoted=True))} AS {alias}")
        return alias, kind

    def step(self, select: str) -> None:
        self._steps.append(select)

    def let(self, value: str) -> str:
        """Compute `value` once for each row, and return its name."""
        name = f"v{len(self._steps)}"
        self.step(self.dialect.once.format(value=value, name=name, rows=self.last))
        return name

    def look_up(self, value: str, keys: Sequence[str], read_key: str = "line") -> str:
        """The position of `value` among `keys`, which hold no line break; NULL if it is absent."""
        lines = self._expand(self.dialect.lines, [exp.Literal.string("\n".join(keys))])
        name, rows = f"v{len(self._steps)}", self.last
        # Grouping gives each key one row, so that the join can never repeat a person's row.
        listed = f"SELECT {read_key} AS listed, MIN(place) AS place FROM {self._bind(lines)} AS l"
        self.step(
            f"SELECT {rows}.*, k.place AS {name} FROM {rows} "
            f"LEFT JOIN ({listed} GROUP BY 1) AS k ON {value} = k.listed"
        )
        return name

    def render(self, select: str) -> str:
        """The whole statement in the engine's dialect, ending in `select`."""
        first = f"SELECT {', '.join(self._stored)} FROM {self._bind(self.table.relation)}"
        steps = ", ".join(f"lmr_{i} AS ({sql})" for i, sql in enumerate([first, *self._steps]))
        tree = sqlglot.parse_one(f"WITH {steps} {select}", dialect="duckdb")
        for node in reversed(list(tree.find_all(exp.Anonymous, exp.Placeholder))):
            if isinstance(node, exp.Placeholder):
                self._fill(node, self._nodes[node.name].copy())
            elif macro := self.dialect.macros.get(node.name.lower()):
                node.replace(exp.paren(self._expand(macro, node.expressions), copy=False))
        return tree.sql(self.dialect.name, unsupported_level=sqlglot.ErrorLevel.RAISE)

    def _bind(self, node: exp.Expr) -> str:
        name = f"p{len(self._nodes)}"
        self._nodes[name] = node
        return f"${name}"

    def _expand(self, macro: str, arguments: Sequence[exp.Expr]) -> exp.Expr:
        tree = sqlglot.parse_one(macro, dialect=self.dialect.name)
        given = dict(zip("abc", arguments, strict=False))
        for column in list(tree.find_all(exp.Column)):
            if column.name in given:
                column.replace(given[column.name].copy())
        return tree

    @staticmethod
    def _fill(placeholder: exp.Expr, node: exp.Expr) -> None:
        table = placeholder.parent
        if not isinstance(table, exp.Table):
            placeholder.replace(node)
        elif isinstance(node, exp.Select):
            table.replace(node.subquery(table.alias or "stored", copy=False))
        else:
            table.replace(node)
