"""Deployments on PostgreSQL and Spark, and the secrets that they must not keep."""

import os
import subprocess
import uuid

import pytest
from support.site import COMMAND, EXACT, Site, count
from support.sources import BY_REGION, Engine, ask, assert_silent_about, write_parquet

from lmr_plugin.deploy.sources.postgres import PostgresSource
from lmr_plugin.errors import DataError

COLUMNS = {"id": ["1", "1", "2"], "region": ["north", "north", "south"], "cost": ["2", "2", "x"]}


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    site.set_tiers(all=EXACT)
    site.config["unit"] = {"id": "id", "max_rows": 1}
    return site


@pytest.mark.parametrize(
    "source",
    [
        {"url": "postgresql://me:hunter2@127.0.0.1/db", "table": "t"},
        {"url": "postgresql://127.0.0.1/db?password=hunter2", "table": "t"},
        {"url": "mysql://me:hunter2@127.0.0.1/db", "table": "t"},
        {"engine": "spark", "path": "s3a://me:hunter2@bucket/rows"},
    ],
)
def test_a_password_in_the_file_is_refused_and_not_repeated(site, source):
    site.config["source"] = source
    said = site.run("plan", code=1)
    assert "source" in said
    assert "hunter2" not in said


def test_postgres_is_deployed_from_and_its_password_kept_nowhere(site, postgres):
    source = Engine("postgres", site.folder, postgres).source(COLUMNS)
    site.config["source"] = {"url": source.url, "table": source.table}
    said = site.run("apply")
    assert site.values("all") == [1, 1]
    if password := os.environ.get("PGPASSWORD"):
        assert password not in said
        assert not any(password.encode() in content for content in site.files().values())


def test_a_refused_login_names_the_fix_and_no_credential(tmp_path, postgres, monkeypatch):
    monkeypatch.setenv("PGUSER", "secret_user")
    monkeypatch.setenv("PGPASSWORD", "secret")
    with pytest.raises(DataError, match="refused the login") as caught:
        ask(PostgresSource(url=postgres[0], table="t"), tmp_path, BY_REGION)
    assert_silent_about(caught.value, "secret")


def test_a_table_name_stays_text(tmp_path, postgres):
    with pytest.raises(DataError, match="UndefinedTable"):
        ask(PostgresSource(url=postgres[0], table="t'\"; SELECT 1; --"), tmp_path, BY_REGION)


def test_an_error_inside_postgres_quotes_no_cell(tmp_path, postgres):
    table = Engine("postgres", tmp_path, postgres).source({"x": ["secret"]}).table
    postgres[1].execute(f"CREATE VIEW {table}v AS SELECT CAST(x AS INT) AS region FROM {table}")
    with pytest.raises(DataError, match="PostgreSQL could not read") as caught:
        ask(PostgresSource(url=postgres[0], table=f"{table}v"), tmp_path, BY_REGION)
    assert_silent_about(caught.value, "secret")


def test_the_command_starts_a_local_master_and_leaves_no_rows_behind(site, pyspark_sql):
    write_parquet(site.folder / "rows.parquet", COLUMNS)
    site.config["source"] = {"engine": "spark", "path": "rows.parquet", "master": "local[2]"}
    site.config["source"]["on_invalid"] = "skip"
    site.statistics["spend"] = count(measure="sum", of="cost")
    (temporary := site.folder / "tmp").mkdir()
    environment = os.environ | {"TMPDIR": str(temporary)}
    subprocess.run([COMMAND, "apply", site.save(), "--yes"], check=True, env=environment)
    assert site.values("all") == [1, 1]
    assert site.values("all", "spend") == pytest.approx([2, 0], abs=1)
    assert not list(temporary.glob("lmr-*"))


def test_spark_reads_a_table_of_its_catalog(site, spark):
    name = f"t{uuid.uuid4().hex}"
    spark.sql("SELECT id, 'south' AS region FROM RANGE(5)").write.saveAsTable(name)
    site.config["source"] = {"engine": "spark", "table": name}
    site.run("apply")
    assert site.values("all") == [0, 5]
