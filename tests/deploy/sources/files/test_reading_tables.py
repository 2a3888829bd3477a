"""The manual's lines for pandas give back the keys of a table that was really published."""

import re

import pandas as pd
import pytest
from support.site import EXACT, ROOT, Site, count

BRANCHES = ["007", "070", "null", "=1+1", "'x", "a;-b", "Zürich, Nord"]


def test_the_manuals_pandas_lines_keep_every_key(tmp_path, monkeypatch):
    site = Site(tmp_path)
    site.set_tiers(t=EXACT)
    site.config["columns"] = {"country": {"values": ["NA", "NO"]}, "branch": {"values": BRANCHES}}
    site.set_statistics(visits=count(by=["country", "branch"]))
    site.write_data(["country", "branch"], [("NA", "007")] * 3)
    site.run("apply")
    monkeypatch.chdir(site.file("t").parent)

    page, names = (ROOT / "docs/guide/reading-tables.md").read_text(encoding="utf-8"), {}
    exec("".join(re.findall(r"(?s)```python\n(.*?)```", page)), names)
    table = names["table"].set_index(["country", "branch"])["value"]
    assert set(table.index) == {(country, b) for country in ("NA", "NO") for b in BRANCHES}
    assert table["NA", "007"] == pytest.approx(3, abs=0.1)
    assert pd.read_csv("visits.csv", dtype=str)["country"].isna().any()
