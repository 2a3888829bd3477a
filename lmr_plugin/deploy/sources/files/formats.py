"""Telling what a file is, by its name and its first bytes, and taking a table out of a zip."""

from __future__ import annotations

import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Literal

from ....errors import DataError
from ..folders import is_leftover
from ..limits import UNZIPPED_AT_ANY_RATIO, UNZIPPED_BYTES, UNZIPPED_RATIO

Format = Literal["csv", "parquet", "jsonl", "xlsx", "stata", "spss", "sas"]

SUFFIXES: dict[str, Format] = {
    **dict.fromkeys([".parquet", ".pq"], "parquet"),
    **dict.fromkeys([".jsonl", ".ndjson", ".json"], "jsonl"),
    **dict.fromkeys([".xlsx", ".xlsm"], "xlsx"),
    ".dta": "stata",
    **dict.fromkeys([".sav", ".zsav", ".por"], "spss"),
    **dict.fromkeys([".sas7bdat", ".xpt"], "sas"),
}
START = 1024
"""How many bytes tell a format."""

EXPORT = "lmr-deploy cannot read that format: export the table as CSV or Parquet"
UNPACK = "lmr-deploy unpacks only gzip and zip: unpack it first"
# The first bytes, what they mean, and the format to set or else the way forward.
SIGNATURES: tuple[tuple[bytes, str, str], ...] = (
    (rb"PAR1[\x15\x19]", "a Parquet file", "parquet"),
    (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "a Stata file", "stata"),
    (rb"\$FL[23]@|.{0,200}SPSS PORT FILE", "an SPSS file", "spss"),
    (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", "a SAS file", "sas"),
    (rb"PK\x03\x04.*vnd\.oasis\.opendocument", "an OpenDocument file", EXPORT),
    (rb"PK\x03\x04.{26}Index/", "an Apple Numbers file", EXPORT),
    (rb"PK\x03\x04.{26}(\[Content_Types\]|_rels/|docProps/|xl/)", "an Excel workbook", "xlsx"),
    (rb"PK\x03\x04", "a zip archive", "Give it a name that ends in .zip, or unpack it"),
    (
        rb"\xd0\xcf\x11\xe0",
        "an old Excel workbook (xls), or one with a password",
        "lmr-deploy cannot read that format: save it as xlsx, with no password",
    ),
    (rb"%PDF-", "a PDF document", EXPORT),
    (rb"RD[ABX][23]\n|X\n\x00\x00\x00", "an R data file", EXPORT),
    (rb"ARROW1\x00|FEA1\x00|\xff{4}", "an Arrow (Feather) file", EXPORT),
    (
        rb"ORC[\x00-\x08\x0b-\x0c\x0e-\x1f]|ORC.{0,12}\x00",
        "an ORC file",
        "Set `engine: spark` and `format: orc`",
    ),
    (rb"Obj\x01", "an Avro file", EXPORT),
    (rb"SQLite format 3\x00", "an SQLite database", EXPORT),
    (rb".{8}DUCK.\x00", "a DuckDB database", EXPORT),
    (rb"\x00\x01\x00\x00Standard ", "an Access database", EXPORT),
    (rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\x00\x00", "a dBase file", EXPORT),
    (rb"\x89HDF|CDF[\x01\x02]", "an HDF5 or NetCDF file", EXPORT),
    (rb"\x80[\x02-\x05]", "a Python pickle", EXPORT),
    (rb"(?i:(\xef\xbb\xbf)?\s*<(\?xml |!doctype |html[ >]|table[ >]))", "XML or HTML", EXPORT),
    (rb"\x1f\x8b", "compressed with gzip", "Unpack it first"),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (rb"BZh[1-9]1AY&SY", "compressed with bzip2", UNPACK),
    (rb"\xfd7zXZ\x00", "compressed with xz", UNPACK),
    (rb"7z\xbc\xaf", "a 7z archive", UNPACK),
    (rb"Rar!\x1a", "a RAR archive", UNPACK),
    (rb".{257}ustar[\x00 ][0 ]", "a tar archive", UNPACK),
)


def format_of(name: str) -> Format:
    return SUFFIXES.get(PurePosixPath(name.lower().removesuffix(".gz")).suffix, "csv")


def first_bytes(path: Path, title: str) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(START)
    except OSError as error:
        raise cannot_open(title, error) from None


def cannot_open(title: str, error: OSError) -> DataError:
    return DataError(
        f"{title} cannot be read: {error.strerror}. Check `path` and the file's permissions."
    )


def refuse_other_format(start: bytes, form: Format, title: str) -> None:
    """Stop if a file that is to be read as `form` starts like something else that we know."""
    for pattern, what, way in SIGNATURES:
        if not re.match(pattern, start, re.DOTALL):
            continue
        if way == form or (form == "xlsx" and what == "a zip archive"):
            return
        fix = f"Set `format: {way}` under `source`" if way in SUFFIXES.values() else way
        expected = "a text file of rows" if form in ("csv", "jsonl") else f"in the format {form}"
        raise DataError(f"{title} is not {expected}: it is {what}. {fix}.")


DOCUMENT = re.compile(
    r"\..*|(read_?me|licen[cs]e|copyright)([^.]*\.txt)?|.*\.(pdf|md|html?|docx?|rtf|xml|png|jpe?g)",
    re.IGNORECASE,
)
ENCRYPTED = 1
# Python expands the other methods without a bound, whatever size the archive states.
METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def table_in(path: Path, title: str) -> str:
    """The name of the archive's table."""
    with _opened(path, title) as archive:
        return _only_table(archive, title).filename


def unzip(path: Path, title: str, to: Path) -> Path:
    """Copy the archive's table to `to`. The names in an archive never become paths."""
    with (
        _opened(path, title) as archive,
        archive.open(_only_table(archive, title)) as packed,
        open(os.open(to, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as unpacked,
    ):
        shutil.copyfileobj(packed, unpacked)
    return to


def check_expansion(archive: zipfile.ZipFile, path: Path, title: str, fix: str) -> None:
    """Judge by the sizes that the archive states. Reading never goes past those."""
    members = archive.infolist()
    size = sum(member.file_size for member in members)
    packed = path.stat().st_size
    if size > min(UNZIPPED_BYTES, max(UNZIPPED_AT_ANY_RATIO, UNZIPPED_RATIO * packed)):
        raise DataError(
            f"{title} expands to {size / 2**20:,.0f} MiB. The limit is {UNZIPPED_BYTES // 2**30} "
            f"GiB and, past {UNZIPPED_AT_ANY_RATIO // 2**20} MiB, {UNZIPPED_RATIO} times the "
            f"packed size. {fix}"
        )
    if any(m.flag_bits & ENCRYPTED or m.compress_type not in METHODS for m in members):
        raise DataError(
            f"{title} has a password, or is packed by another method than Deflate. {fix}"
        )


@contextmanager
def _opened(path: Path, title: str) -> Iterator[zipfile.ZipFile]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise cannot_open(title, error) from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            check_expansion(archive, path, title, "Unpack it, and name its table in `path`.")
            yield archive
        return
    except DataError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError):
        pass
    raise DataError(f"{title} is not a zip archive, or is damaged or incomplete. Copy it again.")


def _only_table(archive: zipfile.ZipFile, title: str) -> zipfile.ZipInfo:
    tables = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/")
        and not is_leftover(member.filename)
        and not DOCUMENT.fullmatch(PurePosixPath(member.filename).name)
    ]
    if len(tables) != 1:
        some = ", ".join(repr(member.filename) for member in tables[:3])
        held = f"{len(tables)} files that may be tables, such as {some}" if tables else "no table"
        raise DataError(
            f"{title} holds {held}. A zip must hold one table: unpack it, and name the table in "
            "`path`."
        )
    return tables[0]
