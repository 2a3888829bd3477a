"""Counting, warning and saving time can stop a release, but cannot change it."""

import ast
from pathlib import Path

import pytest
from support.sources import COST, REGION, cells, integers

from lmr_plugin.deploy.sources.sql import bounding, reader, row_counts, totals
from lmr_plugin.deploy.sources.sql.inputs import inputs_of
from lmr_plugin.deploy.statistics.columns import Private, Range
from lmr_plugin.deploy.statistics.query import Query, Unit
from lmr_plugin.errors import DataError

TRUSTED = {"inputs", "bounding", "margins", "totals"}
THEIR_TOOLS = {"cells", "statement"}
UNIT = Unit("id", max_rows=2)
COUNT, SUM = Query("count", (REGION,), unit=UNIT), Query("sum", (REGION,), COST, UNIT)


@pytest.mark.parametrize("name", sorted(TRUSTED))
def test_the_trusted_files_import_nothing_that_counts_warns_or_saves_time(name):
    tree = ast.parse(Path(totals.__file__).with_stem(name).read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    assert {
        node.module.split(".")[0] for node in imports if node.level == 1
    } <= TRUSTED | THEIR_TOOLS
    assert not any("row_counts" in node.module for node in imports)


def test_wrong_row_counts_change_no_aggregate(engine, monkeypatch):
    monkeypatch.setattr(row_counts, "outcome_of", lambda *_: "0")
    columns = {"id": ["1", "1", "1", "2", ""], "region": list("aaaca"), "cost": ["99"] * 5}
    with engine.open([SUM], columns) as source:
        assert source.survey(SUM).lost == 0  # two rows are lost
        assert cells(source.aggregate(SUM), SUM) == {"a": (2, 20)}


def test_a_false_claim_that_every_row_has_a_value_stops(engine, monkeypatch):
    monkeypatch.setattr(reader, "complete_inputs", lambda *_: inputs_of(SUM)[-1:])
    columns = {"id": ["1", "2"], "region": ["a", "a"]}
    with engine.open([COUNT, SUM], columns | {"cost": integers([1, 2])}) as source:
        assert cells(source.aggregate(SUM), SUM) == {"a": (2, 3)}
    with (
        engine.open([COUNT, SUM], columns | {"cost": integers([1, None])}) as source,
        pytest.raises(DataError, match="changed while it was read"),
    ):
        source.aggregate(SUM)


@pytest.mark.slow
def test_the_draws_of_a_persons_rows_do_not_tie(engine):
    """Draws of 64 bits would tie with a chance of 3·10^-10. Their last 24 bits surely do."""
    query = Query("count", unit=UNIT)
    with engine.open([query], {"id": integers([1] * 100_000)}) as source:
        sql = source._statement()
        sql.step(f"SELECT {sql.column('id')[0]} AS person FROM {sql.last}")
        bounding.draw(sql, ["person"], {}, 1)
        counts = "COUNT(DISTINCT draw), COUNT(DISTINCT draw % 16777216)"
        ((wide, narrow),) = source._run(sql.render(f"SELECT {counts} FROM {sql.last}"))
    assert narrow < wide == 100_000


@pytest.mark.parametrize(
    "key", [Range("group", 0, 99), Private("group")], ids=["listed", "private"]
)
def test_too_many_occupied_cells_are_refused_before_they_are_fetched(engine, monkeypatch, key):
    monkeypatch.setattr(totals, "OCCUPIED_CELLS", 9)
    monkeypatch.setattr(reader, "OCCUPIED_CELLS", 9)
    query, fetched = Query("count", (key,)), []
    assert len(engine.ask(query, {"group": integers(range(9))})) == 9
    with engine.open([query], {"group": integers(range(10))}) as source:
        run = source._run
        monkeypatch.setattr(source, "_run", lambda sql: fetched.extend(run(sql)) or fetched)
        with pytest.raises(DataError, match="More than 9 cells have rows"):
            source.aggregate(query)
    assert len(fetched) == 2  # one of the row counts, and one to say that there are too many
