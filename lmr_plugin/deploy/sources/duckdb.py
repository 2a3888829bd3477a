"""Local files, read by the embedded engine."""

from __future__ import annotations

import codecs
import glob
import os
import posixpath
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from ...errors import DataError
from ..statistics.query import Query
from .base import Reader
from .files.decoding import text_lines
from .files.delimited import read_delimited
from .files.engine import connect, parquet_table, staged_table
from .files.jsonlines import read_json_lines
from .files.staging import Wanted, copy
from .files.workbook import read_workbook
from .scratch import scratch_folder
from .sql.cells import Mark
from .sql.dialects import DUCKDB
from .sql.reader import SqlReader, SqlSource
from .text import fold

Format = Literal["csv", "parquet", "jsonl", "xlsx"]
FORMATS: dict[str, Format] = {
    **dict.fromkeys([".parquet", ".pq"], "parquet"),
    **dict.fromkeys([".jsonl", ".ndjson", ".json"], "jsonl"),
    **dict.fromkeys([".xlsx", ".xlsm"], "xlsx"),
}
BROKEN = {
    "csv": "the row does not have one cell of valid text for each column. If the header is not the "
    "first line that could be one, set `header_line`.",
    "jsonl": "the line is not a JSON object with one plain value for each column.",
    "xlsx": "the row has cells beyond the header. If the header is not the first row that could "
    "be one, set `header_line`.",
}


def format_of(path: str) -> Format | None:
    return FORMATS.get(posixpath.splitext(path.lower().removesuffix(".gz"))[1])


class FileSource(SqlSource):
    """CSV, TSV, Parquet, JSON Lines or xlsx files on this machine."""

    name: ClassVar[str] = "duckdb"

    path: str = Field(min_length=1, description="A file or a glob, relative to the configuration.")
    format: Format | None = Field(None, description="The format, if the file name does not say.")
    encoding: str | None = Field(None, description="The encoding of text, such as cp1252.")
    separator: str | None = Field(None, description="The character between cells, or `tab`.")
    quoted: bool | None = Field(None, description="Whether quotation marks enclose cells.")
    header: tuple[str, ...] | None = Field(
        None, min_length=1, description="The names of all columns, for a file with no header."
    )
    header_line: int | None = Field(
        None, ge=1, le=100_000, description="The line of the header. Rows start after it."
    )
    sheet: str | None = Field(None, description="The sheet of a workbook that has several.")
    memory: str | None = Field(
        None,
        pattern=r"^[1-9][0-9]{0,5}(\.[0-9]+)? ?[MGT]i?B$",
        description="The memory the engine may use before it spills to disk, such as 4GiB.",
    )

    @field_validator("path")
    @classmethod
    def _local(cls, path: str) -> str:
        if "://" in path or "\0" in path:
            raise ValueError("must be a path on this machine: nothing is downloaded")
        return path

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            "".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("must name an encoding, such as utf-8, cp1252 or utf-16") from None
        return codecs.lookup(encoding).name if encoding else None

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        separator = "\t" if separator in ("tab", "\\t") else separator
        if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
            raise ValueError("must be `tab`, or one character that is not a quotation mark")
        return separator

    @classmethod
    def claims(cls, options: Mapping[str, Any]) -> bool:
        return "path" in options

    def identity(self) -> dict[str, str]:
        sheet = {"sheet": fold(self.sheet)} if self.sheet else {}
        return {"path": posixpath.normpath(self.path), **sheet}

    @contextmanager
    def open(self, folder: Path, queries: Sequence[Query]) -> Iterator[Reader]:
        files = self._files(folder)
        formats = {self.format or format_of(path.name) or "csv" for path in files}
        if len(formats) > 1:
            raise DataError(f"{self.path} matches files of several formats. Narrow `path`.")
        form, wanted = formats.pop(), Wanted(queries, self.header, self.header_line)
        with scratch_folder() as scratch, connect(scratch, self.memory, self.path) as run:
            mark: Mark = "usually ."
            if form == "parquet":
                table = parquet_table(run, files, wanted.names, self.path)
            else:
                staged = scratch / "rows.csv"
                mark = self._stage(files, form, wanted, staged)
                titles = list(files.values())
                table = staged_table(run, staged, wanted.names, self.path, titles, BROKEN[form])
                staged.unlink()
            yield SqlReader(self, table, DUCKDB, run, mark)

    def _files(self, folder: Path) -> dict[Path, str]:
        """Each file once, however many links lead to it, with the name that messages use."""
        pattern = os.path.expanduser(self.path)
        if os.path.isfile(folder / pattern):
            return {(folder / pattern).absolute(): self.path}
        files: dict[Path, str] = {}
        for name in sorted(glob.glob(pattern, root_dir=folder, recursive=True)):
            if os.path.isfile(folder / name) and not Path(name).name.startswith("~$"):
                files.setdefault((folder / name).resolve(), name)
        if not files:
            raise DataError(
                f"No file matches {self.path}, starting from {folder}. Check `path`. "
                "For a folder, give a glob such as data/*.csv."
            )
        return {(folder / name).absolute(): name for name in files.values()}

    def _stage(self, files: Mapping[Path, str], form: Format, wanted: Wanted, to: Path) -> Mark:
        """Copy the files into one. Semicolons are used where 1.234 may well be a whole number."""
        mark: Mark = "usually ."
        try:
            to.touch(0o600)
            with to.open("w", encoding="utf-8", newline="") as staged:
                for i, (path, title) in enumerate(files.items()):
                    with closing(text_lines(path, self.encoding, title)) as text:
                        if form == "xlsx":
                            rows = read_workbook(
                                path, wanted, title, self.sheet, self.decimal or "."
                            )
                        elif form == "jsonl":
                            rows = read_json_lines(text, wanted, title, self.decimal or ".")
                        else:
                            gap, rows = read_delimited(
                                text, wanted, title, self.separator, self.quoted
                            )
                            mark = "either" if gap == ";" else mark
                        copy(rows, staged, wanted, i, title, guess=not self.encoding)
        except OSError as error:
            raise DataError(
                f"Cannot write a working copy of {self.path}: {error.strerror}. "
                "Set TMPDIR to a folder with room."
            ) from None
        return mark
