"""The text of a file, whatever its compression, encoding and line endings."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TextIO

from ....errors import DataError
from ..limits import GUNZIPPED_AT_ANY_RATIO, LINE_CHARACTERS, UNZIPPED_RATIO
from .formats import START, cannot_open, refuse_other_format

MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
BLOCK_CHARACTERS = 2**18
NOT_A_DATE = "#VALUE!"
"""The text of a typed cell that holds no value of its type, such as a date in the year 10000."""
SURROGATE = re.compile("[\ud800-\udfff]")


def text_blocks(path: Path, encoding: str | None, title: str) -> Generator[str, None, None]:
    """Whole lines, many at a time. Bytes that are not UTF-8 come as lone surrogates."""
    try:
        with path.open("rb") as raw:
            data = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            # What expands suspiciously from its start is measured first, as that is much quicker.
            while data.read(2**20) and data.tell() > UNZIPPED_RATIO // 4 * raw.tell():
                _check_size(data.tell(), path, title)
            data.seek(0)
            start = data.read(START)
            data.seek(0)
            refuse_other_format(start, "csv", title)
            encoding = encoding_of(start, encoding)
            errors = "surrogateescape" if encoding in ("utf-8", "utf-8-sig") else "strict"
            with io.TextIOWrapper(data, encoding, errors) as text:
                for block in _blocks(text, title):
                    _check_size(data.tell(), path, title)
                    yield block
        return
    except UnicodeError:
        problem = f"is not written in {encoding}. Set `encoding` under `source`"
        if encoding_of(start, "none") != "none":  # a byte-order mark overrides that option
            problem = f"starts as {encoding}, but is damaged or incomplete. Export it again"
    except (gzip.BadGzipFile, EOFError, zlib.error):
        problem = "is a damaged or incomplete gzip file. Copy it again"
    except OSError as error:
        raise cannot_open(title, error) from None
    raise DataError(f"{title} {problem}.")  # out here, so that the bytes are not in its context


def _check_size(unpacked: int, path: Path, title: str) -> None:
    if unpacked > GUNZIPPED_AT_ANY_RATIO and unpacked > UNZIPPED_RATIO * path.stat().st_size:
        raise DataError(
            f"{title} expands past the limit for gzip, which is {GUNZIPPED_AT_ANY_RATIO / 2**30:g} "
            f"GiB or {UNZIPPED_RATIO} times the packed size, whichever is more. Unpack it, and "
            "name the result in `path`."
        )


def lines_of(block: str) -> list[str]:
    """Each line with its line feed. `str.splitlines` would also split at other characters."""
    return io.StringIO(block).readlines()


def _blocks(text: TextIO, title: str) -> Iterator[str]:
    lines = 0
    while block := text.read(BLOCK_CHARACTERS):
        block += text.readline(LINE_CHARACTERS + 1)
        if not block.endswith("\n"):
            block = block.removesuffix("\x1a") + "\n"  # how old Windows programs end a file
        lines += block.count("\n")
        # A block is far shorter than the limit, so only its last line can be too long.
        if len(block) - block.rfind("\n", 0, -1) - 2 > LINE_CHARACTERS:
            raise DataError(
                f"{title}, line {lines} is over {LINE_CHARACTERS:,} characters long, which is "
                "the limit. Export only the columns that are needed."
            )
        yield block.replace("\0", "")  # the padding of fixed-width exports


def encoding_of(start: bytes, stated: str | None = None) -> str:
    """By the byte-order mark, else as stated. Zero bytes around the first letter betray UTF-16."""
    if known := next((name for mark, name in MARKS if start.startswith(mark)), stated):
        return known
    if start[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if start[1:2] == b"\0" else "utf-8"


def typed_text(value: object, mark: str) -> str:
    """A typed cell as text. Numbers get the decimal `mark` that text is read with."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", mark)
    return "" if value is None else str(value)


def cp1252_if_invalid(text: str) -> str:
    """`text`, read as Windows-1252 if it holds bytes that were not valid UTF-8."""
    if is_utf8(text):
        return text
    try:
        return text.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    except UnicodeError:
        return "\ufffd"


def is_utf8(text: str) -> bool:
    return text.isascii() or not SURROGATE.search(text)
