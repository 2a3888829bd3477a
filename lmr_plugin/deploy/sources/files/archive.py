"""Zip archives that hold one table."""

from __future__ import annotations

import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from ....errors import DataError
from ..folders import is_leftover
from ..limits import UNZIPPED_AT_ANY_RATIO, UNZIPPED_BYTES, UNZIPPED_RATIO
from .formats import cannot_open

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
