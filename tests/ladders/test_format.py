"""Files of each format stay usable. Never regenerate them: a new format gets a new folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import spaces
from support.kinds import KINDS, VALUES, release

import lmr_plugin as lmr

FOLDER = Path(__file__).parents[1] / "fixtures" / "ladders"
EXPECTED = {
    f"{path.parent.name}/{name}": expected
    for path in sorted(FOLDER.glob("v*/expected.json"))
    for name, expected in json.loads(path.read_text(encoding="utf-8")).items()
}


def copied(name, folder):
    return Path(shutil.copy(FOLDER / f"{name}.ladder", folder))


def test_every_kind_of_ladder_has_a_file():
    files = {f"{path.parent.name}/{path.stem}" for path in FOLDER.glob("v*/*.ladder")}
    assert {f"{version}/{kind}" for version in ("v1", "v2") for kind in KINDS} < files
    assert files == set(EXPECTED)


@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "v2/frame"])
def test_a_saved_ladder_opens_whole_and_takes_new_rungs(name, tmp_path):
    path = copied(name, tmp_path)
    ladder, expected = lmr.load(path), EXPECTED[name]
    scales = tuple(expected.get("scales", (2, 8)))
    assert (ladder.ceiling, ladder.scales) == (expected["ceiling"], scales)
    new = {scale: release(ladder, scale) for scale in (4, 1.5, 16)}

    again = lmr.load(path)
    assert again.scales == tuple(sorted([*scales, *new]))
    assert {scale: release(again, scale) for scale in new} == new
    for scale, values in zip(scales, expected["releases"], strict=True):
        # L is applied in floating point, whose last digits vary between machines.
        assert release(again, scale) == (
            pytest.approx(values, rel=1e-12) if ladder._kind == "factorized" else values
        )
    if ladder._kind in ("dense", "factorized"):
        assert np.all(np.abs(np.subtract(new[4], expected["releases"][0])) < 300)


def test_an_old_file_takes_the_new_format_only_when_it_is_written(tmp_path):
    path = copied("v1/gaussian", tmp_path)
    before = path.read_bytes()
    lmr.load(path).release(2)
    assert path.read_bytes() == before
    lmr.load(path).release(3)
    versions = [int.from_bytes(content[60:64]) for content in (before, path.read_bytes())]
    assert versions == [1, 2]  # where SQLite keeps user_version


@pytest.mark.parametrize("name", ["v1/gaussian", "v1/matrices", "v2/refined", "v2/adopted"])
def test_a_saved_gaussian_ladder_can_be_refined(name, tmp_path):
    ladder = lmr.load(copied(name, tmp_path))
    before = {scale: release(ladder, scale) for scale in (*ladder.scales, ladder.ceiling)}
    ladder.refine(lmr.make_lossless_reading(*spaces.vector(int), 1e-3, ladder=ladder)(VALUES))
    assert {scale: release(ladder, scale) for scale in before} == before
    assert ladder.release()[0] == pytest.approx(VALUES[0], abs=0.01)


def test_a_saved_polars_table_opens_whole_and_takes_new_tiers(tmp_path):
    tiers, expected = lmr.load(copied("v2/frame", tmp_path)), EXPECTED["v2/frame"]
    assert tiers.std_error() == pytest.approx(expected["std_error"])
    pytest.importorskip("polars")
    assert tiers.release(share=0.5)["g"].to_list() == ["a", "é", None]
    for share, table in zip((1, 0.25), expected["releases"], strict=True):
        assert tiers.release(share=share).to_dict(as_series=False) == table
