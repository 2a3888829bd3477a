"""Parquet files, which the engine reads in place."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ....errors import DataError
from ..sql.dialects import DUCKDB_KINDS
from ..sql.schema import Kind, typed_columns
from ..sql.statement import Run, Table
from .engine import LINES_IN_FILE, path_literal, text_literal
from .wanted import Wanted

# Writers leave NaN out of a column's least and greatest value, which DuckDB would trust. And left
# to itself, it would let any `name=value` folder replace a column.
OPTIONS = "can_have_nan = true, hive_partitioning = false"
NO_TYPE = '"NULL"'  # what pandas gives a column with no value in it
# Where files store one kind in different types: the type that reads each as it would read alone.
COMMON = {
    "integer": "BIGINT",
    "double": "DOUBLE",
    "numeral": "TEXT",
    "timestamp": "TIMESTAMP",
    "text": "TEXT",
}
FINEST = "TIMESTAMP_NS"  # a time beyond its range is an error, where a coarser type would round

SchemaNode = tuple[str, str, int]
"""A node of a file's schema: its name, its type, and how many children follow it."""


@dataclass(frozen=True)
class StoredColumn:
    """How some files hold a column: SQL for it, its type and its kind."""

    value: str
    type: str
    kind: Kind
    title: str


def parquet_table(run: Run, files: Mapping[Path, Wanted], title: str) -> Table:
    """A view of the wanted columns under our own names. The files must agree on their kinds."""
    paths, wanted = list(files), list(files.values())
    groups = _by_schema(run, files)
    stored = [
        _columns(run, fields, {paths[i]: wanted[i] for i in group}) for fields, group in groups
    ]
    selected = [[_place(group)] for _, group in groups]
    columns = {}
    for i, name in enumerate(wanted[0].names):
        kind, cast = _common_type(name, [found[name] for found in stored])
        columns[name] = f"t{i}", kind
        for values, found in zip(selected, stored, strict=True):
            values.append(f"CAST({found[name].value} AS {cast}) AS t{i}")
    scans = (
        f"SELECT {', '.join(values)} FROM {_scan([paths[i] for i in group], fields)}"
        for values, (fields, group) in zip(selected, groups, strict=True)
    )
    run(f"CREATE VIEW stored_rows AS {' UNION ALL '.join(scans)}")

    def locate(place: int) -> str:
        return f"{wanted[place // LINES_IN_FILE].title}, row {place % LINES_IN_FILE}"

    return Table("stored_rows", columns, title, "file_and_row", locate)


def _by_schema(
    run: Run, files: Mapping[Path, Wanted]
) -> list[tuple[Sequence[SchemaNode], list[int]]]:
    """The files' numbers, grouped by their schema and the columns that their folders give."""
    schemas = defaultdict(list)
    for file, *field in run(
        "SELECT file_name, name, duckdb_type, COALESCE(num_children, 0) "
        f"FROM parquet_schema({_list(list(files))}) ORDER BY column_id"
    ):
        schemas[file].append(tuple(field))
    groups = defaultdict(list)
    for number, (path, wanted) in enumerate(files.items()):
        groups[tuple(schemas[str(path.resolve())]), frozenset(wanted.folders)].append(number)
    return [(fields, group) for (fields, _), group in groups.items()]


def _top_level(fields: Sequence[SchemaNode]) -> Iterator[str]:
    """The columns' true names. DuckDB renames a second `age`, which would hide the duplicate."""
    nested = 0
    for name, _, children in fields[1:]:
        if nested:
            nested -= 1
        else:
            yield name
        nested += children


def _columns(
    run: Run, fields: Sequence[SchemaNode], files: Mapping[Path, Wanted]
) -> dict[str, StoredColumn]:
    path, wanted = next(iter(files.items()))
    names = list(_top_level(fields))
    types = [written for _, written, *_ in run(f"DESCRIBE FROM {_scan([path], fields)}")]
    columns = {}
    for name, i in wanted.places_in(names).items():
        schema = [(name, "VARCHAR" if types[i] == NO_TYPE else types[i])]
        _, kind = typed_columns(schema, DUCKDB_KINDS, [name], wanted.title)[name]
        columns[name] = StoredColumn(f"c{i}", types[i], kind, wanted.title)
    for name in wanted.folders.keys() - columns.keys():
        value = _by_file([text_literal(file.folders[name]) for file in files.values()])
        columns[name] = StoredColumn(f"NULLIF({value}, '')", "VARCHAR", "text", wanted.title)
    return columns


def _common_type(name: str, stored: Sequence[StoredColumn]) -> tuple[Kind, str]:
    """A column's kind and type. Letting DuckDB unify types would change how some files are read."""
    typed = [column for column in stored if column.type != NO_TYPE]
    if not typed:
        return "text", "TEXT"
    first = typed[0]
    for other in typed:
        if other.type != first.type and (other.kind != first.kind or first.kind not in COMMON):
            raise DataError(
                f"Column {name!r} has the type {first.type} in {first.title} and {other.type} in "
                f"{other.title}. Write all the files with the same schema."
            )
    types = {column.type for column in typed}
    if len(types) == 1:
        return first.kind, first.type
    return first.kind, FINEST if FINEST in types else COMMON[first.kind]


def _place(group: Sequence[int]) -> str:
    start = _by_file([str(number * LINES_IN_FILE + 1) for number in group])
    return f"{start} + file_row_number AS file_and_row"


def _by_file(values: Sequence[str]) -> str:
    if len(set(values)) == 1:
        return values[0]
    return f"[{', '.join(values)}][CAST(file_index AS BIGINT) + 1]"


def _scan(paths: Sequence[Path], fields: Sequence[SchemaNode]) -> str:
    """Every column is renamed, so that none can hide `file_index` or `file_row_number`."""
    names = ", ".join(f"c{i}" for i, _ in enumerate(_top_level(fields)))
    return f"read_parquet({_list(paths)}, {OPTIONS}) AS scan({names})"


def _list(paths: Sequence[Path]) -> str:
    return f"[{', '.join(map(path_literal, paths))}]"
