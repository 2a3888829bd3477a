"""Dates, encodings and value labels in the files of Stata, SPSS and SAS."""

import datetime as dt
import math
import re
import struct
from dataclasses import replace
from decimal import Decimal

import pandas as pd
import pyreadstat
import pytest
import yaml
from support.site import EXACT, Site, count
from support.sources import COST, YEAR, ask

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.sources.files.stat_dates import date_format
from lmr_plugin.deploy.statistics.columns import Bounds, Column, Private, Range, Values
from lmr_plugin.deploy.statistics.conditions import Condition
from lmr_plugin.deploy.statistics.query import Period, Query
from lmr_plugin.errors import DataError

WRITE = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
DAYS = (dt.date(2026, 3, 4) - dt.date(1960, 1, 1)).days
SPSS_DAYS = (dt.date(2026, 3, 4) - dt.date(1582, 10, 14)).days
SECONDS = 13 * 3600 + 5 * 60
DAY, MOMENT, TIME = "2026-03-04", "2026-03-04 13:05:00", "13:05:00"
FORMATS = {
    "dta": [
        ("%td %tdDD/NN/CCYY %-tdMon_dd,_CCYY %dCY-N-D %d", DAYS, DAY),
        (
            "%tc %tC %tcDDmonCCYY_HH:MM %-tcCCYY.NN.DD",
            (DAYS * 86400 + SECONDS) * 1000,
            MOMENT,
        ),
        ("%tcHH:MM %tcHh:MM_am %tcHH:MM:SS.sss", SECONDS * 1000, TIME),
        ("%tw %twCCYY!www", 66 * 52 + 8, "2026-02-26"),
        ("%tmMon_CCYY", 66 * 12 + 2, "2026-03-01"),
        ("%-tq", -1, "1959-10-01"),
        ("%th", 66 * 2 + 1, "2026-07-01"),
        ("%ty %tg %9.0g", 2026, "2026"),
    ],
    "sav": [
        ("DATE11 ADATE10 EDATE10 JDATE7 SDATE10 QYR8 MOYR8 WKYR10", SPSS_DAYS * 86400, DAY),
        ("DATETIME20 YMDHMS19", SPSS_DAYS * 86400 + SECONDS, MOMENT),
        ("TIME8 DTIME11 MTIME8", SECONDS, TIME),
        ("WKDAY9 MONTH9 F8.2", 3, "3"),
    ],
    "xpt": [
        ("DATE9. MONYY7. YEAR4. YYQ6. YYMMN6. WORDDATE. E8601DA10. NLDATE20. EURDFDE9.", DAYS, DAY),
        (
            "DATETIME20. DTDATE9. DTMONYY7. E8601DZ20. NLDATM20.",
            DAYS * 86400 + SECONDS,
            MOMENT,
        ),
        ("TIME8. HHMM5. HOUR2. MMSS5. TOD8. E8601TM8.", SECONDS, TIME),
        ("BEST12. DOLLAR8.2 COMMA8.", 2026, "2026"),
    ],
}


def written(folder, suffix, values, shown=None, name="day"):
    formats = {name: shown} if shown else {}
    WRITE[suffix](
        pd.DataFrame({name: values}), str(folder / f"a.{suffix}"), variable_format=formats
    )
    return FileSource(path=f"a.{suffix}")


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_of_a_date_or_time_is_read_as_one(tmp_path, suffix):
    cases = [(f, n, text) for formats, n, text in FORMATS[suffix] for f in formats.split()]
    frame = pd.DataFrame({f"c{i}": [float(n)] for i, (_, n, _) in enumerate(cases)})
    formats = {f"c{i}": shown for i, (shown, _, _) in enumerate(cases)}
    WRITE[suffix](frame, str(tmp_path / f"a.{suffix}"), variable_format=formats)
    query = Query("count", tuple(map(Private, frame)))
    (found,) = ask(FileSource(path=f"a.{suffix}"), tmp_path, query)
    assert found == tuple(text for _, _, text in cases)


def test_a_format_that_only_starts_like_a_dates_is_none():
    assert [date_format("sas", name) for name in ("DAYGROUP.", "YEARBAND8.", "$DATE.")] == [
        None
    ] * 3


