"""Deployments on PostgreSQL and Spark, their settings, and the secrets they must not keep."""

import os
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support.site import COMMAND, EXACT, Site, count
from support.sources import BY_REGION, COST, YEAR, Engine, ask, assert_silent_about, write_parquet

from lmr_plugin.deploy.sources import postgres as postgres_source
from lmr_plugin.deploy.sources.postgres import PostgresSource
from lmr_plugin.deploy.sources.spark import SparkSource
from lmr_plugin.deploy.statistics.query import Query, Unit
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


@pytest.mark.slow
def test_spark_gives_the_right_tables_with_two_executor_processes(site, pyspark_sql):
    """Everyone has rows in both files, in every cell, and keeps one of them."""
    people, places = range(500), [(region, day) for region in ("north", "south") for day in "12"]
    for file in "ab":
        rows = [(str(person), *place, "2") for person in people for place in places]
        names = "id", "region", "day", "cost"
        columns = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
        write_parquet(site.folder / f"{file}.parquet", columns)
    master = "local-cluster[2,1,1024]"
    site.config["source"] = {"engine": "spark", "path": "*.parquet", "master": master}
    tables = {"regions": ["region"], "days": ["day"], "both": ["region", "day"]}
    site.set_statistics(
        agreeing={"measure": "count", "tables": tables, "share": 0.4},
        spend=count(0.4, measure="sum", of="cost", unit={"max_groups": 2, "max_rows_per_group": 3}),
    )
    site.config["columns"] |= {"day": {"range": [1, 2]}, "cost": {"bounds": [0, 2]}}
    home = str(Path(pyspark_sql.__file__).parents[1])
    settings = {"SPARK_HOME": home, "SPARK_LOCAL_IP": "127.0.0.1", "SPARK_SCALA_VERSION": "2.13"}
    subprocess.run([COMMAND, "apply", site.save(), "--yes"], check=True, env=os.environ | settings)
    both = np.reshape(site.values("all", "both"), (2, 2))
    assert both.sum() == pytest.approx(500, abs=0.1)
    assert both.min() > 50
    assert site.values("all", "regions") == pytest.approx(both.sum(1), abs=0.1)
    assert site.values("all", "days") == pytest.approx(both.sum(0), abs=0.1)
    assert site.values("all", "spend") == pytest.approx([3000, 3000], abs=1)


def test_spark_reads_a_table_of_its_catalog(site, spark):
    name = f"t{uuid.uuid4().hex}"
    spark.sql("SELECT id, 'south' AS region FROM RANGE(5)").write.saveAsTable(name)
    site.config["source"] = {"engine": "spark", "table": name}
    site.run("apply")
    assert site.values("all") == [0, 5]


HOSTILE_SPARK = {
    "spark.sql.parser.escapedStringLiterals": "true",
    "spark.sql.parser.quotedRegexColumnNames": "true",
    "spark.sql.ansi.enabled": "false",
    "spark.sql.ansi.enforceReservedKeywords": "true",
    "spark.sql.legacy.parser.havingWithoutGroupByAsWhere": "true",
    "spark.sql.groupByOrdinal": "false",
    "spark.sql.session.timeZone": "Asia/Tokyo",
}
HOSTILE_POSTGRES = {
    "standard_conforming_strings": "off",
    "quote_all_identifiers": "on",
    "TimeZone": "Asia/Tokyo",
    "DateStyle": "German",
    "extra_float_digits": "-14",
}


def assert_reads_as_usual(engine):
    columns = {
        "id": ["7", "007", "7.0", "8"],
        "day": ("TIMESTAMPTZ", ["2026-03-25 23:00:00+00"] * 4),
        "cost": ("FLOAT4", ["1.25"] * 4),
    }
    query = Query("sum", (YEAR,), COST, Unit("id", 1))
    assert engine.ask(query, columns) == {"2026-03-25": (2, 2.5)}


def test_no_setting_of_spark_changes_the_reading(tmp_path, spark, monkeypatch):
    new = type(spark).newSession

    def configured(session):
        """A new session starts from the cluster's settings."""
        session = new(session)
        for name, value in HOSTILE_SPARK.items():
            session.conf.set(name, value)
        return session

    monkeypatch.setattr(type(spark), "newSession", configured)
    assert_reads_as_usual(Engine("spark", tmp_path))


