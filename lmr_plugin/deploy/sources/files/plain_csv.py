"""Blocks of CSV so plain that DuckDB may parse them in place of Python.

Which of the two parses a block depends on every row in it, so they must never differ. A block is
plain only if none of our rules for odd rows could apply to it, and all parsers agree on it:

- It is valid UTF-8, and does not start with a byte-order mark.
- Every line is one row, with exactly the header's number of cells.
- Quotation marks enclose whole cells, or are doubled inside those. No cell starts with a space.
- No row could be empty, a comment, or the header again.
"""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .layout import HeaderRow
from .wanted import USUAL_COMMENT, Wanted

SEPARATORS = ",;\t|:^~"
LINE_FEED, SPACE, QUOTE = b'\n "'
# Every byte of every character that `str.strip` removes, but for the line feed.
BLANK = "\t\v\f\x1c\x1d\x1e\x1f \x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000".encode() + bytes(
    range(0x80, 0x8B)
)


@dataclass(frozen=True)
class CsvDialect:
    """How the rows of one file are written."""

    header: HeaderRow
    separator: str
    quoted: bool


@dataclass(frozen=True, repr=False)
class PlainBlock:
    """`rows` rows in UTF-8, of which the first is on `line`."""

    line: int
    rows: int
    data: bytes
    dialect: CsvDialect


def as_plain(block: str, line: int, dialect: CsvDialect) -> PlainBlock | None:
    if dialect.separator not in SEPARATORS:
        return None
    try:
        data = block.encode()
    except UnicodeError:
        return None
    starts = None if data.startswith(codecs.BOM_UTF8) else _rows_of_grid(data, dialect)
    if starts is None or _may_hold_other_rows(data, starts, dialect):
        return None
    if _may_hold_comments(block, line, dialect.header.wanted):
        return None
    return PlainBlock(line, len(starts), data, dialect)


def _may_hold_comments(block: str, line: int, wanted: Wanted) -> bool:
    """Whether a line starts with `comment`. Without that option, one that may be is warned of."""
    if wanted.comment:
        return block.startswith(wanted.comment) or f"\n{wanted.comment}" in block
    if "#" in block and (found := re.search(f"\n{USUAL_COMMENT.pattern}", f"\n{block}")):
        wanted.warn_if_like_comment("#", line + block.count("\n", 0, found.start()))
    return False


def _rows_of_grid(data: bytes, dialect: CsvDialect) -> NDArray[np.intp] | None:
    """Where each row starts, if the block is a regular grid."""
    # The last byte is a line feed, so the byte before the first, at index -1, is one too.
    text = np.frombuffer(data, np.uint8)
    is_feed = text == LINE_FEED
    is_end = is_feed | (text == ord(dialect.separator))
    if dialect.quoted and QUOTE in data:
        is_quote = text == QUOTE
        quotes, may_adjoin = np.flatnonzero(is_quote), is_end | is_quote
        if not (may_adjoin[quotes[::2] - 1].all() and may_adjoin[quotes[1::2] + 1].all()):
            return None
        is_end &= ~np.logical_xor.accumulate(is_quote)
    ends, rows, width = np.flatnonzero(is_end), np.count_nonzero(is_feed), dialect.header.width
    line_ends = ends[width - 1 :: width]
    if len(ends) != rows * width or not is_feed[line_ends].all():
        return None
    if data[0] == SPACE or (is_end[:-1] & (text[1:] == SPACE)).any():
        return None
    return np.append(0, line_ends[:-1] + 1)


def _may_hold_other_rows(data: bytes, starts: NDArray[np.intp], dialect: CsvDialect) -> bool:
    """Whether a row may be empty, or the header again. To say so wrongly only costs time."""
    text, separator = np.frombuffer(data, np.uint8), dialect.separator.encode()
    leads = text[starts + (text[starts] == QUOTE)].tobytes()  # these clear most blocks at once
    blank = BLANK + b'"' + separator
    if any(byte in leads for byte in blank + b"\n"):
        left = data.translate(None, blank)
        if left.startswith(b"\n") or b"\n\n" in left:
            return True
    cells = [first.encode(errors="replace") for first in dialect.header.firsts]
    if not any(byte in leads for cell in cells for byte in cell[:2] + b'"' + separator):
        return False
    names = b"|".join(re.escape(form) for c in cells for form in (c, c.replace(b'"', b'""')))
    return bool(re.search(b'\n"?(?:%b)"?%b' % (names, re.escape(separator)), b"\n" + data))
