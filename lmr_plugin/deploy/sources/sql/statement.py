"""One SQL statement for any engine.

We write SQL in DuckDB's dialect, with our own names only. Users' text has a placeholder until the
very end, when it is quoted, so it cannot become SQL. Where engines differ we call a macro, which
each defines.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from .dialects import Dialect, PlaceholderKind
from .schema import Kind

if TYPE_CHECKING:
    from sqlglot import exp


@dataclass(frozen=True)
class Table:
    """Where the rows are, and the stored name and kind of each column that queries name."""

    relation: str | exp.Expr
    """A table, or a plain name that we gave it."""
    columns: Mapping[str, tuple[str, Kind]]
    title: str
    place: str = "0"
    """SQL for a number that `locate` turns into a file and line."""
    locate: Callable[[int], str] | None = None
    broken: tuple[str, str] | None = None
    """SQL for whether a row as a whole is unreadable, and what to say if it is."""
    advise: Callable[[int], str] | None = None
    """A further sentence for a fault at this place (it starts with a space), or ''."""
    warnings: tuple[str, ...] = ()
    """What the operator should know of the table as a whole. Each is shown once."""


@dataclass
class _Layer:
    """Values that depend only on earlier layers, so that one subquery can add them all."""

    values: list[str] = field(default_factory=list)
    joins: list[str] = field(default_factory=list)
    where: str = ""


class Statement:
    """Named values for every row of a table, and then subqueries over them.

    Asking twice for the same column, text or value gives the same name, and costs nothing more.
    """

    def __init__(self, table: Table, dialect: Dialect) -> None:
        self.table = table
        self.dialect = dialect
        self._bound: list[tuple[PlaceholderKind, Any]] = []
        self._texts: dict[str, str] = {}
        self._columns: dict[str, str] = {}
        self._values: dict[tuple[str, ...], str] = {}
        self._depths: dict[str, int] = {}
        self._layers: list[_Layer] = []
        self._first_open_layer = 0
        self._steps: list[str] = []

    @property
    def last(self) -> str:
        """The name of the latest subquery. The first has `place`, `broken` and all the values."""
        return _name(len(self._steps))

    def text(self, text: str) -> str:
        """SQL that stands for `text` as a string."""
        if text not in self._texts:
            self._texts[text] = self._bind("text", text)
        return self._texts[text]

    def fits(self, value: str, pattern: str) -> str:
        return f"fits({value}, {self.text(f'^(?:{pattern})$')})"

    def column(self, name: str) -> tuple[str, Kind]:
        """The name by which later SQL reads a column of the table, and its kind."""
        stored, kind = self.table.columns[name]
        return self._columns.setdefault(stored, f"c{len(self._columns)}"), kind

    def let(self, value: str) -> str:
        """Compute `value` once for each row, and return its name."""
        if (value,) not in self._values:
            name, layer = self._add(value)
            layer.values.append(f"{(self.dialect.once or '{value}').format(value=value)} AS {name}")
        return self._values[value,]

    def look_up(
        self, value: str, keys: Sequence[str], read_key: str = "line", read_found: str = "place"
    ) -> str:
        """The position of `value` among `keys`, which hold no line break; NULL if it is absent.

        `read_key` is SQL for what `value` is compared with, and `read_found` for what a match
        gives. Both may use a key's text, `line`, and its position, `place`.
        """
        asked = value, "\n".join(keys), read_key, read_found
        if asked not in self._values:
            name, layer = self._add(*asked)
            lines = self._bind("lines", asked[1])
            # Grouping gives each key one row, so that the join can never repeat a person's row.
            listed = f"SELECT {read_key} AS listed, MIN({read_found}) AS found FROM {lines} AS l"
            layer.joins.append(
                f"LEFT JOIN ({listed} GROUP BY 1) AS l{name} ON {value} = l{name}.listed"
            )
            layer.values.append(f"l{name}.found AS {name}")
        return self._values[asked]

    def keep_only(self, condition: str) -> None:
        """Drop the rows that fail `condition`, before any value that is asked for later."""
        self._layers.append(_Layer(where=f"WHERE {condition}"))
        self._first_open_layer = len(self._layers)

    def step(self, select: str, *, shared: bool = False) -> str:
        """Add a subquery and return its name. A `shared` one is kept for several later ones."""
        keep = "MATERIALIZED " if shared and not self.dialect.reruns else ""
        self._steps.append(f"{keep}({select})")
        return self.last

    def render(self, select: str) -> str:
        """The whole statement in the engine's dialect, ending in `select`."""
        numbered = enumerate([*self._rows(), *self._steps], -len(self._layers))
        steps = ", ".join(f"{_name(number)} AS {step}" for number, step in numbered)
        sql = f"WITH {steps} {select}"
        if self.dialect.name == "duckdb":
            return self._for_duckdb(sql)
        from .translation import translated  # SQLGlot is slow to load

        return translated(sql, self._bound, self.dialect)

    def _add(self, value: str, *more: str) -> tuple[str, _Layer]:
        """A name for `value`, and the first layer that has all the values that it uses."""
        name = self._values[value, *more] = f"v{len(self._values)}"
        used = (self._depths.get(other, -1) for other in re.findall(r"\bv[0-9]+\b", value))
        depth = self._depths[name] = max(self._first_open_layer, 1 + max(used, default=-1))
        if depth == len(self._layers):
            self._layers.append(_Layer())
        return name, self._layers[depth]

    def _rows(self) -> list[str]:
        table = self.table
        broken = table.broken[0] if table.broken else "FALSE"
        stored = [f"{table.place} AS place", f"{broken} AS broken"]
        for name, alias in self._columns.items():
            stored.append(f"{self._bind('name', name)} AS {alias}")
        selects = [f"(SELECT {', '.join(stored)} FROM {self._bind('relation', table.relation)})"]
        fence = "" if self.dialect.once else "OFFSET 0"
        for below, layer in enumerate(self._layers, -len(self._layers)):
            values, rest = ", ".join(["r.*", *layer.values]), " ".join([*layer.joins, layer.where])
            selects.append(f"(SELECT {values} FROM {_name(below)} AS r {rest} {fence})")
        return selects

    def _bind(self, role: PlaceholderKind, given: Any) -> str:
        self._bound.append((role, given))
        return f"$p{len(self._bound) - 1}"

    def _for_duckdb(self, sql: str) -> str:
        """The statement needs only its macros and what was bound, so it is not parsed."""

        def fill(placeholder: re.Match[str]) -> str:
            role, given = self._bound[int(placeholder[1])]
            if role == "relation":
                return given if isinstance(given, str) else str(given.sql("duckdb"))
            quote = '"' if role == "name" else "'"
            quoted = f"{quote}{given.replace(quote, 2 * quote)}{quote}"
            lines = re.split(r"\ba\b", self.dialect.lines)
            return f"({quoted.join(lines)})" if role == "lines" else quoted

        macros = [
            f"CREATE OR REPLACE TEMP MACRO {name}({_parameters(macro)}) AS {macro}"
            for name, macro in self.dialect.macros.items()
            if f"{name}(" in sql
        ]
        return "; ".join([*macros, re.sub(r"\$p([0-9]+)", fill, sql)])


