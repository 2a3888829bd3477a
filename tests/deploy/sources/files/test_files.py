"""Files as people save them give what a clean one gives, or stop and say why."""

import csv
import datetime as dt
import gzip
import io
import json
import sys
import unicodedata
from dataclasses import replace
from decimal import Decimal
from functools import partial

import pandas as pd
import pyreadstat
import pytest
from support.sources import (
    BY_REGION,
    COST,
    YEAR,
    ask,
    assert_silent_about,
    workbook,
    write_files,
    write_parquet,
)

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.sources.files.wanted import Wanted
from lmr_plugin.deploy.statistics.columns import Bounds, Column, Private, Values
from lmr_plugin.deploy.statistics.conditions import Condition
from lmr_plugin.deploy.statistics.query import Period, Query, Unit
from lmr_plugin.errors import DataError

TOWN = Values("town", ("Zürich", "NA", "Le Mans"), numeric=False)
QUERY = Query("sum", (TOWN, YEAR), Bounds("coût", Decimal(0), Decimal(5000)), Unit("id", 9))
HEADER = ["id", "town", "day", "coût"]
ROWS = [
    ["1", "Zürich", "2026-03-25", "1234.5"],
    ["2", "NA", "2026-11-14", "0.25"],
    ["3", "Le Mans", "2026-03-25", ""],
    ["3", "Zürich", "2026-03-25", "7"],
]
EXPECTED = {("Zürich", "2026-03-25"): (2, 1241.5), ("NA", "2026-11-14"): (1, 0.25)}


def table(rows=(HEADER, *ROWS), **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


CLEAN = table()
SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: CLEAN.encode(name) for name in ("utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": table(lineterminator="\r\n") + "\x1a",
    "cr": table(lineterminator="\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": table(delimiter="\t"),
    "bars": table(delimiter="|", quoting=csv.QUOTE_ALL),
    "sep line": "sep=^\n" + table(delimiter="^"),
    "decimal commas": table(delimiter=";").replace(".", ",").replace("1234", "1.234"),
    "thousands": CLEAN.replace("1234.5", '"1,234.50"'),
    "title": 'The "Q1 export,,,\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "header again": CLEAN + table([HEADER]),
    "spaces": CLEAN.replace(",", " , ").replace("Le ", "Le\xa0 "),
    "upper case": CLEAN.upper(),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "padded with zero bytes": CLEAN.replace(",", "\0\0,"),
    "missing values": CLEAN.replace(",\n", ",#N/A\n"),
    "dates": CLEAN.replace("2026-03-25", "25/03/2026").replace("2026-11-14", "14 Nov 2026"),
    "other columns": table([["note", *HEADER[::-1]], *(['a,\n"b"', *r[::-1]] for r in ROWS)]),
}


def test_each_saved_file_reads_as_the_clean_one(tmp_path):
    write_files(tmp_path, {f"form={form}/data.csv": content for form, content in SAVED.items()})
    query = replace(QUERY, by=(Private("form"), *QUERY.by), unit=Unit("id", 99))
    expected = {(form, *cell): value for form in SAVED for cell, value in EXPECTED.items()}
    assert ask(FileSource(path="*/*.csv"), tmp_path, query) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table(ROWS, delimiter=";"), {"header": HEADER}),
        (table([list("abcd"), *ROWS]), {"header": HEADER, "header_line": 1}),
        (CLEAN.encode("cp850"), {"encoding": "cp850"}),
        (table(delimiter=":"), {"separator": ":"}),
        ("\n" * 200 + CLEAN, {"header_line": 201}),
        (CLEAN.replace("Le Mans", '"Le Mans'), {"quoted": False}),
    ],
)
def test_an_option_settles_what_the_file_does_not_say(read, content, options):
    with pytest.raises(DataError, match=f"`{next(iter(options))}[`:]"):
        read(content, QUERY)
    assert read(content, QUERY, **options) == EXPECTED


