"""The tables that a statistic publishes, and how their columns become the axes of one query."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from ...errors import ConfigError
from .columns import Key, Private
from .query import Query

MOST_AXES = 50


@dataclass(frozen=True)
class PublishedTable:
    """One file of a statistic: its keys as printed, and which of the query's `groupings` it is."""

    name: str
    keys: tuple[Key, ...]
    grouping: int = 0

    @property
    def columns(self) -> list[str]:
        return [name for key in self.keys for name in _nest(key)]


def _nest(key: Key) -> list[str]:
    """The names of the columns that a key nests in, from the outermost, and then its own."""
    return [key.name] if isinstance(key, Private) else [level.name for level in key.levels]


def deepest(keys: Iterable[Key]) -> tuple[Key, ...]:
    """The columns of one nest are one axis: the deepest of them, in the place of the first."""
    axes: dict[str, Key] = {}
    for key in keys:
        root = _nest(key)[0]
        outer, inner = sorted((axes.get(root, key), key), key=lambda each: len(_nest(each)))
        if outer.name not in _nest(inner):
            raise ConfigError(
                f"`{outer.name}` and `{inner.name}` both nest in `{root}`, but neither in the "
                "other. Give each a statistic of its own"
            )
        axes[root] = inner
    return tuple(axes.values())


def with_tables(
    query: Query, named: Mapping[str, tuple[Key, ...]]
) -> tuple[Query, tuple[PublishedTable, ...]]:
    """`query` for these tables. All is sorted, so that their order in the file means nothing."""
    keys = (key for keys in named.values() for key in keys)
    query = replace(query, by=deepest(sorted(keys, key=lambda key: _nest(key)[0])))
    if query.private:
        raise ConfigError(
            "tables that agree need declared keys, and one of these columns is private. Declare "
            "its keys, or give it a statistic of its own"
        )
    if len(query.by) > MOST_AXES:
        raise ConfigError(f"the limit is {MOST_AXES} columns in all. Split the statistic")
    levels = {level.name: level for key in query.declared for level in key.levels}
    order = list(levels).index
    columns = {name: tuple(sorted((k.name for k in named[name]), key=order)) for name in named}
    groupings = sorted(set(columns.values()))
    tables = (PublishedTable(name, named[name], groupings.index(columns[name])) for name in named)
    grouped = tuple(tuple(levels[name] for name in grouping) for grouping in groupings)
    return replace(query, tables=grouped), tuple(tables)
