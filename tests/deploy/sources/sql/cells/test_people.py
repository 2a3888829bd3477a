"""Which ids are one person."""

import pytest
from support.columns import selected

from lmr_plugin.deploy.sources.sql.cells import person

NOBODY = [None, "", "  ", "NA", "null", "-nan"]


def people(engine, columns, exact):
    """The rows of each person, and those of nobody."""
    ids = selected(engine, columns, lambda sql, _: [person(sql, list(columns), exact=exact)])
    rows = {}
    for row, (who,) in enumerate(ids):
        rows.setdefault(who, []).append(row)
    nobody = rows.pop(None, [])
    return sorted(rows.values()), nobody


@pytest.mark.parametrize("exact", [False, True])
def test_spellings_of_an_id_are_one_person_unless_ids_are_exact(engine, exact):
    ids = ["ab1", "AB1", " ab1", "7", "007", "7.0", "é", "e\u0301", "ab1"]
    found, nobody = people(engine, {"id": [*ids, *NOBODY]}, exact)
    apart = [[0, 8], *([row] for row in range(1, 8))]
    assert found == (apart if exact else [[0, 1, 2, 8], [3, 4, 5], [6, 7]])
    assert nobody == list(range(9, 15))


def test_the_parts_of_an_exact_id_do_not_run_together(engine):
    pairs = [("a\nb", "c"), ("a", "b\nc"), ("a1:b", "c"), ("a", "b1:c"), ("a", "b\nc"), ("a", "")]
    columns = dict(zip("xy", map(list, zip(*pairs, strict=True)), strict=True))
    assert people(engine, columns, exact=True) == ([[0], [1, 4], [2], [3]], [5])
