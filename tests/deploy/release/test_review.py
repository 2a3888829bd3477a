"""The operator hears of lost rows before spending, and can always go on by configuration alone."""

import contextlib
import dataclasses
import datetime as dt
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from support.site import EXACT, count

from lmr_plugin.deploy.api import Aggregate, Query, Source, Survey
from lmr_plugin.deploy.release import review
from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.sources.sql.reader import SqlReader
from lmr_plugin.deploy.statistics.columns import Column, Values
from lmr_plugin.deploy.statistics.conditions import Condition
from lmr_plugin.deploy.statistics.query import Period
from lmr_plugin.deploy.statistics.statistic import Statistic
from lmr_plugin.errors import DataError, PluginError


@pytest.fixture
def shop(site):
    site.set_tiers(public=EXACT)
    return site


def regions(site, **times):
    site.write_data(["region", "cost"], [(r, 1) for r, n in times.items() for _ in range(n)])


def costs(site, *cells, **column):
    site.config["columns"]["cost"] |= column
    site.set_statistics(spend=count(1, measure="mean", of="cost", by=[]))
    site.write_data(["region", "cost"], [("north", cell) for cell in cells])


def test_a_clamped_code_is_warned_of_until_it_is_listed(shop):
    shop.config["max_lost"] = 0.05
    costs(shop, *[40] * 4, *[999] * 6)
    said = shop.run("check")
    assert "spend clamps 6 of 10 rows (60%)" in said
    assert "column 'cost' is above its upper bound of 100" in said
    assert "`missing`" in said
    assert "999" not in said
    costs(shop, *[40] * 4, *[999] * 6, missing=[999])
    assert "Warning" not in shop.run("apply")
    assert shop.values("public", "spend") == pytest.approx([40], abs=0.2)


def test_keys_with_a_full_stop_are_warned_of_and_leave_no_trace(shop):
    regions(shop, north=2000, **{"north.": 1237})
    said = shop.run("apply")
    assert "people loses 1,237 of 3,237 rows (38.2%)" in said
    assert "column 'region' matches no key" in said
    assert "`recode`" in said
    assert shop.values("public") == [2000, 0]
    published = b"".join(v for path, v in shop.files().items() if shop.output in path.parents)
    assert not any(trace in published for trace in (b"1,237", b"3,237", b"loses", b"max_lost"))


@pytest.mark.parametrize(("lost", "code"), [(5, 0), (6, 5)])
def test_max_lost_stops_only_a_larger_loss(shop, lost, code):
    shop.config["max_lost"] = 0.05
    regions(shop, north=99 - lost, south=1, east=lost)
    assert ("column 'region'" in shop.run("check", code=code)) == bool(code)
    if code:
        assert "`max_lost` is 0.05" in shop.refused(1)
        shop.statistics["people"]["max_lost"] = 0.06
    assert ("Warning" in shop.run("apply")) == bool(code)


def test_rows_left_out_on_purpose_neither_are_lost_nor_hide_a_loss(shop):
    shop.config["max_lost"] = 0.05
    shop.statistics["people"]["where"] = {"cost": 1}
    rows = [("north", 1), *[("east", 2)] * 99]
    shop.write_data(["region", "cost"], rows)
    assert "Warning" not in shop.run("check")
    shop.write_data(["region", "cost"], [*rows, ("east", 1)])
    assert "loses 1 of 2 rows (50%)" in shop.run("check", code=5)


