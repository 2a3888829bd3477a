"""Columns that nothing uses, rows of labels, and footers."""

import pytest
from support.site import EXACT, Site, count
from support.sources import BY_REGION, COST, assert_silent_about, parquet, workbook

from lmr_plugin.deploy.statistics.columns import Values
from lmr_plugin.deploy.statistics.query import Query
from lmr_plugin.errors import DataError

SPEND = Query("sum", of=COST)
HEADER, ROWS = ["region", "cost"], [["a", "1"], ["b", "2"], ["a", "3"]]


@pytest.fixture(params=["csv", "xlsx"])
def sheet(request, read):
    """Answer a query on rows of cells, saved in a format that people lay out by hand."""

    def answer(rows, query, **options):
        text = "".join(",".join(row) + "\n" for row in rows)
        content = text if request.param == "csv" else workbook(a=rows)
        return read(content, query, f"data.{request.param}", **options)

    return answer


def test_a_column_may_be_named_twice_unless_it_is_used(sheet):
    rows = [["cost", "region", "COST"], ["1", "a", "2"]]
    assert sheet(rows, BY_REGION) == {"a": 1}
    with pytest.raises(DataError, match="2 columns named 'cost'"):
        sheet(rows, SPEND)


def test_a_row_may_leave_off_cells_that_nothing_uses(read):
    content = "region,cost,note\na,1,x\nb,2\nb\n"
    assert read(content, BY_REGION) == {"a": 1, "b": 2}
    with pytest.raises(DataError, match="line 4: the row ends before column 'cost'"):
        read(content, SPEND)


@pytest.mark.parametrize("note", ["Secret figures", "Source: secret office, 2026", "secret;1;x"])
def test_a_note_is_not_counted_as_a_short_row(read, note):
    content = f"region,cost,note\na,1,x\n{note}\n"
    with pytest.raises(DataError, match="line 3: .* a note") as caught:
        read(content, Query("count"))
    assert_silent_about(caught.value, "secret")
    assert read(content, Query("count"), on_invalid="skip") == {(): 1}


def test_a_declared_key_is_no_note(read):
    query = Query("count", (Values("town", ("Le Mans",), numeric=False),))
    assert read("town,note\nLe Mans\n", query) == {"Le Mans": 1}


@pytest.mark.parametrize(
    ("footer", "lines"),
    [
        ([["Total", "6"]], 1),
        ([[], ['Source: "an office', "x"], [], ["", ""]], 1),
        ([["Total", "6"], [], ["Note", "x"]], 3),
    ],
)
def test_a_footer_is_counted_back_from_the_last_line_with_text(sheet, footer, lines):
    assert sheet([HEADER, *ROWS, *footer], SPEND, footer_lines=lines) == {(): (3, 6)}


def test_labels_are_counted_from_the_first_row_with_text(sheet):
    rows = [["Title"], HEADER, [], ["Region", "Cost a week"], ["", "10"], *ROWS]
    assert sheet(rows, SPEND, label_lines=2) == {(): (3, 6)}


def test_a_label_may_hold_a_line_break(read):
    assert read('region,cost\n"Where do\nyou live?",Cost\na,1\n', SPEND, label_lines=1) == {
        (): (1, 1)
    }


@pytest.mark.parametrize(("at", "options"), [(0, {"label"}), (40, set()), (80, {"footer"})])
def test_a_fault_at_either_end_suggests_the_option(sheet, at, options):
    rows = [["a", "1"]] * 80
    with pytest.raises(DataError, match=f"line {at + 2}:") as caught:
        sheet([HEADER, *rows[:at], ["Region", "secret"], *rows[at:]], SPEND)
    assert {end for end in ("label", "footer") if f"`{end}_lines`" in str(caught.value)} == options
    assert_silent_about(caught.value, "secret")


def test_a_footer_longer_than_the_table_leaves_no_row(sheet):
    with pytest.raises(DataError, match="`footer_lines`|has no rows"):
        sheet([HEADER, *ROWS], SPEND, footer_lines=9)


def test_other_formats_refuse_these_options(read):
    with pytest.raises(DataError, match="are for csv and xlsx"):
        read(parquet(cost=[1]), SPEND, "data.parquet", footer_lines=1)


@pytest.mark.parametrize("option", ["label_lines", "footer_lines"])
def test_these_options_do_not_drop_rows_of_data_in_silence(sheet, option):
    with pytest.raises(DataError, match=f"`{option}` covers a row that has declared keys"):
        sheet([HEADER, *ROWS], BY_REGION, **{option: 1})


