"""Partition folders and the leftovers of jobs, on DuckDB and Spark alike."""

import pytest
from support.sources import BY_REGION, COST, REGION, ask, parquet, workbook, write_files, zipped

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.sources.spark import SparkSource
from lmr_plugin.deploy.statistics.columns import Private
from lmr_plugin.deploy.statistics.query import Query
from lmr_plugin.errors import DataError

BY_ZIP = Query("count", (Private("zip"),))
ONE = parquet(region=["a"])


@pytest.fixture(params=["duckdb", "spark"])
def answer(request, tmp_path):
    """Answer a query on files under `out`, beside a configuration that lies in a partition."""
    folder = tmp_path / "zip=above [1]" / "region=b"
    source = FileSource(path="out/**/*")
    if request.param == "spark":
        request.getfixturevalue("spark")
        source = SparkSource(path="out")

    def answer(query, files):
        write_files(folder / "out", files)
        return ask(source, folder, query)

    return answer


def test_a_folder_gives_its_text_whatever_the_others_hold(answer):
    assert answer(BY_ZIP, {"zip=02134/a.parquet": ONE}) == {"02134": 1}
    others = ["ZIP=a%2Fb%3D+ é%25", "x=1/zip=1.50", "zip=__HIVE_DEFAULT_PARTITION__"]
    found = answer(BY_ZIP, {f"{name}/a.parquet": ONE for name in others})
    assert found == {"02134": 1, "a/b=+ é%": 1, "1.50": 1}


def test_a_folder_neither_replaces_a_column_nor_hides_the_files_beside_it(answer):
    assert answer(BY_REGION, {"a.parquet": ONE, "region=b/a.parquet": ONE}) == {"a": 2}
    with pytest.raises(DataError, match="no column 'zip'"):
        answer(BY_ZIP, {})


def test_a_file_that_lacks_a_column_stops(answer):
    files = {"a.parquet": parquet(region=["a"], cost=[1.0]), "b.parquet": ONE}
    with pytest.raises(DataError, match=r"out/b\.parquet has no column 'cost'"):
        answer(Query("sum", of=COST), files)
    with pytest.raises(DataError, match=r"out/a\.parquet has no column 'zip'"):
        answer(BY_ZIP, {"zip=1/a.parquet": ONE})


def test_what_a_job_leaves_beside_its_output_is_not_data(answer):
    left = ["_temporary/0/region=a/a.parquet", "_SUCCESS", "_committed_1", ".b.parquet.crc"]
    assert answer(BY_REGION, dict.fromkeys(["a.parquet", *left], ONE)) == {"a": 1}


@pytest.mark.parametrize(
    ("name", "without", "holding"),
    [
        ("a.csv", "cost\n1\n", "cost,region\n2,a\n"),
        ("a.jsonl", '{"cost": 1}', '{"cost": 2, "region": "a"}'),
        ("a.xlsx", workbook(a=[["cost"], [1]]), workbook(a=[["cost", "region"], [2, "a"]])),
        ("a.zip", zipped({"region=a/a.csv": "cost\n1"}), zipped({"a.csv": "cost,region\n2,a"})),
        ("a.parquet", parquet(cost=[1]), parquet(cost=[2], region=["a"])),
    ],
    ids=lambda value: value if str(value).startswith("a.") else "",
)
def test_folders_stand_in_for_a_column_in_every_format(tmp_path, name, without, holding):
    write_files(tmp_path, {f"region=b/{name}": without, f"region=c/{name}": holding})
    found = ask(FileSource(path=f"*/{name}"), tmp_path, Query("sum", (REGION,), COST))
    assert found == {"a": (1, 2), "b": (1, 1)}


def test_only_known_leftovers_are_passed_over_and_only_by_a_wildcard(tmp_path):
    write_files(tmp_path, dict.fromkeys(["_old/_2024.csv", "_temporary/a.csv"], "region\na\n"))
    for path in "*/*.csv", "_temporary/*.csv":
        assert ask(FileSource(path=path), tmp_path, BY_REGION) == {"a": 1}


def test_folders_that_disagree_stop(tmp_path):
    write_files(tmp_path, {"region=a/region=b/a.csv": "cost\n1\n"})
    with pytest.raises(DataError, match="two folders"):
        ask(FileSource(path="**/*.csv"), tmp_path, BY_REGION)
