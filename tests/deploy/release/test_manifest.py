"""What a tier's manifest must not say."""

import shutil

import pytest
from support.site import count


def test_it_names_no_person_and_no_private_spelling(site):
    site.config["unit"] = {"id": "id", "max_rows": 1}
    site.config["where"] = {"id": {"not": ["opted-out-17"]}, "region": "north"}
    site.config["columns"]["word"]["recode"] = {"lone spelling": "rarer"}
    site.statistics["words"] = count(by=["word"], mechanism="threshold")
    site.run("apply")
    manifest = site.file("public", "manifest.json").read_text()
    assert "region is north" in manifest
    assert "opted-out" not in manifest
    assert "lone spelling" not in manifest


@pytest.mark.parametrize("series", [False, True], ids=["snapshot", "periods"])
def test_one_that_lists_a_column_now_withheld_is_made_again(site, series):
    """With periods, a first run reaches only January, which must not then vouch for February."""
    rows = [(f"2020-0{month}-01", "north", "common") for month in (1, 2)]
    site.write_data(["seen", "region", "word"], rows)
    site.config["where"] = {"word": {"not": ["rare-illness"]}}
    private, runs = site.config["columns"].pop("word"), [[]]
    if series:
        del site.config["snapshot"]
        site.config["periods"] = {"of": "seen", "step": "month", "from": "2020-01-01"}
        runs = [["--until", "2020-01-31"], ["--until", "2020-02-29"]]

    def listing():
        return sum("rare-illness" in path.read_text() for path in site.output.glob("*/*/*.json"))

    site.run("apply", *runs[-1])
    tables, left = site.tables(), listing()
    assert left == 2 * len(runs)
    site.config["columns"]["word"] = private
    site.remove_data()
    for flags in runs:
        assert "Copies that were handed out still list them" in site.run("apply", *flags)
        left -= 2
        assert listing() == left
    shutil.rmtree(site.output)
    assert "Nothing was spent" in site.run("apply", *runs[-1])
    assert (listing(), site.tables()) == (0, tables)