@pytest.mark.parametrize(
    "rows",
    [
        '9,a,"big, red, old,\n1,a,x,\n2,a,5",',  # rows with a separator too many
        '9,a,"big, red\n1,c\n2,a,5",x',  # rows that leave off cells
        '9,a,"big, red\nx, a\n2,a,5",x',
        '9,a,"big, red, old,x\n2,a,5",x',  # only the row that closes the mark
        '9,a,"big\n2",a,5,x',
    ],
)
def test_stray_quotation_marks_swallow_no_row_of_any_shape(read, rows):
    with pytest.raises(DataError, match="line 2: a quoted cell runs over"):
        read(f"id,region,note,more\n{rows}\n", BY_REGION, on_invalid="skip")


def test_prose_and_addresses_may_span_lines(read):
    notes = ["Hello,\nthanks, and bye\n\nSam", "12 Main St\nTown, State", "one\ntwo"]
    content = "region,note,x\n" + "".join(f'a,"{note}",1\n' for note in notes)
    assert read(content, BY_REGION) == {"a": 3}


@pytest.mark.slow
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize(
    "header",
    ['"Place of\nwork",x,y', 'x,"Place\nof\nwork","y\nz"', '"x\nw","y\nz","Place of\nwork"'],
)
def test_a_header_may_hold_line_breaks_with_any_separator(read, separator, header):
    content = f"{header}\na,a,a\nb,b,b\n".replace(",", separator)
    query = Query("count", (Values("Place of work", ("a", "b"), numeric=False),))
    assert read(content, query) == {"a": 1, "b": 1}
    assert read(content, Query("count")) == {(): 2}


def test_a_stray_quotation_mark_in_the_header_swallows_no_row(read):
    with pytest.raises(DataError, match="line 1: a quoted cell runs over"):
        read('region,"note\na,1\nb,5"\na,1\n', BY_REGION)


def test_comments_are_like_empty_lines(sheet):
    note = ["# region", "cost"]
    rows = [note, HEADER, note, ["Region", "Cost"], *ROWS, [" #a", "1"], ["Total", "6"], note]
    options = {"comment": "#", "label_lines": 1, "footer_lines": 1}
    assert sheet(rows, SPEND, **options) == {(): (3, 6)}
    assert sheet(rows, Query("count"), **options) == {(): 3}


def test_a_comment_starts_only_where_a_row_could(read):
    content = 'region,note\na,"x\n# y"\n"#b",1\n# it\'s 5" wide, or "so"\na,#1\n'
    assert read(content, Query("count"), comment="#") == {(): 3}
    assert read("// x\na;1\n// y\n", BY_REGION, comment="//", header=HEADER) == {"a": 1}
    assert read('# x\n{"region": "a"}', BY_REGION, "a.jsonl", comment="#") == {"a": 1}


def test_a_comment_that_may_go_on_in_quotation_marks_stops(read):
    content = 'region,note\n#b,"secret\na,1\n'
    with pytest.raises(DataError, match="line 2: a comment opens .* `quoted: false`") as caught:
        read(content, BY_REGION, comment="#", on_invalid="skip")
    assert_silent_about(caught.value, "secret")
    assert read(content, BY_REGION, comment="#", quoted=False) == {"a": 1}
    assert read(content.replace("secret", 'secret"'), BY_REGION, comment="#") == {"a": 1}


def test_a_header_that_starts_like_a_comment_needs_its_line(sheet):
    rows = [["#", "region"], ["1", "a"]]
    with pytest.raises(DataError, match="set `header_line`"):
        sheet(rows, BY_REGION, comment="#")
    assert sheet(rows, BY_REGION, comment="#", header_line=1) == {"a": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "line", "people"),
    [
        ("k,n\na,1\n# checked, twice\n", 3, 1),
        ("# exported, today\nk,n\na,1\n", 1, 1),
        ("k,n\n" + "a,1\n" * 99_999 + "#checked,twice\n", 100_001, 99_999),
    ],
    ids=["among rows", "as the header", "in a plain block"],
)
def test_undeclared_comments_are_warned_of(tmp_path, content, line, people):
    site = Site(tmp_path)
    site.set_tiers(t=EXACT)
    site.set_statistics(people=count(by=[]))
    (tmp_path / "data.csv").write_text(content)
    said = " ".join(site.run("check").split())
    assert f"Warning: data.csv, line {line} starts with #" in said
    assert "checked" not in said
    site.config["source"]["comment"] = ""
    assert "`comment" not in site.run("check")
    site.config["source"]["comment"] = "#"
    assert "`comment" not in site.run("apply")
    assert site.values("t") == pytest.approx([people], abs=0.1)


def test_a_warning_outlives_a_stop_and_spares_a_spreadsheets_errors(read):
    for first, warned in ("# note", True), ("#N/A", False):
        with pytest.raises(DataError, match="not closed") as caught:
            read(f'region,n\n{first},1\na,"x\n', BY_REGION)
        assert ("Warning" in str(caught.value)) == warned
