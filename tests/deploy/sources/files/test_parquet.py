"""Parquet files, each read as it would be alone."""

from decimal import Decimal

import pyarrow as pa
import pytest
from support.sources import BY_REGION, COST, ask, parquet, write_files

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.statistics.query import Query, Unit
from lmr_plugin.errors import DataError

SPEND = Query("sum", of=COST)


@pytest.fixture
def together(tmp_path):
    def answer(query, *contents, **options):
        write_files(
            tmp_path, {f"{name}.parquet": c for name, c in zip("abc", contents, strict=False)}
        )
        return ask(FileSource(path="*.parquet", **options), tmp_path, query)

    return answer


@pytest.mark.parametrize("values", [[None, None], ["x", "y"]])
def test_no_name_of_a_column_hides_the_row_at_fault(together, values):
    others = dict.fromkeys(["file_index", "FILE_ROW_NUMBER", "filename", "c0", "rowid"], values)
    first, second = (parquet(**others, cost=["1", last]) for last in ("2", "x"))
    with pytest.raises(DataError, match=r"b\.parquet, row 2: .* not a number"):
        together(SPEND, first, second)
    assert together(SPEND, first, second, on_invalid="skip") == {(): (3, 4)}


def test_files_may_differ_in_all_but_the_kind_of_a_column(together):
    narrow = parquet(x=[{"cost": [1]}], Cost=pa.array([1], pa.int8()))
    assert together(SPEND, narrow, parquet(cost=[2**40]), parquet(cost=[None])) == {(): (2, 11)}
    with pytest.raises(DataError, match="TINYINT in a.parquet and VARCHAR in b.parquet"):
        together(SPEND, narrow, parquet(cost=["1"]))
    with pytest.raises(DataError, match="b.parquet has no column 'cost'"):
        together(SPEND, narrow, parquet(x=[1]))


def test_one_files_type_does_not_round_or_overflow_anothers(together):
    exact, rough = pa.array([Decimal("1.0000000001")], pa.decimal128(30, 10)), pa.array([1], "f4")
    with pytest.raises(DataError, match="same schema"):
        together(SPEND, parquet(cost=exact), parquet(cost=rough))
    fine = parquet(id=pa.array([1, 2, 1000], pa.timestamp("ns")))
    coarse = parquet(id=pa.array([1, 2], pa.timestamp("us", "UTC")))
    assert together(Query("people", unit=Unit("id", 1)), fine, coarse) == {(): 4}


def test_a_path_is_taken_literally_once_it_has_matched(tmp_path):
    names = ["it's [1]/a*.parquet", "it's [1]/ab.parquet", "it's 1/b?.parquet"]
    write_files(tmp_path, dict.fromkeys(["here/x", *names], parquet(cost=[1])))
    assert ask(FileSource(path="../it*/*"), tmp_path / "here", SPEND) == {(): (3, 3)}


def test_a_column_may_be_named_twice_unless_it_is_used(together):
    content = parquet(cost=[1], COST=[2], cost_1=[3], region=["a"])
    assert together(BY_REGION, content, content) == {"a": 2}
    with pytest.raises(DataError, match="2 columns named 'cost'"):
        together(SPEND, content)
