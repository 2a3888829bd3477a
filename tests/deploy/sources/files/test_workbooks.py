"""A workbook is read as a person who opens it sees it."""

import datetime as dt
import io
import re
import zipfile
from dataclasses import replace
from decimal import Decimal

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from support.site import Site, count
from support.sources import BY_REGION, COST, REGION, YEAR, workbook, zipped

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.sources.files.xlsx_package import Workbook
from lmr_plugin.deploy.statistics.columns import Bins, Bounds, Column, Private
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


def warnings_of(folder, content, **source):
    """What `check` says of a count by region."""
    site = Site(folder)
    (folder / "a.xlsx").write_bytes(content)
    site.config["source"] = {"path": "a.xlsx", **source}
    site.statistics["pay"] = count(measure="sum", of="cost")
    return " ".join(site.run("check", code=None).split())


TWO_ROWS = [["region", "Pay", None], [None, "cost", "net"], ["a", 3, 2], ["b", 4, 3]]


def test_the_lower_rows_of_a_merged_header_are_no_people(read):
    content = workbook(merging("A1:A2", "B1:C1"), a=TWO_ROWS)
    for options in {}, {"label_lines": 1}, {"header_line": 2}:
        assert read(content, Query("count"), "a.xlsx", **options) == {(): 2}
    assert read(content, Query("count", (Private("region"),)), "a.xlsx") == {"a": 1, "b": 1}
    assert read(content, SPEND, "a.xlsx") == {"a": (1, 3), "b": (1, 4)}
    twice = workbook(merging("A1:A2", "B1:C1", "A5:A6", "B5:C5"), a=TWO_ROWS * 2)
    assert read(twice, Query("count"), "a.xlsx") == {(): 4}
    several = workbook(merging("A1:A2", "B1:C1"), notes=[["x"]], a=TWO_ROWS)
    assert read(several, SPEND, "a.xlsx") == {"a": (1, 3), "b": (1, 4)}


def test_a_note_that_is_merged_down_the_side_hides_no_row(read):
    rows = [[*HEADER, "A note"], ["a", 1], ["a", 2], ["b", 3]]
    assert read(workbook(merging("C1:C3"), a=rows), BY_REGION, "a.xlsx") == {"a": 2, "b": 1}


@pytest.mark.parametrize("notes", [["B1:B3"], ["B1:B3", "C1:E4"]])
def test_notes_beside_a_single_column_hide_no_row(read, notes):
    content = workbook(
        merging(*notes), a=[["region", "A note", "More"][: len(notes) + 1], *map(list, "abab")]
    )
    assert read(content, BY_REGION, "a.xlsx") == {"a": 2, "b": 2}


def test_a_note_beside_a_header_of_two_rows_hides_no_row(read):
    rows = [["region", "Pay", None, "A note"], [None, "gross", "net"], *map(list, "abab")]
    content = workbook(merging("A1:A2", "B1:C1", "D1:D4"), a=rows)
    assert read(content, BY_REGION, "a.xlsx") == {"a": 2, "b": 2}
    assert read(content, Query("count"), "a.xlsx") == {(): 4}


def test_a_header_that_may_go_deeper_is_warned_of(read, tmp_path):
    rows = [["region", "cost", "x"], [None], ["code", "£"], ["north", 3]]
    content = workbook(merging("A1:A2", "B1:B2", "C1:C3"), a=rows)
    assert "line 3 is read as a row" in warnings_of(tmp_path, content)
    assert read(content, Query("count", (Private("region"),)), "a.xlsx", label_lines=1) == {
        "north": 1
    }


def test_a_header_whose_merged_cells_end_on_its_line_is_not_warned_of(tmp_path):
    rows = [["region", "Pay"], [None, "cost", "net"], ["north", 3, 2]]
    assert "label_lines" not in warnings_of(tmp_path, workbook(merging("A1:A2", "B1:C1"), a=rows))


def test_a_header_that_is_merged_only_across_is_warned_of(tmp_path):
    rows = [["region", "cost", None, "x"], [None, "gross", "net"], ["north", 3, 2]]
    content = workbook(merging("B1:C1"), a=rows)
    assert "set `label_lines: 1`" in warnings_of(tmp_path, content)
    said = warnings_of(tmp_path, content, label_lines=1)
    assert "`label_lines" not in said
    assert "'cost' spans several columns" in said


def formatted(formats, values):
    def show(sheet):
        for line, shown in enumerate(formats, 2):
            sheet.cell(line, 2).number_format = shown

    return workbook(show, a=[HEADER, *(["north", value] for value in values)])


def test_the_limit_of_a_condition_does_not_turn_fractions_into_points(read):
    part = Bounds("cost", Decimal(0), Decimal(1))
    query = Query("sum", of=part, where=(Condition(part, "number", below=Decimal(99)),))
    assert read(formatted(["0%"] * 3, [0.25, 0.75, 99]), query, "a.xlsx") == {(): (2, 1)}


CURRENCIES = {
    "R$": ("[$R$-416] 0.00", '"R$" #,##0;[Red]\\-"R$" #,##0'),
    "kr": ("0 [$kr.-406]", "0\\ \\k\\r"),
    "CHF": ("[$CHF-807] 0", '0 "CHF"'),
    "zł": ("0 [$zł-415]", '_-* 0 "zł"_-'),
    "EUR": ("[$EUR] 0", "0 €"),
}


@pytest.mark.slow
@pytest.mark.parametrize("currency", CURRENCIES)
def test_a_currency_in_a_format_counts_like_one_in_text(read, currency):
    total, own = Query("sum", of=COST), CURRENCIES[currency]
    assert read(formatted([*own, '0 "yrs"'], [1, 2, 3]), total, "a.xlsx") == {(): (3, 6)}
    mixed = formatted([*own, "[$$-409] 0.00"], [1, 2, 3])
    with pytest.raises(DataError, match="more than one currency"):
        read(mixed, total, "a.xlsx")
    named = Query("sum", of=replace(COST, currency=currency))
    assert read(mixed, named, "a.xlsx", on_invalid="skip") == {(): (2, 3)}