def test_no_setting_of_postgres_changes_the_reading(tmp_path, postgres, monkeypatch):
    (schema,) = postgres[1].execute("SELECT current_schema()").fetchone()
    postgres[1].execute("CREATE FUNCTION floor(FLOAT8) RETURNS FLOAT8 RETURN 0")
    settings = HOSTILE_POSTGRES | {"search_path": f"{schema},pg_catalog"}
    monkeypatch.setenv("PGOPTIONS", " ".join(f"-c {k}={v}" for k, v in settings.items()))
    assert_reads_as_usual(Engine("postgres", tmp_path, postgres))


def test_no_locale_changes_duckdbs_reading(tmp_path):
    write_parquet(tmp_path / "a.parquet", {"day": ("TIMESTAMPTZ", ["2026-03-25 23:00:00+00"])})
    program = (
        "import pathlib; from lmr_plugin.deploy.sources.files.engine import connect\n"
        "with connect(pathlib.Path(), None, '') as run:\n"
        "    print(run('SELECT YEAR(day), DAY(day) FROM read_parquet(\\'a.parquet\\')'))"
    )
    elsewhere = os.environ | {"TZ": "Asia/Tokyo", "LC_ALL": "th_TH.UTF-8"}
    said = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=elsewhere)
    assert said.strip() == b"[(2026, 25)]"


@pytest.mark.parametrize("grant", ["SELECT", "SELECT (region)"])
def test_a_table_is_read_after_the_reload_that_was_under_way(tmp_path, postgres, grant):
    url, connection = postgres
    table, role = Engine("postgres", tmp_path, postgres).source(COLUMNS).table, uuid.uuid4().hex
    connection.execute(
        f"CREATE ROLE r{role}; GRANT {grant} ON {table} TO r{role}; "
        f"GRANT USAGE ON SCHEMA {table.partition('.')[0]} TO r{role}"
    )
    source = PostgresSource(url=f"{url}?options=-crole%3Dr{role}", table=table)
    with ThreadPoolExecutor(1) as thread:
        with connection.transaction():
            connection.execute(f"TRUNCATE {table}; INSERT INTO {table} (region) VALUES ('a')")
            answer = thread.submit(ask, source, tmp_path, BY_REGION)
            waiting = f"SELECT 1 FROM pg_locks WHERE NOT granted AND relation = '{table}'::regclass"
            while not answer.done() and not connection.execute(waiting).fetchall():
                time.sleep(0.01)
        assert answer.result() == {"a": 1}
    connection.execute(f"DROP OWNED BY r{role}; DROP ROLE r{role}")


def test_a_reload_just_before_the_lock_of_a_materialized_view_stops(
    tmp_path, postgres, monkeypatch
):
    url, connection = postgres
    view = Engine("postgres", tmp_path, postgres).source(COLUMNS).table + "v"
    connection.execute(f"CREATE MATERIALIZED VIEW {view} AS SELECT 'a' AS region")
    source, begin = PostgresSource(url=url, table=view), postgres_source._begin
    assert ask(source, tmp_path, BY_REGION) == {"a": 1}

    def raced(run, *names):
        def after_a_reload(sql):
            rows = run(sql)
            if sql == "BEGIN":
                run("SELECT 1")  # the snapshot
                connection.execute(f"REFRESH MATERIALIZED VIEW {view}")
            return rows

        begin(after_a_reload, *names)

    monkeypatch.setattr(postgres_source, "_begin", raced)
    with pytest.raises(DataError, match="was reloading"):
        ask(source, tmp_path, BY_REGION)


def test_spark_reads_orc_and_of_the_folders_in_a_folder_only_partitions(tmp_path, spark):
    rows = spark.sql("SELECT 'a' AS region, 1 AS cost")
    rows.write.partitionBy("region").orc(str(tmp_path / "out"))
    rows.write.orc(str(tmp_path / "out" / "old"))
    assert ask(SparkSource(path="out", format="orc"), tmp_path, BY_REGION) == {"a": 1}
    assert ask(SparkSource(path="out/r*/*.orc", format="orc"), tmp_path, BY_REGION) == {"a": 1}


def test_the_callers_spark_is_left_running_whichever_thread_reads(tmp_path, spark):
    write_parquet(tmp_path / "rows.parquet", {"region": ["a"]})
    with ThreadPoolExecutor(1) as thread:
        found = thread.submit(ask, SparkSource(path="rows.parquet"), tmp_path, BY_REGION).result()
    assert found == {"a": 1}
    assert spark.range(3).count() == 3