@pytest.mark.parametrize(
    ("suffix", "shown", "good", "bad"),
    [
        ("dta", "%td", DAYS, 20260304),
        ("dta", "%tc", DAYS * 864e5, 9e18),
        ("sav", "DATETIME20", SPSS_DAYS * 86400, 9e18),
    ],
)
def test_one_impossible_date_is_one_unreadable_cell(tmp_path, suffix, shown, good, bad):
    source, query = written(tmp_path, suffix, [good, float(bad)], shown), Query("count", (YEAR,))
    with pytest.raises(DataError, match="row 2: a cell of column 'day' is not a date"):
        ask(source, tmp_path, query)
    assert ask(FileSource(path=source.path, on_invalid="skip"), tmp_path, query) == {DAY: 1}


def test_an_impossible_date_may_be_a_code_for_no_answer(tmp_path):
    source = written(tmp_path, "dta", [DAYS, 99999999.0], "%td")
    assert ask(source, tmp_path, Query("count", (replace(YEAR, missing=("99999999",)),))) == {
        DAY: 1
    }


def test_a_date_is_its_stored_number_only_for_limits_that_suit_that(tmp_path):
    source = written(tmp_path, "dta", [float(DAYS)], "%tdDD/NN/CCYY")
    days = Bounds("day", Decimal(20000), Decimal(30000))
    assert ask(source, tmp_path, Query("sum", of=days)) == {(): (1, DAYS)}
    with pytest.raises(DataError, match="not a number"):
        ask(source, tmp_path, Query("count", (Range("day", 2020, 2030),)))
    assert ask(source, tmp_path, Query("count", (Range("day", 2020, 2030, part="year"),))) == {
        "2026": 1
    }


def test_stored_numbers_that_the_configuration_lists_are_matched(tmp_path):
    source = written(tmp_path, "dta", [3120.0, 3121.0, 3121.0], "%tw")
    named = Values("day", ("first",), numeric=False, recode=(("3120", "first"),), other="rest")
    assert ask(source, tmp_path, Query("count", (named,))) == {"first": 1, "rest": 2}
    later = Condition(Column("day"), excluded=("3120",))
    assert ask(source, tmp_path, Query("count", where=(later,))) == {(): 2}
    weeks = Query("count", (Range("day", 3120, 3120),), having=Column("day"))
    assert ask(source, tmp_path, weeks) == {"3120": 1}


def test_dates_that_are_recoded_to_numbers_stay_dates(tmp_path):
    source = written(tmp_path, "dta", [240.0], "%tq")
    years = Values("day", ("2020",), numeric=True, recode=(("2020-01-01", "2020"),))
    assert ask(source, tmp_path, Query("count", (years,))) == {"2020": 1}


def test_a_number_that_a_date_is_compared_with_is_warned_of(tmp_path):
    source = written(tmp_path, "dta", [float(DAYS)], "%td")
    query = Query("count", where=(Condition(Column("day"), excluded=("2026",)),))
    with source.open(tmp_path, [query]) as reader:
        assert "give it a `part`" in "".join(reader.new_warnings())


def test_years_that_have_a_dates_format_by_mistake_are_those_years(tmp_path):
    source, years = written(tmp_path, "xpt", [2020.0, 2021.0], "YEAR4."), ("1965", "2020")
    assert ask(source, tmp_path, Query("count", (Range("day", 2020, 2021),))) == {
        "2020": 1,
        "2021": 1,
    }
    of_dates = Values("day", years, numeric=True, part="year")
    assert ask(source, tmp_path, Query("count", (of_dates,))) == {"1965": 2}


@pytest.mark.parametrize(
    ("suffix", "shown", "unit"), [("dta", "%tcHH:MM", 1000), ("xpt", "TOD8.", 1)]
)
def test_a_date_that_the_format_hides_is_read_only_as_a_date(tmp_path, suffix, shown, unit):
    source = written(tmp_path, suffix, [(DAYS * 86400.0 + SECONDS) * unit], shown)
    assert ask(source, tmp_path, Query("count", (Private("day"),))) == {TIME: 1}
    assert ask(source, tmp_path, Query("count", (YEAR,))) == {DAY: 1}
    period = Period(Column("day"), YEAR.first, YEAR.last)
    assert ask(source, tmp_path, Query("count", period=period)) == {(): 1}