@pytest.mark.parametrize("limit", [{}, {"max_lost": 0.05}])
def test_a_filter_that_finds_nobody_is_published_even_beside_a_damaged_line(shop, limit):
    shop.config |= limit
    shop.config["source"]["on_invalid"] = "skip"
    shop.statistics["people"]["where"] = {"cost": 2}
    shop.write_data(["region", "cost"], [*[("north", 1)] * 99, ("north", 1, "more")])
    assert "people leaves out every row" in shop.run("apply")
    assert shop.values("public") == [0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("rows", [{"east": 3}, {}], ids=["no-match", "no-rows"])
def test_an_empty_table_stops_until_max_lost_is_1(shop, rows):
    regions(shop, **rows)
    assert "`max_lost: 1`" in shop.refused(1)
    assert "apply would stop at people" in shop.run("check", code=1)
    shop.config["max_lost"] = 0.99
    assert "`max_lost: 1`" in shop.refused(1)
    shop.config["max_lost"] = 1
    shop.set_statistics(
        people=count(),
        middle=count(measure="median", of="cost"),
        words=count(by=["word"], mechanism="threshold"),
    )
    shop.config["columns"]["word"]["from"] = "region"
    shop.run("apply")
    assert shop.values("public") == [0, 0]


def test_an_error_says_what_skipping_would_lose_and_offers_it_only_if_that_is_little(shop):
    shop.config["max_lost"] = 1
    costs(shop, "ten", "eleven", 1)
    said = shop.refused(1)
    assert "`on_invalid: skip` would lose 2 of 3 rows (66.7%), so the table could mislead" in said
    costs(shop, "ten", *[1] * 99)
    assert "set `on_invalid: skip` under `source`, which would lose 1 of 100" in shop.refused(1)


def test_rows_over_a_bound_are_warned_of_but_not_those_of_people_who_count_once(shop):
    shop.config |= {"unit": {"id": "id", "max_rows": 1}, "max_lost": 0}
    shop.set_statistics(visits=count(), people=count(measure="people"))
    shop.write_data(["id", "region"], [(1, "north")] * 4)
    said = shop.run("check")
    assert "visits bounds away 3 of 4 rows (75%)" in said
    assert "people bounds away" not in said


def test_a_value_of_where_that_no_row_has_is_named(shop):
    shop.set_statistics(
        listed=count(by=[], where={"place": ["north", "suoth"]}),
        barred=count(where={"cost": {"not": [1, 7]}}),
        right=count(where={"region": ["North", "south"], "cost": {"not": 2}}),
    )
    places = "north", "south", "north"
    shop.write_data(["region", "place", "cost"], [(r, r, i) for i, r in enumerate(places, 1)])
    said = shop.run("check")
    assert "listed lists 'suoth' in its `where`, which no row has in column 'place'" in said
    assert "barred lists '7' in" in said
    assert "Warning: right" not in said


def test_missing_cells_that_fail_not_are_warned_of_and_both_remedies_work(shop):
    shop.set_statistics(rows=count(by=[], where={"region": {"not": "Total"}}))
    shop.write_data(["region", "cost"], [("north", 1), ("", 1), ("", 1), ("Total", 3)])
    assert "leaves out 2 of 3 rows (66.7%) only because column 'region'" in shop.run("check")
    shop.config["columns"]["region"] = {"values": ["north"], "missing": [""]}
    assert "Warning" not in shop.run("check")
    shop.config["columns"]["region"] = {"values": ["north", "none"], "recode": {"": "none"}}
    assert "Warning" not in shop.run("apply")
    assert shop.values("public", "rows") == [3]


def test_other_is_doubted_only_beside_a_key_that_has_no_rows(shop):
    shop.config["columns"]["region"]["other"] = "elsewhere"
    regions(shop, south=1, **{"North.": 9})
    assert "9 of 10 rows (90%) under `other` in column 'region', and none under 'north'" in (
        shop.run("check")
    )
    regions(shop, south=1, north=1, east=8)
    assert "Warning" not in shop.run("check")


def test_the_share_lost_weighs_undecided_rows_against_all():
    survey = Survey(100, 10, 0, 5, 0, 0, 15, 0, left_out=70, undecided=10)
    assert survey.lost_share == Fraction(1, 10) + Fraction(9, 10) * Fraction(5, 20)


class Plugin(Source):
    """A source that knows only the eight counts of a survey, and stops at an empty table."""

    name = "plugin"

    kept: int
    surveys: bool = True

    def identity(self):
        return {}

    def open(self, folder, queries):
        return contextlib.nullcontext(self)

    def aggregate(self, query):
        if not self.kept:
            raise DataError("Nothing matches.")
        return Aggregate((np.array([0]),), np.array([self.kept]))

    def survey(self, query):
        if not self.surveys:
            raise NotImplementedError
        return Survey(10, 0, 0, 10 - self.kept, 0, 0, self.kept, 0)


def reviewed(max_lost=None, **options):
    query, source = Query("count", (Values("region", ("a",), False),)), Plugin(**options)
    statistic = dataclasses.replace(Statistic("t", query, None, Decimal(1)), max_lost=max_lost)
    (found,) = reviews = review.review(source, source, [statistic])
    review.enforce(reviews)
    return " ".join(found.warnings), found.reader.aggregate(query).count.tolist()


def test_a_plugin_is_judged_by_its_counts():
    warning, counts = reviewed(kept=7)
    assert "loses 3 of 10 rows" in warning
    assert "column 'region' matches no key" in warning
    assert counts == [7]
    with pytest.raises(DataError, match="loses 3 of 10 rows"):
        reviewed(Decimal("0.1"), kept=7)
    with pytest.raises(DataError, match="Nothing matches"):
        reviewed(kept=0)
    assert reviewed(Decimal(1), kept=0)[1] == []


def test_a_plugin_without_a_survey_serves_but_cannot_honour_max_lost():
    assert reviewed(kept=7, surveys=False)[1] == [7]
    with pytest.raises(PluginError, match="source plugin cannot honour `max_lost`"):
        reviewed(Decimal("0.1"), kept=7, surveys=False)


def test_a_key_with_no_rows_is_named_however_few_rows_match_no_key(shop):
    regions(shop, north=100, Sud=1)
    assert "no rows under 'south' in column 'region', while 1 row there" in shop.run("check")
    shop.statistics["people"]["where"] = {"region": {"not": "South"}}
    assert "no rows under" not in shop.run("check")
    del shop.statistics["people"]["where"]
    shop.config["columns"]["region"]["other"] = "elsewhere"
    assert "under `other` in column 'region', and none under 'south'" in shop.run("check")
    shop.config["columns"]["region"]["recode"] = {"Sud": "south"}
    assert "Warning" not in shop.run("apply")
    assert shop.values("public") == [100, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("odd", "warned"),
    [([999, "999.0", 120], True), ([-1, -1, 120, 130], True), ([999], False), ([101, 102], False)],
)
def test_a_few_clamped_cells_are_warned_of_if_they_look_like_one_code(shop, odd, warned):
    costs(shop, *[1] * 100, *odd)
    said = shop.run("check")
    assert ("looks like a code" in said) == ("`missing`" in said) == warned
    assert "999" not in said
    costs(shop, *[1] * 100, *odd, missing=[999, -1])
    assert "Warning" not in shop.run("check")


def test_a_code_in_rows_that_a_statistic_leaves_out_is_not_its_concern(shop):
    total = count(measure="sum", of="cost", by=[])
    shop.set_statistics(every=total, northern=total | {"where": {"region": "north"}})
    rows = [*[("north", 1)] * 100, ("north", 200), ("south", 200), ("south", 200)]
    shop.write_data(["region", "cost"], rows)
    said = shop.run("check")
    assert "every clamps 3 rows that have one and the same value" in said
    assert "northern clamps" not in said


def test_tables_and_nested_keys_are_warned_of_and_the_remedies_work(shop):
    (shop.folder / "places.csv").write_text("state,county\nOH,Lake\nOH,Knox\nIN,Lake\n")
    columns = shop.config["columns"]
    columns["state"] = {"values_from": "places.csv"}
    columns["county"] = {"values_from": "places.csv", "within": "state"}
    shop.set_statistics(t={"measure": "count", "tables": {"a": ["county"], "b": ["region"]}})
    rows = [("OH", "Lake", "north"), ("OH", "Knox", "south"), ("IN", "Lac", "north")]
    shop.write_data(["state", "county", "region"], [*rows, ("OH", "Lake", "")])
    said = " ".join(shop.run("check").split())
    assert "t loses 2 of 4 rows (50%)" in said
    assert "lost to all the tables. `unanswered` and `other`" in said
    assert "no rows under 'Lake, IN' in column 'county'" in said
    columns["region"]["unanswered"] = "unknown"
    columns["state"]["other"] = columns["county"]["other"] = "rest"
    assert "puts 1 of 4 rows (25%) under `other` in column 'county'" in shop.run("check")
    columns["county"]["recode"] = {"Lac": "Lake"}
    assert "Warning" not in shop.run("apply")
    assert shop.values("public", "b") == pytest.approx([2, 1, 1], abs=0.1)


WORDS = count(by=["word"], mechanism="threshold")
SUM, MEDIAN = (count(measure=measure, of="cost") for measure in ("sum", "median"))
BY_CELLS = {"max_groups": 1, "max_rows_per_group": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statistic", "cell", "advice", "remedy"),
    [
        (count(), {"region": "NA"}, "`unanswered`", {"region": {"unanswered": "unknown"}}),
        (count(), {"region": "NA"}, '`missing: ["", NA]`', {"region": {"missing": ["", "NA"]}}),
        (count(), {"region": "east"}, "`other`", {"region": {"other": "rest"}}),
        (count(), {"region": "east"}, "`where`", {"where": {"region": {"not": "east"}}}),
        (WORDS, {"word": "none"}, "`missing: []`", {"word": {"missing": []}}),
        (WORDS, {"word": ""}, '`recode: {"": unknown}`', {"word": {"recode": {"": "unknown"}}}),
        (SUM, {"cost": "NA"}, "`recode`", {"cost": {"recode": {"": 1, "NA": 1}}}),
        (SUM, {"cost": "odd"}, "`recode`", {"cost": {"recode": {"odd": 1}}}),
        (SUM, {"cost": "odd"}, "`missing`", {"cost": {"missing": ["odd"]}}),
        (SUM, {"cost": 200}, "widen `bounds`", {"cost": {"bounds": [0, 200]}}),
        (SUM | {"clamp": "person"}, {"cost": 200}, "`missing`", {"cost": {"missing": [200]}}),
        (MEDIAN | {"of": "day"}, {"day": 5}, "widen `range`", {"day": {"range": [1, 5]}}),
        (count(), {"id": ""}, "`where`", {"where": {"id": {"min": 0}}}),
        (count(), {"id": 1}, "raise `max_rows`", {"unit": {"max_rows": 2}}),
        (
            count(measure="people", unit=BY_CELLS),
            {"id": 1},
            "raise `max_groups` if",
            {"unit": BY_CELLS | {"max_groups": 2}},
        ),
    ],
)
def test_following_a_warning_ends_it(shop, statistic, cell, advice, remedy):
    shop.config |= {"version": 2, "unit": {"id": "id", "max_rows": 1}}
    shop.config["source"]["on_invalid"] = "skip"
    shop.set_statistics(t=dict(statistic))
    usual = {"id": 3, "region": "south", "word": "x", "cost": 1, "day": 1}
    rows = usual | {"id": 1, "region": "north"}, usual | {"id": 2}, usual | cell
    shop.write_data(usual, [row.values() for row in rows])
    assert advice in " ".join(shop.run("check").split())
    for name, settings in remedy.items():
        if name in shop.config["columns"]:
            shop.config["columns"][name] |= settings
        else:
            shop.statistics["t"][name] = settings
    assert "Warning" not in shop.run("check")


def test_check_says_how_many_ids_it_merged(shop):
    shop.config["unit"] = {"id": "id", "max_rows": 9}
    ids = "ab1", "AB1", "ab1", "7", "007", "7.0", "8", ""
    shop.write_data(["id", "region"], [(each, "north") for each in ids])
    assert "Merged 3 ids in column 'id'" in shop.run("check")
    shop.config["unit"]["exact"] = True
    assert "Kept 3 ids in column 'id' apart" in shop.run("check")
    shop.write_data(["id", "region"], [("ab1", "north"), ("ab2", "north")])
    assert "in column 'id'" not in shop.run("check")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cost", "code"), [(1, 0), ("odd", 1), ("1,234", 1)], ids=["read", "unreadable", "ambiguous"]
)
@pytest.mark.parametrize("command", ["check", "apply"])
def test_a_warning_about_the_source_is_shown_once(shop, monkeypatch, command, cost, code):
    made = SqlReader.__init__

    def warning(reader, source, table, *rest, **named):
        made(reader, source, dataclasses.replace(table, warnings=("Look.",)), *rest, **named)

    monkeypatch.setattr(SqlReader, "__init__", warning)
    shop.set_statistics(people=count(), spend=SUM)
    shop.write_data(["region", "cost"], [("north", cost)])
    assert shop.run(command, code=code).count("Warning: Look.") == 1


