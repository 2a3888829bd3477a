"""A statement in the dialect of an engine other than DuckDB, by way of SQLGlot."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import sqlglot
from sqlglot import exp

from .dialects import Dialect, PlaceholderKind


def translated(sql: str, bound: Sequence[tuple[PlaceholderKind, Any]], dialect: Dialect) -> str:
    """Users' text enters as nodes of the syntax tree, after parsing."""
    tree = sqlglot.parse_one(sql, dialect="duckdb")
    for node in reversed(list(tree.find_all(exp.Anonymous, exp.Placeholder))):
        if isinstance(node, exp.Placeholder):
            _fill(node, *bound[int(node.name.removeprefix("p"))], dialect)
        elif macro := dialect.macros.get(node.name.lower()):
            node.replace(exp.paren(_expand(macro, node.expressions, dialect), copy=False))
    return tree.sql(dialect.name, unsupported_level=sqlglot.ErrorLevel.RAISE, copy=False)


def _fill(placeholder: exp.Expr, role: PlaceholderKind, given: Any, dialect: Dialect) -> None:
    table = placeholder.parent
    if role == "text":
        placeholder.replace(exp.Literal.string(given))
    elif role == "name":
        placeholder.replace(exp.column(given, quoted=True))
    elif isinstance(table, exp.Table) and role == "lines":
        lines = _expand(dialect.lines, [exp.Literal.string(given)], dialect)
        table.replace(exp.Subquery(this=lines, alias=table.args["alias"]))
    elif isinstance(table, exp.Table):
        table.replace(exp.table_(given) if isinstance(given, str) else given.copy())


def _expand(macro: str, arguments: Sequence[exp.Expr], dialect: Dialect) -> exp.Expr:
    tree = _parsed(macro, dialect.name).copy()
    given = dict(zip("abc", arguments, strict=False))
    for column in list(tree.find_all(exp.Column)):
        if column.name in given:
            column.replace(given[column.name].copy())
    return tree


@cache
def _parsed(macro: str, dialect: str) -> exp.Expr:
    return sqlglot.parse_one(macro, dialect=dialect)
