"""Telling what a file is: by its name, and by its first bytes where the name misleads."""

from __future__ import annotations

import re
from pathlib import Path, PurePosixPath
from typing import Literal

from ....errors import DataError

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
    (rb"ORC[\x00-\x08\x0b-\x0c\x0e-\x1f]|ORC.{0,12}\x00", "an ORC file", "Set `engine: spark`"),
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
