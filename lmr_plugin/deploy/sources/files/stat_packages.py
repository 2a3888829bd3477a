"""Stata, SPSS and SAS files. The stored codes are the values; the missing codes are empty."""

from __future__ import annotations

import json
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import count, repeat
from operator import or_
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import DataError
from ...statistics.codes import canonical, fold, parse_number
from ...statistics.columns import Column
from ..sql.reader import driver
from .decoding import NOT_A_DATE, typed_text
from .formats import Format, first_bytes
from .layout import FileRow
from .stat_dates import DateFormat, date_format
from .wanted import Wanted

CELLS_AT_ONCE = 5_000_000
NO_NUMBERS = math.inf, -math.inf
DATE_OR_TIME = re.compile("[0-9]+[-:][0-9]")
PRODUCTS = {"stata": "Stata", "spss": "SPSS", "sas": "SAS"}
TELLS_CODES = ("dta", "sav", "sas7bdat")  # in the others, one missing code is like another
ICONV_NAMES = {
    "utf-8-sig": "UTF-8",
    "euc_jis_2004": "EUC-JISX0213",
    "shift_jis_2004": "SHIFT_JISX0213",
    "shift_jis": "SHIFT_JIS",
    "shift_jisx0213": "SHIFT_JISX0213",
    "big5hkscs": "BIG5-HKSCS",
    "mac-roman": "MACINTOSH",
    "mac-latin2": "MAC-CENTRALEUROPE",
    "mac-iceland": "MAC-IS",
    "kz1048": "RK1048",
    "ptcp154": "PT154",
}


