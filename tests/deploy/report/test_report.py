"""The HTML pages."""

import base64
import re
import shutil
from xml.etree import ElementTree

import pytest
from support.site import EXACT, count, every_mechanism, run

from lmr_plugin.deploy.report import pages


def charts(page):
    """The text in each chart."""
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [" ".join(ElementTree.fromstring(base64.b64decode(i)).itertext()) for i in images]


def page_of(site, *arguments):
    run("report", *arguments, "--out", site.folder / "page.html")
    page = (site.folder / "page.html").read_text()
    assert (site.folder / "page.html").stat().st_mode & 0o077 == 0
    assert not re.search(r"<script|href=|src=\"(?!data:)", page)
    return page


@pytest.mark.slow
def test_a_tier_page_needs_only_its_folder(site):
    site.set_statistics(**every_mechanism(), total=count(0.1, by=[]))
    site.run("apply")
    page = page_of(site, site.path, "--tier", "internal")
    handed = site.file("internal").parent.rename(site.folder / "handed")
    shutil.rmtree(site.state)
    shutil.rmtree(site.output)
    assert page_of(site, handed) == page
    assert (len(charts(page)), page.count('class="cross"')) == (7, 1)  # one table has two columns
    assert "ρ = 0.4 " in page
    assert "public" not in page
    (handed / "dense.csv").write_text("region,value\n")
    assert "not as it was published" in run("report", handed, code=4)


def test_keys_stay_text(site):
    keys = ["<b>x</b>", "$\\frac$", "=1+1", "東京 & co"]
    site.config["name"] = "<i>shop</i>"
    site.config["columns"]["region"]["values"] = ["north", *keys]
    site.run("apply")
    page = page_of(site, site.path, "--tier", "public")
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "<td>=1+1</td>" in page
    assert not re.search("<[bi]>", page)
    assert all(key in charts(page)[0] for key in keys)


@pytest.mark.parametrize("by", [["region", "code"], ["code", "region"]])
def test_thousands_of_cells_make_a_small_page(site, by):
    site.config["columns"]["code"] = {"range": [1, 2500]}
    site.set_statistics(people=count(by=by))
    site.run("apply")
    page = page_of(site, site.path, "--tier", "public")
    assert "First 200 of 5,000 rows" in page
    assert len(page) < 1_000_000


def test_the_operator_page_needs_only_the_plan(site):
    site.remove_data()
    collusion, accuracy = charts(page_of(site, site.save()))
    assert all(figure in collusion for figure in ("0.125", "0.13", "independent"))
    assert "internal" in accuracy
    assert not site.state.exists()
    assert ".html" in site.run("report", "--out", site.path, code=1)


@pytest.mark.slow
def test_a_series_is_drawn_from_its_tiers_folder_alone(site, monkeypatch):
    del site.config["snapshot"]
    site.config["periods"] = {"of": "seen", "step": "month", "from": "2020-01-01"}
    site.config["columns"]["region"]["values"] = ["north", "=south"]
    rows = [(f"2020-0{m}-01", "=south", 1, 5) for m in range(1, 5) for _ in range(10 * m)]
    site.write_data(["seen", "region", "day", "cost"], rows)
    site.set_tiers(public=EXACT)
    site.set_statistics(people=count(measure="sum", of="cost"), grid=count(by=["region", "day"]))
    site.run("apply", "--until", "2020-01-31")
    site.statistics["people"] = count()
    site.config["periods"]["from"] = "2020-02-01"
    site.run("apply", "--until", "2020-04-30")
    assert "for one period" in page_of(site, site.path)
    drawn, draw = [], pages.charts.series
    monkeypatch.setattr(pages.charts, "series", lambda *a: drawn.append(a[0]) or draw(*a))
    handed = (site.output / "public").rename(site.folder / "handed")
    shutil.rmtree(site.state)
    page = page_of(site, handed)
    south = {p.name: p.cells.value[p.cells.keys.index(("=south",))] for p in drawn[0]}
    assert south == {"2020-02": 20, "2020-03": 30, "2020-04": 40}  # January's was a sum
    assert [len(points) for points in drawn] == [3, 4]
    assert page.count("measured something else") == page.count('class="cross"') == 1
    assert "=south" in charts(page)[0]
    assert "for this one period" in page_of(site, handed / "2020-01")
    (handed / "2020-02/people.csv").write_text("period,region,value\n")
    assert "not as it was published" in run("report", handed, code=4)