def test_a_time_that_is_read_as_a_number_names_its_unit(tmp_path):
    site = Site(tmp_path)
    site.set_tiers(t=EXACT)
    site.config["source"] = {"path": written(tmp_path, "sav", [7200.0], "MTIME8", "cost").path}
    site.config["columns"]["cost"] = {"bounds": [0, 9000]}
    site.set_statistics(people=count(measure="sum", of="cost", by=[]))
    assert "a number of seconds" in " ".join(site.run("check").split())
    site.config["columns"]["cost"] = {"bounds": [0, 23], "part": "hour"}
    assert "seconds" not in site.run("apply")
    assert site.values("t") == [pytest.approx(2, abs=0.3)]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["dta", "sav"])
@pytest.mark.parametrize("nan", [math.nan, -math.nan])
def test_nan_is_missing_even_where_the_usual_words_are_not(tmp_path, suffix, nan):
    source = written(tmp_path, suffix, [1.0, 2.0625], name="cost")
    path, marker = tmp_path / source.path, struct.pack("<d", 2.0625)
    assert marker in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(marker, struct.pack("<d", nan)))
    assert ask(source, tmp_path, Query("sum", of=COST)) == {(): (1, 1)}
    assert ask(source, tmp_path, Query("count", (Private("cost", missing=("9",)),))) == {"1": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("euc-jp", "東京"),
        ("sjis", "東京"),
        ("euc-kr", "서울"),
        ("latin1", "köln"),
        ("latin2", "łódź"),
        ("mac-roman", "köln"),
        ("koi8-r", "омск"),
        ("big5-hkscs", "香港"),
    ],
)
def test_a_stated_encoding_reaches_pyreadstat(tmp_path, encoding, word):
    path = tmp_path / written(tmp_path, "xpt", ["X" * 8], name="town").path
    path.write_bytes(path.read_bytes().replace(b"X" * 8, word.encode(encoding).ljust(8)))
    query = Query("count", (Private("town"),))
    with pytest.raises(DataError, match="Set `encoding`"):
        ask(FileSource(path=path.name), tmp_path, query)
    assert ask(FileSource(path=path.name, encoding=encoding), tmp_path, query) == {word: 1}


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["dta", "sav"])
@pytest.mark.parametrize(
    ("values", "code"), [(["North", "yes: no"], 1), (["North", "yes: no", "3"], 0)]
)
def test_value_labels_given_as_keys_are_told_their_recode(tmp_path, suffix, values, code):
    """With the key 3 some rows are kept, and without it none."""
    labels = {"region": {1: "north", 2: "Yes: no", 4: "secret"}}
    frame = pd.DataFrame({"region": [1, 1, 2] + [3] * 99 * (not code)})
    WRITE[suffix](frame, str(tmp_path / f"a.{suffix}"), variable_value_labels=labels)
    site = Site(tmp_path)
    site.set_tiers(t=EXACT)
    site.config["source"] = {"path": f"a.{suffix}"}
    site.config["columns"]["region"] = {"values": values}
    said = " ".join((site.refused(code) if code else site.run("check")).split())
    assert "secret" not in said
    site.config["columns"]["region"] |= yaml.safe_load(re.search("`(recode: {.*?})`", said)[1])
    assert "recode" not in site.run("apply")
    assert site.values("t")[:2] == pytest.approx([2, 1], abs=0.1)


@pytest.mark.parametrize(("test", "people"), [("female", 2), ({"not": "female"}, 1)])
def test_value_labels_in_a_condition_are_told_their_recode(tmp_path, test, people):
    labels = {"sex": {1: "male", 2: "female"}}
    pyreadstat.write_sav(
        pd.DataFrame({"sex": [1, 2, 2]}), str(tmp_path / "a.sav"), variable_value_labels=labels
    )
    site = Site(tmp_path)
    site.set_tiers(t=EXACT)
    site.config["source"] = {"path": "a.sav"}
    site.set_statistics(people=count(by=[], where={"sex": test}))
    said = " ".join(site.run("check", code=None).split())
    site.config["columns"]["sex"] = yaml.safe_load(re.search("`({values: .*?})`", said)[1])
    site.run("apply")
    assert site.values("t") == pytest.approx([people], abs=0.1)
