"""Zip archives, the files of statistics packages, and formats that we cannot read."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import pickle
import struct
import tarfile
import zipfile
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support.sources import (
    BY_REGION,
    COST,
    REGION,
    YEAR,
    ask,
    assert_silent_about,
    parquet,
    workbook,
    write_files,
    zipped,
)

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.sources.files import decoding, stat_packages
from lmr_plugin.deploy.statistics.columns import Private, Values
from lmr_plugin.deploy.statistics.query import Query
from lmr_plugin.errors import DataError

CSV = "region\na\nb\n"


def stata(frame, **options):
    content = io.BytesIO()
    pd.DataFrame(frame).to_stata(content, write_index=False, **options)
    return content.getvalue()


TABLES = {
    "rows.csv": CSV,
    "../../rows.txt": CSV.encode("utf-16"),
    "in/rows.jsonl": '{"region": "a"}\n{"region": "b"}',
    "rows.parquet": parquet(region=["a", "b"]),
    "rows.xlsx": workbook(a=[["region"], ["a"], ["b"]]),
    "rows.dta": stata({"region": ["a", "b"]}),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_zip_is_read_as_the_one_table_in_it(read, tmp_path, name):
    others = dict.fromkeys(["in/", "README.txt", "codes.pdf", "__MACOSX/rows.csv", ".DS_Store"], "")
    assert read(zipped({**others, name: TABLES[name]}), BY_REGION, "a.ZIP") == {"a": 1, "b": 1}
    assert [path.name for path in tmp_path.iterdir()] == ["a.ZIP"]


def stating(size):
    """A small zip whose directory states another size."""
    content = bytearray(zipped({"a.csv": "region\n" + "secret\n" * 99}))
    entry = content.index(b"PK\x01\x02")
    struct.pack_into("<I", content, entry + 24, size)
    return bytes(content)


def tar():
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return content.getvalue()


REFUSED = [
    ("a.zip", zipped({"a.csv": CSV, "b.txt": CSV}), "2 files that may be tables"),
    ("a.zip", zipped({"notes.pdf": ""}), "no table"),
    ("a.zip", zipped({"a.zip": zipped({"a.csv": CSV})}), "a zip archive"),
    ("a.zip", zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "another method"),
    ("a.zip", zipped({"a.csv": CSV})[:-30], "damaged or incomplete"),
    ("a.zip", stating(20), "damaged or incomplete"),
    ("a.zip", stating(2**27), "expands to 128 MiB. The limit"),
    ("a.xlsx", stating(2**27), "expands to 128 MiB. The limit"),
    ("a.csv", zipped({"a.csv": CSV}), "ends in .zip"),
    ("a.csv", TABLES["rows.dta"], "a Stata file. Set `format: stata`"),
    ("a.xlsx", TABLES["rows.parquet"], "a Parquet file. Set `format: parquet`"),
    ("a.dta.gz", gzip.compress(TABLES["rows.dta"]), "gzip. Unpack it"),
    ("a.dta", stata({"region": ["secret"] * 99})[:-50], "as a file of Stata"),
    ("a.sav", "region\nsecret\n", "as a file of SPSS"),
    ("a.sas7bdat", "region\nsecret\n", "as a file of SAS"),
    ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old Excel workbook"),
    ("a.xls", "<html><table><tr><td>region", "XML or HTML"),
    ("a.ods", zipped({"mimetype": "application/vnd.oasis.opendocument"}, 0), "OpenDocument"),
    ("a.rds", gzip.compress(b"X\n\0\0\0\3"), "an R data file"),
    ("a.feather", b"ARROW1\0\0", "Arrow"),
    ("a.db", b"SQLite format 3\0", "SQLite"),
    ("a.pkl", pickle.dumps(["secret"]), "pickle"),
    ("a.csv.bz2", bz2.compress(CSV.encode()), "bzip2"),
    ("a.csv.xz", lzma.compress(CSV.encode()), "xz"),
    ("a.tar.gz", tar(), "a tar archive"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "content", "cause"), REFUSED, ids=[case[2] for case in REFUSED])
def test_what_cannot_be_read_is_named(read, name, content, cause):
    with pytest.raises(DataError, match=cause) as caught:
        read(content, BY_REGION, name)
    assert_silent_about(caught.value, "secret")


def test_no_zip_expands_past_the_largest_size(read, monkeypatch):
    monkeypatch.setattr("lmr_plugin.deploy.sources.files.formats.UNZIPPED_BYTES", len(CSV) - 1)
    with pytest.raises(DataError, match="The limit is"):
        read(zipped({"a.csv": CSV}, zipfile.ZIP_STORED), BY_REGION, "a.zip")


@pytest.mark.parametrize("ordinary_start", [0, 50_000])
def test_no_gzip_expands_past_the_limit(read, monkeypatch, ordinary_start):
    """The limit holds whether or not the start of the file gives it away."""
    monkeypatch.setattr(decoding, "GUNZIPPED_AT_ANY_RATIO", 2**20)
    monkeypatch.setattr(decoding, "UNZIPPED_RATIO", 80)
    noise = np.random.default_rng(0).bytes(ordinary_start).hex()
    content = f"region,note\na,{noise}\n" + f"b,{'x' * 9999}\n" * 800
    with pytest.raises(DataError, match="the limit for gzip.* Unpack it"):
        read(gzip.compress(content.encode()), BY_REGION, "a.csv.gz")
    assert read(content, BY_REGION) == {"a": 1, "b": 800}


@pytest.mark.slow
def test_a_repetitive_gzip_is_within_the_limit(read):
    content = gzip.compress(b"region\n" + b"a\n" * 10**6)  # to a thousandth
    assert read(content, BY_REGION, "a.csv.gz") == {"a": 10**6}


def test_text_is_read_whatever_it_is_called_and_starts_with(tmp_path):
    for number, first in enumerate(["ORCID", "PAR1", "h", "X", "<id>", "BZh9"]):
        text = f"{first}\tregion\n1\ta\n"
        write_files(tmp_path, {f"{number}.xls": text, f"{number}.dbf": text.encode("utf-16-le")})
    assert ask(FileSource(path="*"), tmp_path, BY_REGION) == {"a": 12}


WRITERS = {
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize(
    ("suffixes", "decimal"), [(["dta"], None), (["sav", "zsav", "por"], ","), (["xpt"], ".")]
)
def test_a_statistics_package_reads_as_any_table(tmp_path, monkeypatch, suffixes, decimal):
    monkeypatch.setattr(stat_packages, "CELLS_AT_ONCE", 6)  # two rows at a time
    day = dt.date(2026, 3, 4)
    frame = pd.DataFrame({"region": list("aabb"), "cost": [1.125, np.nan, 2, 3], "day": [day] * 4})
    for suffix in suffixes:
        WRITERS[suffix](frame, str(tmp_path / f"a.{suffix}"))
    source, n = FileSource(path="a.*", decimal=decimal), len(suffixes)
    expected = {("a", str(day)): (n, n * Decimal("1.125")), ("b", str(day)): (2 * n, 5 * n)}
    assert ask(source, tmp_path, Query("sum", (REGION, YEAR), COST)) == expected


def test_a_stata_file_is_counted_without_a_column_and_names_the_row_at_fault(read):
    content = stata({"cost": ["1", "x", ""]})
    assert read(content, Query("count"), "a.dta") == {(): 3}
    with pytest.raises(DataError, match=r"a\.dta, row 2: .* not a number"):
        read(content, Query("sum", of=COST), "a.dta")


def test_codes_are_the_values_and_the_files_missing_codes_are_missing(tmp_path):
    labels = {"variable_value_labels": {"cost": {1: "little", 9: "refused"}}}
    missing = {"missing_ranges": {"cost": [{"lo": 8, "hi": 9}]}}
    pyreadstat.write_sav(
        pd.DataFrame({"cost": [1, 2, 9]}), str(tmp_path / "a.sav"), **labels, **missing
    )
    frame, missing = pd.DataFrame({"cost": [1, 2, "a"]}), {"missing_user_values": {"cost": ["a"]}}
    pyreadstat.write_dta(frame, str(tmp_path / "a.dta"), **labels, **missing)
    for name in "a.sav", "a.dta":
        assert ask(FileSource(path=name), tmp_path, Query("count", (Private("cost"),))) == {
            "1": 1,
            "2": 1,
        }


def test_a_stata_float_is_the_number_that_was_typed(read):
    query = Query("count", (Values("dose", ("0.1",), numeric=True),))
    assert read(stata({"dose": np.float32([0.1])}), query, "a.dta") == {"0.1": 1}


def test_a_missing_code_of_the_file_is_seen_where_the_configuration_lists_it(tmp_path):
    answers = pd.DataFrame({"q": [1, 8, 9, 9]})
    pyreadstat.write_sav(answers, str(tmp_path / "a.sav"), missing_ranges={"q": [8, 9]})
    names = ("1", "agree"), ("8", "unsure")
    q = Values("q", ("agree", "unsure"), numeric=False, recode=names, unanswered="none")
    source = FileSource(path="a.sav")
    assert ask(source, tmp_path, Query("count", (q,))) == {"agree": 1, "unsure": 1, "none": 2}
    with pytest.raises(DataError, match="List it there under `missing`"):
        ask(source, tmp_path, Query("sum", (q,), replace(COST, source="q")))

    costs = pd.DataFrame({"cost": [1, "a", "b"]})
    pyreadstat.write_dta(costs, str(tmp_path / "a.dta"), missing_user_values={"cost": ["a", "b"]})
    query = Query("sum", of=replace(COST, missing=(".a",)))
    with FileSource(path="a.dta").open(tmp_path, [query]) as reader:
        assert reader.survey(query).lost_share == 1 / 2  # .a is left out on purpose; .b is lost


def test_statas_months_and_quarters_are_dates(read):
    for period, day in ("tm", "2026-05-01"), ("tq", "2026-04-01"):
        content = stata({"day": [dt.datetime(2026, 5, 9)]}, convert_dates={"day": period})
        assert read(content, Query("count", (YEAR,)), "a.dta") == {day: 1}
