"""Files of format version 1 stay usable. Never regenerate them: a new format gets a new folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.kinds import KINDS, release

import lmr_plugin as lmr

FOLDER = Path(__file__).parents[1] / "fixtures" / "ladders" / "v1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


def test_every_kind_of_ladder_has_a_file():
    assert set(KINDS) < set(EXPECTED) == {path.stem for path in FOLDER.glob("*.ladder")}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_saved_ladder_opens_whole_and_takes_new_rungs(name, tmp_path):
    path = shutil.copy(FOLDER / f"{name}.ladder", tmp_path)
    ladder, expected = lmr.load(path), EXPECTED[name]
    assert (ladder.ceiling, ladder.scales) == (expected["ceiling"], (2, 8))
    new = {scale: release(ladder, scale) for scale in (4, 1.5, 16)}

    again = lmr.load(path)
    assert again.scales == (1.5, 2, 4, 8, 16)
    assert {scale: release(again, scale) for scale in new} == new
    for scale, values in zip((2, 8), expected["releases"], strict=True):
        # L is applied in floating point, whose last digits vary between machines.
        assert release(again, scale) == (
            pytest.approx(values, rel=1e-12) if ladder._kind == "factorized" else values
        )
    if ladder._kind in ("dense", "factorized"):
        assert np.all(np.abs(np.subtract(new[4], expected["releases"][0])) < 300)


def test_an_old_file_takes_the_new_format_only_when_it_is_written(tmp_path):
    path = Path(shutil.copy(FOLDER / "gaussian.ladder", tmp_path))
    before = path.read_bytes()
    lmr.load(path).release(2)
    assert path.read_bytes() == before
    lmr.load(path).release(3)
    versions = [int.from_bytes(content[60:64]) for content in (before, path.read_bytes())]
    assert versions == [1, 2]  # where SQLite keeps user_version
