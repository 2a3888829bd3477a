"""What the file lists of ids and private columns reaches no manifest, wherever it is listed."""

import pytest
from support.site import count

SECRET = {"from": "word", "recode": {"hush": "common"}, "missing": ["hush2"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "statistic",
    [
        {"by": ["word"], "mechanism": "threshold"},
        {"of": "word"},
        {"where": {"word": {"not": ["hush3"]}}},
        {"by": ["listed"]},
        {"where": {"listed": "common"}},
        {"where": {"id": {"not": [987654]}}},
        {"where": {"id": {"max": 987654}}},
        {"of": "person"},
        {"measure": "sum", "of": "person"},
        {"weight": "person"},
    ],
)
def test_a_manifest_withholds_spellings(site, statistic):
    site.config["unit"] = {"id": "id", "max_rows": 1}
    site.config["columns"] |= {
        "word": SECRET | {"private": True},
        "listed": SECRET | {"values": ["common", "rarer"]},
        "person": {"from": "ID", "bounds": [0, 500], "missing": [987654]},
        "region": {"values": ["north", "south"], "recode": {"nord": "north"}},
    }
    site.set_statistics(people=count(**statistic), public=count())
    site.run("apply")
    manifest = site.file("public", "manifest.json").read_text()
    assert "hush" not in manifest
    assert '"987654"' not in manifest
    assert " 987654" not in manifest
    assert "certain value" in manifest
    assert "reads nord as north" in manifest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "statistic"),
    [
        ({"from": "id", "values": [77], "other": "rest"}, {"where": {"opt": "rest"}}),
        ({"from": "id", "range": [77, 77], "other": "rest"}, {"where": {"opt": "rest"}}),
        ({"values_from": "opt.csv", "via": "id", "other": "rest"}, {"where": {"opt": "rest"}}),
        ({"values_from": "opt.csv", "via": "id", "other": "rest"}, {"by": ["opt"]}),
    ],
)
def test_not_even_a_hash_of_a_list_of_ids_is_published(site, tmp_path_factory, column, statistic):
    def entry(site, person):
        (site.folder / "opt.csv").write_text(f"opt,id\nout,{person}\n")
        listed = {"values": [person], "range": [person, person]}
        site.config["unit"] = {"id": "id", "max_rows": 1}
        site.config["columns"]["opt"] = column | {k: listed[k] for k in listed if k in column}
        site.set_statistics(people=count(**statistic))
        site.run("apply")
        return site.manifest("public")["statistics"]["people"] | {"sha256": "", "read_at": ""}

    other = site.copied(tmp_path_factory.mktemp("other") / "site")
    assert entry(site, 77) == entry(other, 78)