def test_other_formats_read_as_the_clean_file(read, tmp_path):
    typed = [
        [int(n), town, dt.date.fromisoformat(d), float(c) if c else None] for n, town, d, c in ROWS
    ]
    assert read(workbook(a=[["Title"], [], HEADER, *typed]), QUERY, "data.xlsx") == EXPECTED
    lines = "\n\n".join(json.dumps(dict(zip(HEADER, r, strict=True)), default=str) for r in typed)
    assert read(gzip.compress(lines.encode()), QUERY, "data.jsonl.gz") == EXPECTED
    assert read(lines, QUERY, "data.txt", format="jsonl", decimal=",") == EXPECTED
    write_parquet(tmp_path / "[x].parquet", {n: [r[i] for r in ROWS] for i, n in enumerate(HEADER)})
    assert ask(FileSource(path="[x].parquet"), tmp_path, QUERY) == EXPECTED


def test_a_glob_reads_each_file_once_in_its_own_form(tmp_path):
    (tmp_path / "a.csv").write_bytes(table([HEADER, *ROWS[:2]]).encode("utf-16"))
    (tmp_path / "b.csv").write_text(table([r[::-1] for r in (HEADER, *ROWS[2:])]), "utf-8")
    (tmp_path / "latest.csv").symlink_to("b.csv")
    assert ask(FileSource(path="*.csv"), tmp_path, QUERY) == EXPECTED
    with pytest.raises(DataError, match="No file matches"):
        ask(FileSource(path="*.tsv"), tmp_path, QUERY)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "good", "odd", "options"),
    [
        ("a.csv", "region,cost\na,1\n", b"a,secret", {}),
        ("a.csv", "region,cost\na,1\n", b"a,1,secret", {}),
        ("a.csv", "region,cost\na,1\n", b"secret", {}),
        ("a.csv", "region,cost\na,1\n", b"secret\xff,1", {"encoding": "utf-8"}),
        ("a.jsonl", '\n{"region": "a", "cost": 1}\n', b'{"region": "secret', {}),
        ("a.jsonl", '\n{"region": "a", "cost": 1}\n', b'{"region": ["secret"], "cost": 1}', {}),
    ],
)
def test_an_odd_row_stops_at_its_line_or_is_skipped_alone(read, name, good, odd, options):
    content = good.encode() + odd + b"\n" + good.splitlines()[1].encode()
    query = Query("sum", BY_REGION.by, COST)
    with pytest.raises(DataError, match=f"{name}, line 3: .*on_invalid") as caught:
        read(content, query, name, **options)
    assert_silent_about(caught.value, "secret")
    assert read(content, query, name, on_invalid="skip", **options) == {"a": (2, 2)}


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ('k,n\n"secret,1\nb,2\n', "a.csv", "line 2: a quotation mark is not closed"),
        ('k,n\n"secret,1\nb",2\n', "a.csv", "line 2: a quoted cell runs over"),
        ('k,n,m\n"secret,1,1\nb,2,2\nc,3",3\n', "a.csv", "line 2: a quoted cell runs over"),
        ('k\n"secret\nb\nc"\n', "a.csv", "line 2: a quoted cell runs over"),
        ("k\nsecret Łódź\n".encode("cp1250"), "a.csv", "line 2: .* Set `encoding`"),
        ("k;n\n" + "secret" * 200_000, "a.csv", "line 2 is over 1,000,000 characters"),
        (gzip.compress(b"k\n" + b"secret\n" * 999)[:-9], "a.csv.gz", "incomplete gzip"),
        ("secret,1\n", "a.csv", "no column 'k'"),
        ("", "a.csv", "is empty"),
        ("k\n", "a.csv", "has no rows"),
        (workbook(a=[["k"], ["secret"]]), "a.csv", "not a text file"),
        ("k\nsecret\n", "a.xlsx", "cannot be read as an xlsx"),
        ("k\nsecret\n", "a.parquet", "another format"),
        ('[{"k": "secret"}]', "a.json", "a line of its own"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_what_could_misread_other_rows_always_stops(read, content, name, cause):
    with pytest.raises(DataError, match=cause) as caught:
        read(content, Query("count", (Private("k"),)), name, on_invalid="skip")
    assert_silent_about(caught.value, "secret")


@pytest.mark.parametrize(
    ("module", "name", "extra"), [("openpyxl", "a.xlsx", "xlsx"), ("pyreadstat", "a.dta", "survey")]
)
def test_a_missing_extra_is_named(read, monkeypatch, module, name, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DataError, match=f"the extra `{extra}`"):
        read("", BY_REGION, name)


def test_a_first_row_does_not_choose_the_separator_of_the_others(read):
    options = {"header": ["region", "cost"], "on_invalid": "skip"}
    with pytest.raises(DataError, match="line 2: .* `separator`"):
        read("b;1\na,1\na,2\n", BY_REGION, **options)
    assert read("sep=|,\na,1\na,2\n", BY_REGION, **options) == {"a": 2}
    assert read("sep=^\na^1\na^2\n", BY_REGION, **options) == {"a": 2}
    assert read("b;1\na,1\na,2\n", BY_REGION, separator=",", **options) == {"a": 2}


def test_a_code_page_is_confirmed_by_any_code_in_the_configuration(read):
    town = Column("town")
    query = Query("count", where=(Condition(town, excluded=("Zürich",)),))
    assert read("town\nZürich\nBern\n".encode("cp1252"), query) == {(): 1}
    query = Query("count", (Values("town", ("ch",), False, recode=(("Zürich", "ch"),)),))
    assert read("town\nZürich\nch\n".encode("cp1252"), query) == {"ch": 2}


def test_nothing_is_downloaded():
    with pytest.raises(ValueError, match="nothing is downloaded"):
        FileSource(path="https://example.invalid/data.csv")


@pytest.mark.parametrize(("suffix", "rows"), [("csv", "region\na\n"), ("jsonl", '{"region": "a"}')])
def test_an_empty_part_of_an_export_has_no_rows(tmp_path, suffix, rows):
    write_files(tmp_path, {f"a.{suffix}": "", f"b.{suffix}": rows})
    assert ask(FileSource(path="*"), tmp_path, BY_REGION) == {"a": 1}


def test_whether_anyone_has_a_field_need_not_decide_whether_the_run_stops(read):
    query = Query("count", where=(Condition(Column("diagnosis"), among=("rabies",)),))
    with pytest.raises(DataError, match="the field 'diagnosis'.*`on_invalid: skip`"):
        read('{"id": 1}', query, "a.jsonl")
    assert read('{"id": 1}', query, "a.jsonl", on_invalid="skip") == {}


IDS = ["007", "7", " 7", "7.0", "ab1", "AB1"]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "jsonl", "xlsx", "parquet", "dta", "sav"])
def test_exact_ids_reach_the_engine_as_written(tmp_path, suffix):
    frame, path = pd.DataFrame({"n": 1, "id": IDS * 2}), tmp_path / f"a.{suffix}"
    writers = {
        "csv": frame.to_csv,
        "jsonl": partial(frame.to_json, orient="records", lines=True),
        "xlsx": frame.to_excel,
        "parquet": frame.to_parquet,
        "dta": frame.to_stata,
        "sav": partial(pyreadstat.write_sav, frame),
    }
    writers[suffix](str(path))
    for exact, people in (True, len(IDS)), (False, 2):
        query = Query("people", unit=Unit("id", 1, exact=exact))
        assert ask(FileSource(path=path.name), tmp_path, query) == {(): people}


def test_nan_in_json_is_missing_unless_it_is_a_code(read):
    lines = '{"k": NaN}\n{"k": 1}\n'
    assert read(lines, Query("count", (Private("k", missing=("9",)),)), "a.jsonl") == {"1": 1}
    recoded = Private("k", recode=(("NaN", "unknown"),))
    assert read(lines, Query("count", (recoded,)), "a.jsonl") == {"1": 1, "unknown": 1}


def test_the_queries_of_a_series_are_looked_at_once():
    seen = Column("seen", missing=("Never",))
    days = (dt.date(2026, 1, 1) + dt.timedelta(n) for n in range(1000))
    wanted = Wanted.by([replace(BY_REGION, period=Period(seen, day, day)) for day in days])
    assert (sorted(wanted.names), wanted.codes) == (["region", "seen"], {"a", "b", "never"})
    assert len(wanted.all_uses) == 2
