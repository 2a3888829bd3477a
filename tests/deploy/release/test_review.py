"""The operator hears of lost rows before spending, and can always go on by configuration alone."""

import contextlib
import dataclasses
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from support.site import EXACT, count

from lmr_plugin.deploy.api import Aggregate, Query, Source, Survey
from lmr_plugin.deploy.release import review
from lmr_plugin.deploy.statistics.columns import Values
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
    regions(shop, north=100 - lost, east=lost)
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