def _parameters(macro: str) -> str:
    return ", ".join(sorted(set(re.findall(r"\b[abc]\b", macro))))


def _name(step: int) -> str:
    """Steps count up from the last layer, so that their names hold when a layer is added."""
    return f"lmr_{step}" if step >= 0 else f"lmr_before_{-step}"


Run = Callable[[str], Sequence[Sequence[Any]]]
"""Runs SQL. Its errors quote nothing the engine said, because engines quote cells."""


@dataclass(frozen=True, eq=False)
class Selection:
    """Whole `numbers` and `texts` from the subquery `rows`, with `clauses` such as GROUP BY."""

    rows: str
    numbers: Sequence[str]
    texts: Sequence[str]
    clauses: str
    limit: int | None = None
    """If it has more rows than this, they never leave the engine."""


Fetched = Mapping[Selection, Mapping[str, Sequence[Any]] | None]
"""For each selection, the values of each expression by its SQL; None if it is over its limit."""


def fetch(sql: Statement, run: Run, parts: Sequence[Selection]) -> Fetched:
    """Run one statement for all `parts`, so that the engine reads the table once."""
    numbers = _padded([part.numbers for part in parts], "0")
    texts = _padded([part.texts for part in parts], "''")
    selected = [[*some, *others] for some, others in zip(numbers, texts, strict=True)]
    names, selects = ", ".join(f"x{j}" for j in range(len(selected[0]))), []
    for i, (part, columns) in enumerate(zip(parts, selected, strict=True)):
        named = ", ".join(f"{column} AS x{j}" for j, column in enumerate(columns))
        select, fits, wanted = f"SELECT {named} FROM {part.rows} {part.clauses}", "TRUE", "TRUE"
        if part.limit:
            counts = "COUNT(*) OVER () AS size, COUNT(*) OVER (ROWS UNBOUNDED PRECEDING) AS seen"
            select = f"SELECT *, {counts} FROM {sql.step(f'{select} LIMIT {part.limit + 1}')}"
            fits, wanted = f"size <= {part.limit}", f"size <= {part.limit} OR seen = 1"
        number = f"CASE WHEN {fits} THEN {i} ELSE {len(parts) + i} END"
        selects.append(f"SELECT {number} AS part, {names} FROM {sql.step(select)} WHERE {wanted}")
    found: list[list[Sequence[Any]]] = [[] for _ in range(2 * len(parts))]
    for row in run(sql.render(" UNION ALL ".join(selects))):
        found[row[0]].append(row)
    return {
        part: None
        if found[len(parts) + i]
        else {column: list(map(itemgetter(j), found[i])) for j, column in enumerate(selected[i], 1)}
        for i, part in enumerate(parts)
    }


def _padded(lists: Sequence[Sequence[str]], nothing: str) -> list[list[str]]:
    distinct = [list(dict.fromkeys(columns)) for columns in lists]
    width = max(map(len, distinct))
    return [columns + [nothing] * (width - len(columns)) for columns in distinct]
