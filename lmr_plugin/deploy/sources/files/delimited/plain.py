"""Blocks of CSV so plain that DuckDB may parse them in place of Python.

Which of the two parses a block depends on every row in it, so they must never differ. A block is
plain only if none of our rules for odd rows could apply to it, and all parsers agree on it:

- It is valid UTF-8, and does not start with a byte-order mark.
- Every line is one row, with exactly the header's number of cells.
- Quotation marks enclose whole cells, or are doubled inside those. No cell starts with a space.
- No row could be empty, or the header again.
"""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass

import numpy as np

from ..layout import Header

SEPARATORS = ",;\t|:^~"
LINE_FEED, SPACE, QUOTE = b'\n "'
# Every byte of every character that `str.strip` removes, but for the line feed.
BLANK = "\t\v\f\x1c\x1d\x1e\x1f \x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000".encode() + bytes(
    range(0x80, 0x8B)
)


@dataclass(frozen=True)
class Grammar:
    """How the rows of one file are written."""

    header: Header
    separator: str
    quoted: bool


@dataclass(frozen=True, repr=False)
class Plain:
    """`rows` rows in UTF-8, of which the first is on `line`."""

    line: int
    rows: int
    data: bytes
    grammar: Grammar


def as_plain(block: str, line: int, grammar: Grammar) -> Plain | None:
    if grammar.separator not in SEPARATORS:
        return None
    try:
        data = block.encode()
    except UnicodeError:
        return None
    rows = data.count(b"\n")
    if data.startswith(codecs.BOM_UTF8) or not _is_grid(data, rows, grammar):
        return None
    return None if _may_hold_other_rows(data, grammar) else Plain(line, rows, data, grammar)


def _is_grid(data: bytes, rows: int, grammar: Grammar) -> bool:
    # The last byte is a line feed, so the byte before the first, at index -1, is one too.
    text = np.frombuffer(data, np.uint8)
    is_end = (text == ord(grammar.separator)) | (text == LINE_FEED)
    if grammar.quoted and QUOTE in data:
        is_quote = text == QUOTE
        quotes, may_adjoin = np.flatnonzero(is_quote), is_end | is_quote
        if not (may_adjoin[quotes[::2] - 1].all() and may_adjoin[quotes[1::2] + 1].all()):
            return False
        is_end &= ~np.logical_xor.accumulate(is_quote)
    ends = np.flatnonzero(is_end)
    row = (grammar.separator * (grammar.header.width - 1) + "\n").encode()
    if len(ends) != rows * len(row) or text[ends].tobytes() != row * rows:
        return False
    return data[0] != SPACE and not (text[ends[:-1] + 1] == SPACE).any()


def _may_hold_other_rows(data: bytes, grammar: Grammar) -> bool:
    """Whether a row may be empty, or the header again. To say so wrongly only costs time."""
    separator, lines = grammar.separator.encode(), b"\n" + data
    if b"\n\n" in lines.translate(None, BLANK + b'"' + separator):
        return True
    firsts = {form for cell in grammar.header.firsts for form in (cell, cell.replace('"', '""'))}
    names = b"|".join(re.escape(first.encode(errors="replace")) for first in sorted(firsts))
    return bool(re.search(b'\n"?(?:%b)"?%b' % (names, re.escape(separator)), lines))
