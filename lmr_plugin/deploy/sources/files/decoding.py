"""The lines of a text file, whatever its compression, encoding and line endings."""

from __future__ import annotations

import codecs
import gzip
import io
import zlib
from collections.abc import Generator
from pathlib import Path

from ....errors import DataError
from ..limits import LINE_CHARACTERS

MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NOT_TEXT = (b"PK\x03\x04", b"PAR1\x15", b"\xd0\xcf\x11\xe0", b"%PDF-", b"\x28\xb5\x2f\xfd")


def text_lines(path: Path, encoding: str | None, title: str) -> Generator[str, None, None]:
    """Each line, ending in a line feed. Bytes that are not UTF-8 come as lone surrogates."""
    try:
        with path.open("rb") as raw:
            data = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            start = data.read(8)
            data.seek(0)
            if start.startswith(NOT_TEXT):
                raise DataError(f"{title} is not a text file. Set `format`, or save it as CSV.")
            encoding = encoding_of(start, encoding)
            errors = "surrogateescape" if encoding in ("utf-8", "utf-8-sig") else "strict"
            with io.TextIOWrapper(data, encoding, errors) as text:
                for number, line in enumerate(iter(lambda: text.readline(LINE_CHARACTERS + 1), "")):
                    if len(line) > LINE_CHARACTERS and not line.endswith("\n"):
                        raise DataError(
                            f"{title}, line {number + 1} is over {LINE_CHARACTERS:,} characters "
                            "long, which is the limit. Export only the columns that are needed."
                        )
                    if line != "\x1a":  # the end-of-file mark of old Windows programs
                        yield line.replace("\0", "")  # the padding of fixed-width exports
        return
    except UnicodeError:
        problem = f"is not written in {encoding}. Set `encoding` under `source`"
    except (gzip.BadGzipFile, EOFError, zlib.error):
        problem = "is a damaged or incomplete gzip file. Copy it again"
    except OSError as error:
        problem = f"cannot be read: {error.strerror}. Check `path` and the file's permissions"
    raise DataError(f"{title} {problem}.")  # out here, so that the bytes are not in its context


def encoding_of(start: bytes, stated: str | None = None) -> str:
    """By the byte-order mark, else as stated. Zero bytes around the first letter betray UTF-16."""
    if known := next((name for mark, name in MARKS if start.startswith(mark)), stated):
        return known
    if start[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if start[1:2] == b"\0" else "utf-8"
