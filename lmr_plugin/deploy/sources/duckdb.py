"""Local files, read by the embedded engine."""

from __future__ import annotations

import codecs
import posixpath
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field, field_validator

from ...errors import DataError
from ..statistics.codes import fold
from ..statistics.query import Query
from .base import Reader
from .files.csv_rows import read_csv_rows
from .files.decoding import text_blocks
from .files.engine import connect
from .files.formats import (
    Format,
    first_bytes,
    format_of,
    is_zip,
    refuse_other_format,
    table_in,
    unzip,
)
from .files.jsonlines import read_json_lines
from .files.parquet import parquet_table
from .files.staging import Staging, staging
from .files.stat_packages import PRODUCTS, read_stat_file
from .files.wanted import Wanted
from .files.xlsx import read_workbook
from .folders import matching_files, partition_values
from .scratch import scratch_folder, writing_copy
from .sql.cells import Mark
from .sql.dialects import DUCKDB
from .sql.reader import SqlReader, SqlSource
from .sql.statement import Run, Table

Files = Iterator[tuple[Path, Wanted]]

SHEETS = ("csv", "xlsx")
"""The formats that people lay out by hand, with titles, labels and footers."""


class FileSource(SqlSource):
    """CSV, TSV, Parquet, JSON Lines, xlsx, Stata, SPSS or SAS files on this machine."""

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
    label_lines: int = Field(
        0, ge=0, le=100_000, description="How many rows under the header hold labels, not data."
    )
    footer_lines: int = Field(
        0, ge=0, le=100_000, description="How many lines at the end of each file are not data."
    )
    comment: str | None = Field(
        None, max_length=20, description="What starts a line that is a comment, such as #."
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

    @field_validator("comment")
    @classmethod
    def _visible(cls, comment: str | None) -> str | None:
        if comment and (not comment.isprintable() or comment[0] in ' "'):
            raise ValueError(
                'must be visible characters such as "#", and not start with a quotation mark'
            )
        return comment

    @classmethod
    def claims(cls, options: Mapping[str, Any]) -> bool:
        return "path" in options

    def identity(self) -> dict[str, str]:
        sheet = {"sheet": fold(self.sheet, narrow=False)} if self.sheet else {}
        return {"path": posixpath.normpath(self.path), **sheet}

    @contextmanager
    def open(self, folder: Path, queries: Sequence[Query]) -> Iterator[Reader]:
        titles = matching_files(self.path, folder)
        form = self._format(titles)
        wanted = replace(
            Wanted.by(queries),
            header=self.header,
            header_line=self.header_line,
            label_lines=self.label_lines,
            footer_lines=self.footer_lines,
            comment=self.comment,
            alone=len(titles) == 1,
        )
        with scratch_folder() as scratch, connect(scratch, self.memory, self.path) as run:
            files = _opened(titles, wanted, form, scratch)
            mark: Mark = "usually ."
            with _keeping_warnings(wanted), writing_copy(self.path):
                if form == "parquet":
                    table = parquet_table(run, dict(files), self.path)
                else:
                    table, mark = self._staged(run, scratch, files, form, wanted)
            table = replace(table, warnings=tuple(wanted.warnings.values()))
            yield SqlReader(self, table, DUCKDB, run, mark, queries)

    def _format(self, titles: Mapping[Path, str]) -> Format:
        form, *others = {
            self.format or format_of(table_in(path, title) if is_zip(path) else path.name)
            for path, title in titles.items()
        }
        if others:
            raise DataError(f"{self.path} matches files of several formats. Narrow `path`.")
        if form not in SHEETS and (self.label_lines or self.footer_lines):
            raise DataError(
                f"{self.path} has the format {form}. `label_lines` and `footer_lines` are for csv "
                "and xlsx: remove them, and leave rows out with `where`."
            )
        if self.comment and form not in (*SHEETS, "jsonl"):
            raise DataError(
                f"{self.path} has the format {form}. `comment` is for csv, jsonl and xlsx: "
                "remove it."
            )
        return form

    def _staged(
        self, run: Run, scratch: Path, files: Files, form: Format, wanted: Wanted
    ) -> tuple[Table, Mark]:
        """The table of all files' rows, and the decimal mark to expect if none is set.

        Where semicolons separate cells, 1.234 may well be a whole number.
        """
        with staging(run, scratch, wanted.names, guess=not self.encoding) as staged:
            separators = {self._stage(staged, path, file, form) for path, file in files}
        word = "row" if form in PRODUCTS else "line"
        table = staged.table(self.path, word, advise=form in SHEETS)
        return table, "either" if ";" in separators else "usually ."

    def _stage(self, staged: Staging, path: Path, wanted: Wanted, form: Format) -> str | None:
        """Load one file, and return its separator if it has one."""
        separator, mark = None, self.decimal or "."
        with closing(text_blocks(path, self.encoding, wanted.title)) as text:
            if form == "csv":
                separator, rows = read_csv_rows(text, wanted, self.separator, self.quoted)
                staged.add(rows, wanted)
            elif form == "jsonl":
                lenient = self.on_invalid == "skip"
                staged.add(read_json_lines(text, wanted, mark, lenient), wanted)
            elif form == "xlsx":
                staged.add(read_workbook(path, wanted, self.sheet, mark), wanted)
            else:
                staged.add(read_stat_file(path, wanted, form, self.encoding, mark), wanted)
        return separator


@contextmanager
def _keeping_warnings(wanted: Wanted) -> Iterator[None]:
    """If decoding stops there is no table to carry its warnings, so the error does."""
    try:
        yield
    except DataError as error:
        error.args = ("\nWarning: ".join([str(error), *wanted.warnings.values()]),)
        raise


def _opened(titles: Mapping[Path, str], wanted: Wanted, form: Format, scratch: Path) -> Files:
    """Each file, out of its zip if it is in one, and what is wanted of it."""
    for number, (path, title) in enumerate(titles.items()):
        zipped = is_zip(path)
        if zipped:
            path = unzip(path, title, scratch / f"unzipped-{number}")
        if form not in ("csv", "jsonl"):  # text is judged once it is out of its gzip
            refuse_other_format(first_bytes(path, title), form, title)
        yield path, replace(wanted, title=title, folders=partition_values(title, wanted.names))
        if zipped and form != "parquet":  # which is read in place
            path.unlink()
