"""Files as one frame of Spark, read so that no file changes how another is read.

Left to itself, Spark types a partition column by the values of all its folders, lets a folder
replace a real column, drops the files that lie beside partition folders, and reads a column that a
file lacks as empty. So it only lists the files, and we say what their folders mean.
"""

from __future__ import annotations

import json
import os
import posixpath
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit

from ...errors import DataError
from ..statistics.codes import fold
from .folders import is_leftover, partition_values
from .sql.reader import driver
from .sql.schema import positions

SAME_SCHEMA = "Write all the files with the same schema, or narrow `path`."
SCHEME = "^[^/]*/+"  # Spark writes file:/ in one place and file:/// in another


def read_files(spark: Any, path: str, form: str, folder: Path, names: Sequence[str]) -> Any:
    """A frame that has `names`, each from the files or, where they lack it, from their folders."""
    titles = _listed(spark, path, folder)

    def load(*files: str) -> Any:
        reader = spark.read.options(recursiveFileLookup="true", mergeSchema="true")
        return reader.load([_literally(unquote(file)) for file in files], format=form)

    frame = load(*titles)
    folders = {file: partition_values(title, names) for file, title in titles.items()}
    held = set(map(fold, frame.columns))
    given = [n for n in names if fold(n) not in held and any(n in f for f in folders.values())]
    own = [name for name in names if name not in given]
    stored = [frame.columns[i] for i in positions(frame.columns, own, path)]
    frame = _with_file(frame, stored)
    for file in _suspects(frame, len(own), list(titles)):
        _require(own, load(file).columns, titles[file])
    for file, title in titles.items():
        _require(given, list(folders[file]), title)
    if given:
        frame = _with_folders(spark, frame, given, folders)
    # Names that differ only in letter case are one column, which Spark must not be given twice.
    columns = {fold(name): (f"c{i}", name) for i, name in enumerate([*own, *given])}.values()
    return frame.select(*(frame[column].alias(name) for column, name in columns))


def _listed(spark: Any, path: str, folder: Path) -> dict[str, str]:
    """The URI of each file, and its name as `path` gives it."""
    pattern = os.path.expanduser(path)
    start = "" if "://" in path or os.path.isabs(pattern) else os.path.abspath(folder)
    if "://" not in path:
        pattern = f"file://{posixpath.normpath(posixpath.join(_literally(start), pattern))}"
    place = pattern.partition("://")[2].partition("/")[2]
    depth = len(PurePosixPath(posixpath.normpath(f"/{place}")).parts)
    listing = spark.read.options(recursiveFileLookup="true").load(pattern, format="binaryFile")
    titles = {}
    for file in sorted(listing.inputFiles()):
        name = unquote(urlsplit(file).path)
        title = posixpath.relpath(name, start) if start else name
        below = PurePosixPath(name).parts[depth:-1]  # as in Spark, only partitions count here
        if (not below or "=" in "".join(below)) and not is_leftover(title, path):
            titles[file] = title
    if not titles:
        raise DataError(f"No file matches {path}. Check `path`.")
    return titles


def _literally(path: str) -> str:
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path)


def _with_file(frame: Any, stored: Sequence[str]) -> Any:
    """The `stored` columns as c0, c1 and so on, and each row's `file`."""
    functions = driver("pyspark.sql.functions", "spark")
    file = frame.metadataColumn("_metadata").getField("file_path")
    quoted = (f"`{name.replace('`', '``')}`" for name in stored)
    return frame.select(
        functions.url_decode(
            functions.replace(
                functions.regexp_replace(file, SCHEME, ""), functions.lit("+"), functions.lit("%2B")
            )
        ).alias("file"),
        *(functions.col(name).alias(f"c{i}") for i, name in enumerate(quoted)),
    )


def _key(file: str) -> str:
    """What `_with_file` calls this file."""
    return unquote(re.sub(SCHEME, "", file))


def _suspects(frame: Any, columns: int, files: Sequence[str]) -> list[str]:
    """The files with no value in some column. One scan is quicker than asking each its schema."""
    if len(files) == 1 or not columns:
        return []
    counts = frame.groupBy("file").agg({f"c{i}": "count" for i in range(columns)}).collect()
    by_key = {_key(file): file for file in files}
    return sorted(by_key[file] for file, *found in counts if not all(found))


def _require(names: Sequence[str], present: Sequence[str], title: str) -> None:
    for name in names:
        if fold(name) not in map(fold, present):
            raise DataError(f"{title} has no column {name!r}, though other files do. {SAME_SCHEMA}")


def _with_folders(
    spark: Any, frame: Any, given: Sequence[str], folders: Mapping[str, Mapping[str, str]]
) -> Any:
    """Add a column for each of `given`, by a join with a small table of the files."""
    functions = driver("pyspark.sql.functions", "spark")
    first = len(frame.columns) - 1
    added = {f"c{first + i}": name for i, name in enumerate(given)}
    listed = [
        {"file": _key(file)} | {column: values[name] or None for column, name in added.items()}
        for file, values in folders.items()
    ]
    fields = ", ".join(f"{column}: STRING" for column in ["file", *added])
    parsed = functions.from_json(functions.lit(json.dumps(listed)), f"ARRAY<STRUCT<{fields}>>")
    table = spark.range(1).select(functions.inline(parsed)).withColumn("known", functions.lit(True))
    joined = frame.join(functions.broadcast(table), "file", "left")
    return joined.where("ASSERT_TRUE(known) IS NULL")  # a file left unmatched must not pass unseen