def in_january(site, rows, max_lost=None, where=()):
    site.write_data(["seen"], [(cell,) for cell in rows])
    january = Period(Column("seen"), dt.date(2026, 1, 1), dt.date(2026, 1, 31))
    query, source = Query("count", where=where, period=january), FileSource(path="data.csv")
    statistic = dataclasses.replace(Statistic("t", query, None, Decimal(1)), max_lost=max_lost)
    with source.open(site.folder, [query]) as reader:
        (found,) = reviews = review.review(source, reader, [statistic])
    review.enforce(reviews)
    return " ".join(found.warnings), found.reader.aggregate(query).count.tolist()


def test_rows_with_no_date_are_reported_and_weighed_against_all_rows(site):
    rows = ["2026-01-05", *["2026-02-05"] * 96, *["NA"] * 3]
    warning, counts = in_january(site, rows, Decimal("0.03"))
    assert "t loses 3 of 100 rows (3%) that may belong to any period" in warning
    assert "column 'seen' has no date" in warning
    assert counts == [1]
    with pytest.raises(DataError, match="its `max_lost` is"):
        in_january(site, rows, Decimal("0.02"))
    dated = Condition(Column("seen"), "date", least=dt.date(2026, 1, 1))
    assert in_january(site, rows, Decimal(0), (dated,)) == ("", [1])


@pytest.mark.parametrize("rows", [["2026-02-05", "NA"], []])
def test_a_period_with_no_rows_stops_until_max_lost_is_1(site, rows):
    for max_lost in None, Decimal("0.99"):
        with pytest.raises(DataError, match=r"(?s)may be late.*`max_lost: 1`"):
            in_january(site, rows, max_lost)
    warning, counts = in_january(site, rows, Decimal(1))
    assert "may be late" in warning
    assert counts == []
