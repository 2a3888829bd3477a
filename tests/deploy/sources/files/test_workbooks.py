"""A workbook is read as a person who opens it sees it."""

import io
import zipfile
from decimal import Decimal

import pytest
from support.sources import BY_REGION, COST, REGION, workbook, zipped

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.statistics.columns import Bounds, Column, Private
from lmr_plugin.deploy.statistics.conditions import Condition
from lmr_plugin.deploy.statistics.query import Query, Unit
from lmr_plugin.errors import DataError

SPEND = Query("sum", (REGION,), COST)
HEADER = ["region", "cost"]


def rewritten(content, *changes):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name).replace(b" />", b"/>") for name in archive.namelist()}
    for old, new in changes:
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return zipped(parts)


def test_a_sheet_must_be_named_if_several_have_the_columns(read):
    visits = [HEADER, ["a", 1]]
    assert read(workbook(notes=[["x"]], Visits=visits), SPEND, "a.xlsx") == {"a": (1, 1)}
    content = workbook(earlier=[HEADER, ["b", 2]], Visits=visits)
    with pytest.raises(DataError, match="`sheet`"):
        read(content, SPEND, "a.xlsx")
    assert read(content, SPEND, "a.xlsx", sheet="visits") == {"a": (1, 1)}


def test_escaped_characters_do_not_split_a_person_or_a_key(read):
    rows = [["id_x000D_", "k"], ["p1", "_xD83D__xDE00_"], ["p1_x000D_", "😀"], ["p2", "😀_x000d_"]]
    query = Query("count", (Private("k"),), unit=Unit("id", 1))
    assert read(workbook(a=rows), query, "a.xlsx") == {"😀": 2}


def test_a_formula_is_read_by_its_stored_value_and_stops_without_one(read):
    unsaved = workbook(a=[[*HEADER, "unused"], ["a", 1, "=1"], ["a", "=1+2"]])
    zero = (b"<f>1+2</f><v/>", b"<f>1+2</f><v>0</v>")
    for content in unsaved, rewritten(unsaved, zero):  # a 0 that awaits calculation is no value
        with pytest.raises(DataError, match="line 3: column 'cost' has a formula"):
            read(content, SPEND, "a.xlsx")
    assert read(unsaved, SPEND, "a.xlsx", on_invalid="skip") == {"a": (1, 1)}
    assert read(rewritten(unsaved, zero, (b'fullCalcOnLoad="1"', b"")), SPEND, "a.xlsx") == {
        "a": (2, 1)
    }
    three = (b"<f>1+2</f><v/>", b"<f>1+2</f><v>3</v>")
    assert read(rewritten(unsaved, three), SPEND, "a.xlsx") == {"a": (2, 4)}
    empty_text = (b"><f>1+2</f>", b' t="str"><f>1+2</f>')
    assert read(rewritten(unsaved, empty_text), SPEND, "a.xlsx") == {"a": (1, 1)}


def merging(*ranges):
    return lambda sheet: [sheet.merge_cells(cells) for cells in ranges]


def test_a_merged_key_holds_for_its_rows_and_a_merged_amount_counts_once(read):
    rows = [[*HEADER, "x"], ["a", 1, 1], [None, 2, 1], [None, None, 1], [None, 4, 1], ["b", 5, 1]]
    content = workbook(merging("A2:A4", "B3:B4"), a=rows)
    assert read(content, BY_REGION, "a.xlsx") == {"a": 3, "b": 1}
    assert read(content, SPEND, "a.xlsx") == {"a": (2, 3), "b": (1, 5)}


def test_merging_makes_no_row_and_spreads_no_header(read):
    rows = [HEADER, [None, None], ["a", 1], [None, None], ["b", 2]]
    content = workbook(merging("A1:A2", "B1:B2", "A3:A4", "B3:B4"), a=rows)
    assert read(content, Query("count", (Private("region"),)), "a.xlsx") == {"a": 1, "b": 1}


@pytest.mark.parametrize(
    ("percent", "total"), [("points", "9"), ("fraction", "2.07"), (None, "2.07")]
)
def test_a_cell_shown_as_a_percentage_is_one(read, percent, total):
    def show(sheet):
        sheet["A2"].number_format, sheet["A3"].number_format = "0.0%", '0"%"'

    query = Query("sum", of=Bounds("cost", Decimal(0), Decimal(10), percent=percent))
    content = workbook(show, a=[["cost"], [0.07], [2]])
    assert read(content, query, "a.xlsx") == {(): (2, Decimal(total))}


def test_a_merged_amount_that_is_also_compared_stops(read):
    content = workbook(merging("B2:B3"), a=[HEADER, ["a", 1], ["a", None]])
    query = Query("sum", of=COST, where=(Condition(Column("COST"), "number", least=Decimal(1)),))
    with pytest.raises(DataError, match="line 3: column 'COST' has a merged cell"):
        read(content, query, "a.xlsx", on_invalid="skip")


def test_a_sheets_name_keeps_its_identity_in_the_ledger():
    assert FileSource(path="a.xlsx", sheet="Data１").identity()["sheet"] == "data１"


def test_formats_stop_where_the_same_sheet_as_csv_would(read):
    def shown(*formats):
        def show(sheet):
            sheet["A2"].number_format, sheet["A3"].number_format = formats

        return workbook(show, a=[["cost"], [1.125], [-0.5]])

    query = Query("sum", of=Bounds("cost", Decimal(-100), Decimal(100)))
    with pytest.raises(DataError, match="`percent"):
        read(shown("0%", "0%"), query, "a.xlsx")
    with pytest.raises(DataError, match="currenc"):
        read(shown('"$"0.00', "0.00 [$€-407]"), query, "a.xlsx")
    for formats in ("[$€-2] 0", '0_$"€"'), ("[$-409]0", "£0"):
        assert read(shown(*formats), query, "a.xlsx") == {(): (2, 0.625)}
