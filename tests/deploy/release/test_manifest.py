"""What a tier's manifest must not say."""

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
