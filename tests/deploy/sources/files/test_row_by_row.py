"""One more person's row, whatever its cells hold, changes no other row, or else the run stops."""

import csv
import io
import random

import pytest
from support.sources import workbook

from lmr_plugin.deploy.sources.files import csv_rows
from lmr_plugin.deploy.sources.files.layout import BrokenRow
from lmr_plugin.deploy.sources.files.wanted import Wanted
from lmr_plugin.deploy.sources.files.xlsx import read_workbook
from lmr_plugin.errors import DataError

NAMES = ["note", "id", "more"]
OTHERS = [["a", "1", "x"], ["b\n#c", "2", "x"], ["#d", "3", "x"], ["e", "4", 'y"']]
PIECES = ["#", "#", "\n", "\n", '"', ",", ";", " ", "a", "a,5,x", "\na,5,x\n", "id", "sep=;"]


def newcomer(rng):
    note, more = ("".join(rng.choices(PIECES, k=rng.randint(0, 4))) for _ in range(2))
    return [note, "new", more]


def decoded(rows):
    return [tuple(cells) for _, cells in rows if not isinstance(cells, BrokenRow)]


def from_csv(rows, folder, comment):
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows([NAMES, *rows])
    wanted = Wanted(NAMES, frozenset(), comment=comment)
    return decoded(csv_rows.read_csv_rows(iter([text.getvalue()]), wanted, None, True)[1])


def from_xlsx(rows, folder, comment):
    (folder / "a.xlsx").write_bytes(workbook(a=[NAMES, *rows]))
    wanted = Wanted(NAMES, frozenset(), comment=comment)
    return decoded(read_workbook(folder / "a.xlsx", wanted, None, "."))


def outcomes(decode, folder, comment, trials):
    """For each trial that does not stop, whether everyone else's rows are as they were."""
    rng, alone = random.Random(0), decode(OTHERS, folder, comment)
    assert len(alone) == 4 - bool(comment)
    for _ in range(trials):
        at = rng.randint(0, len(OTHERS))
        try:
            rows = decode([*OTHERS[:at], newcomer(rng), *OTHERS[at:]], folder, comment)
        except DataError:
            continue
        yield [row for row in rows if row[1] != "new"] == alone


@pytest.mark.slow
@pytest.mark.parametrize("comment", [None, "#"])
@pytest.mark.parametrize(("decode", "trials"), [(from_csv, 1000), (from_xlsx, 15)])
def test_no_cell_changes_another_row(tmp_path, decode, trials, comment):
    found = list(outcomes(decode, tmp_path, comment, trials))
    assert all(found)
    assert len(found) > 0.8 * trials


def test_the_comparison_notices_comments_that_are_dropped_line_by_line(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_rows.Splitter, "_comment", lambda s: (s._pending.popleft(), []))
    assert not all(outcomes(from_csv, tmp_path, "#", 1000))