def test_currencies_count_wherever_a_column_is_read_as_a_number(read):
    mixed = formatted(["£0", "$0"], [1, 2])
    above = Condition(Column("cost"), "number", least=Decimal(1))
    for query in (
        Query("count", (Bins("cost", (Decimal(0), Decimal(5))),)),
        Query("count", where=(above,)),
    ):
        with pytest.raises(DataError, match="more than one currency"):
            read(mixed, query, "a.xlsx")
    assert read(mixed, Query("count", (Private("cost"),)), "a.xlsx") == {"1": 1, "2": 1}


def test_a_currency_that_text_may_not_show_is_warned_of_beside_another(tmp_path):
    assert "currency" not in warnings_of(tmp_path, formatted(["0 [$Ft-40E]"] * 2, [1, 2]))
    assert "more than one currency" in warnings_of(
        tmp_path, formatted(["0 [$Ft-40E]", "0 €"], [1, 2])
    )


@pytest.mark.slow
@pytest.mark.parametrize("number", [14, 27, 31, 36, 55, 58, 81])
def test_a_built_in_date_format_of_any_country_is_a_date(read, number):
    content = rewritten(formatted(["0.00"], [46085]), (b'numFmtId="2"', b'numFmtId="%d"' % number))
    assert read(content, Query("count", (replace(YEAR, source="cost"),)), "a.xlsx") == {
        "2026-03-04": 1
    }


def test_one_odd_number_is_one_cell(read):
    content = formatted(["0", "0%", "$0"], [1, 22, 33])
    nans = rewritten(content, (b">22<", b">NaN<"), (b">33<", b">-nan<"))
    assert read(nans, Query("sum", of=COST), "a.xlsx") == {(): (1, 1)}
    assert read(nans, Query("count", (Private("cost", missing=("9",)),)), "a.xlsx") == {"1": 1}
    query = Query("count", (replace(YEAR, source="cost"),))
    with pytest.raises(DataError, match="line 3: a cell of column 'cost' is not a date"):
        read(formatted(["yyyy-mm-dd"] * 2, [46085, 1e30]), query, "a.xlsx")


def test_a_strict_open_xml_workbook_is_read(read):
    usual, strict = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    content = rewritten(
        formatted(["yyyy-mm-dd"], [46085]),
        (usual + b"spreadsheetml/2006/main", strict + b"spreadsheetml/main"),
        (usual + b"officeDocument/2006/relationships", strict + b"officeDocument/relationships"),
        (b't="n"><v>46085', b't="d"><v>2026-03-04'),
    )
    assert read(content, Query("count", (replace(YEAR, source="cost"),)), "a.xlsx") == {
        "2026-03-04": 1
    }


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
@pytest.mark.parametrize("iso_dates", [False, True])
def test_cells_have_the_values_that_openpyxl_reads(epoch, iso_dates):
    moment = dt.datetime(2026, 3, 4, 13, 5)
    values = [None, 0, -7, 2**53, 1e-9, 1e22, True, False, " a\nb ", "007", "#N/A", "東京", moment]
    values += [moment.date(), moment.time(), dt.timedelta(hours=30)]
    values.append("RICH")  # openpyxl 3.1.0 cannot write rich text, so it is put in afterwards
    book, content = openpyxl.Workbook(iso_dates=iso_dates), io.BytesIO()
    book.epoch = epoch
    for row in values, [], values[::-1]:
        book.active.append(row)
    book.save(plain := io.BytesIO())
    rich = b"<r><t>a</t></r><r><rPr><b/></rPr><t>b</t></r>"
    with zipfile.ZipFile(plain) as saved, zipfile.ZipFile(content, "w") as archive:
        for name in saved.namelist():
            archive.writestr(name, saved.read(name).replace(b"<t>RICH</t>", rich))
    expected = openpyxl.load_workbook(content).active
    assert expected.cell(1, len(values)).value == "ab"
    found = {
        (line, column): cell.value
        for line, row in Workbook(zipfile.ZipFile(content)).rows("Sheet")
        for column, cell in enumerate(row, 1)
        if cell.value is not None
    }
    cells = (cell for row in expected.rows for cell in row if cell.value is not None)
    assert found == {(cell.row, cell.column): cell.value for cell in cells}


def test_shared_strings_are_read_without_their_pronunciation(read):
    with zipfile.ZipFile(io.BytesIO(workbook(a=[["k"], [1], [0]]))) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet, links = "xl/worksheets/sheet2.xml", "xl/_rels/workbook.xml.rels"
    parts[sheet] = re.sub('(r="A1") t="s"><v>0</v>', r'\1 t="str"><v>k</v>', parts[sheet])
    parts[sheet] = parts[sheet].replace('t="n"', 't="s"')
    parts.pop("xl/sharedStrings.xml", None)
    link = '<Relationship Id="s" Type="x/sharedStrings" Target="strings.xml"/>'
    parts[links] = parts[links].replace("</Relationships>", f"{link}</Relationships>")
    parts["xl/Strings.xml"] = (
        '<sst xmlns="x"><si><t>東京</t><rPh><t>トウキョウ</t></rPh></si>'
        "<si><r><t>a_x005F_x0041_</t></r><r><t>b</t></r></si></sst>"
    )
    assert read(zipped(parts), Query("count", (Private("k"),)), "a.xlsx") == {
        "東京": 1,
        "a_x0041_b": 1,
    }