def read_stat_file(
    path: Path, wanted: Wanted, form: Format, encoding: str | None, mark: str
) -> Iterator[FileRow]:
    """The wanted cells of each row. Numbers get the decimal `mark` that text is read with."""
    variant = _variant(form, first_bytes(path, wanted.title))
    reader = getattr(driver("pyreadstat", "survey"), f"read_{variant}")
    always: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
    if encoding and variant != "por":
        always["encoding"] = _iconv_name(encoding)

    def read(**options: Any) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"):
                return reader(str(path), **always, **options)
        except Exception as error:  # of many classes, and they may quote cells
            said = "encoding" if isinstance(error, UnicodeError) else str(error)
        fix = "Check that it is whole"
        if variant == "por":  # for which no encoding can be stated
            fix += ", or save it as a .sav file"
        elif "character set" in said:
            fix = "pyreadstat does not know its encoding. Set another `encoding` under `source`"
        elif "encoding" in said:
            fix = "Set `encoding` under `source` to the one that its text is written in"
        raise DataError(f"{wanted.title} cannot be read as a file of {PRODUCTS[form]}. {fix}.")

    _, about = read(metadataonly=True)
    places = wanted.places_in(about.column_names)
    stored = {name: about.column_names[i] for name, i in places.items()}
    writers = {}
    for name, own in stored.items():
        _warn_of_labels(name, about.variable_value_labels.get(own, {}), wanted)
        kind = about.readstat_variable_types[own]
        dates = None if kind == "string" else date_format(form, about.original_variable_types[own])
        writers[name] = _writer(name, kind == "float", dates, wanted, mark)
    needed = list(dict.fromkeys(stored.values())) or about.column_names[:1]
    step = max(CELLS_AT_ONCE // max(len(needed), 1), 1)
    lists_codes = variant in TELLS_CODES and any(use.codes for use in wanted.all_uses)
    for start in count(0, step):
        batch = {"usecols": needed, "row_offset": start, "row_limit": step}
        values, _ = read(**batch)
        rows = max(map(len, values.values()), default=0)
        coded = read(user_missing=True, **batch)[0] if lists_codes else values
        columns: list[Iterator[str]] = []
        for name in wanted.names:
            if own := stored.get(name):
                texts = map(writers[name], values[own])
                columns.append(_with_codes(texts, values[own], coded[own], name, wanted, mark))
            else:
                columns.append(repeat(wanted.folders[name], rows))
        for row, *cells in zip(range(start + 1, start + rows + 1), *columns, strict=True):
            yield row, cells
        if rows < step:
            return


def _variant(form: Format, start: bytes) -> str:
    if form == "spss":
        return "sav" if start.startswith(b"$FL") else "por"
    if form == "sas":
        return "xport" if start.startswith(b"HEADER RECORD") else "sas7bdat"
    return "dta"


def _iconv_name(codec: str) -> str:
    """The name by which iconv, and so pyreadstat, knows one of Python's codecs."""
    return ICONV_NAMES.get(codec) or re.sub(r"^iso(?=\d)", "iso-", codec).replace("_", "-").upper()


def _writer(
    name: str, single: bool, dates: DateFormat | None, wanted: Wanted, mark: str
) -> Callable[[Any], str]:
    """A function from a column's stored values to text. They may have `single` precision."""
    nan, uses = wanted.nan_text(name), wanted.uses(name)
    as_date = any(use.as_date for use in uses)
    codes = {canonical(code) for use in uses for code in use.codes}
    listed = set() if as_date else {canonical(text) for use in uses for text in use.texts}
    low, high = _stored_numbers(name, dates, wanted) if dates and not as_date else NO_NUMBERS

    def write(value: Any) -> str:
        if value is None or isinstance(value, str):
            return value or ""
        if math.isnan(value):
            return nan
        if dates and not (low <= value <= high or _code(value) in listed):
            # A number that is no date may be a code for no answer, such as 99999999.
            text = dates.text(value, as_date=as_date)
            return text or (code if (code := _code(value)) in codes else NOT_A_DATE)
        # 0.1 as it was typed, not 0.10000000149
        return typed_text(float(str(np.float32(value))) if single else value, mark)

    return write


def _stored_numbers(name: str, dates: DateFormat, wanted: Wanted) -> tuple[float, float]:
    """The range in which the configuration means a column's stored count, as of a duration.

    Limits that reach less than ten years from the epoch were not written for a count of days.
    Either the format is a mistake, or they lack a `part`, and then a date must stay unreadable.
    """
    uses = wanted.uses(name)
    texts = [text for use in uses for text in use.texts if text not in (use.column.missing or ())]
    limits = [float(limit) for use in uses for limit in use.limits or ()]
    lists_numbers = any(parse_number(text) is not None for text in texts)
    if not (limits or lists_numbers) or any(map(DATE_OR_TIME.match, texts)):
        return NO_NUMBERS
    since = "" if dates.shows == "time" else f" since {dates.epoch.date()}"
    wanted.warn(
        f"number {name}",
        f"{wanted.title}: column {name!r} is formatted as a {dates.shows}, and is read as a "
        f"number of {dates.unit}{since}. To read its year or hour instead, give it a `part` "
        "under `columns`.",
    )
    if not limits:
        return NO_NUMBERS
    if dates.shows == "time" or max(map(abs, limits)) >= 10 * dates.per_year:
        return -math.inf, math.inf
    return min(limits), max(limits)


def _code(value: Any) -> str:
    return typed_text(value, ".")


def _warn_of_labels(name: str, labels: Mapping[Any, str], wanted: Wanted) -> None:
    """Where the configuration lists a value label in place of its code, say what to write.

    Only labels that the configuration already has are quoted.
    """
    for use in wanted.uses(name) if labels else ():
        listed, recoded = {fold(text): text for text in use.texts}, dict(use.column.recode)
        known = set(map(canonical, use.texts))
        recode = {
            _yaml(value): _yaml(recoded.get(text, text))
            for value, label in labels.items()
            if (text := listed.get(fold(label)))
            and known.isdisjoint(map(canonical, _spellings(value)))
        }
        if not recode:
            continue
        setting = f"recode: {{{', '.join(map(': '.join, recode.items()))}}}"
        if type(use.column) is Column:  # only `where` names it, and `recode` needs a declaration
            setting = f"{{values: [{', '.join(dict.fromkeys(recode.values()))}], {setting}}}"
        advice = (
            f"column {use.column.name!r} holds codes, and the configuration lists their value "
            f"labels, which match no cell. Under `columns`, give it `{setting}`"
            + (", along with the pairs that it has." if recoded else ".")
        )
        wanted.warn(advice, f"{wanted.title}: {advice}")


def _yaml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else _code(value)


def _spellings(value: Any) -> list[str]:
    """How the configuration may write a code. pyreadstat gives the missing code `.a` as `a`."""
    tagged = isinstance(value, str) and len(value) == 1 and not value.isdigit()
    return [_code(value), *[f".{value}"] * tagged]


def _with_codes(
    texts: Iterator[str],
    values: Sequence[Any],
    coded: Sequence[Any],
    name: str,
    wanted: Wanted,
    mark: str,
) -> Iterator[str]:
    """Put back those of the file's missing codes that the configuration lists for this column."""
    columns = [use.column for use in wanted.uses(name)]

    @cache
    def listed(value: Any) -> str:
        for code in _spellings(value):
            recoding = [canonical(code) in map(canonical, dict(c.recode)) for c in columns]
            excusing = [canonical(code) in map(canonical, c.missing or ()) for c in columns]
            if columns and all(map(or_, recoding, excusing)):
                return code if isinstance(value, str) else typed_text(value, mark)
            if any(recoding):
                raise DataError(
                    f"{wanted.title}: one reading of column {name!r} recodes a missing code of the "
                    "file, and another does not list it. List it there under `missing`."
                )
        return ""

    for text, value, code in zip(texts, values, coded, strict=True):
        yield listed(code) if value is None and code is not None else text
