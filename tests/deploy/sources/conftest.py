import os
import shutil
import uuid

import pytest
from support.sources import Engine, ask

from lmr_plugin.deploy.sources.duckdb import FileSource


@pytest.fixture(scope="session")
def postgres():
    """The server's URL, and a connection whose tables go to a schema of their own."""
    url = os.environ.get("LMR_TEST_POSTGRES_URL")
    if not url:
        pytest.skip("PostgreSQL is not tested: LMR_TEST_POSTGRES_URL is not set")
    import psycopg

    schema = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE SCHEMA {schema}; SET search_path = {schema}")
        yield url, connection
        connection.execute(f"DROP SCHEMA {schema} CASCADE")


@pytest.fixture(scope="session")
def pyspark_sql():
    if not shutil.which("java"):
        pytest.skip("Spark is not tested: Java is not installed")
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    return pytest.importorskip("pyspark.sql", reason="Spark is not tested: pyspark is missing")


@pytest.fixture(scope="session")
def spark(pyspark_sql, tmp_path_factory):
    """A local master that sources will find running."""
    builder = pyspark_sql.SparkSession.builder.master("local[2]")
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.log.level": "OFF",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    session = builder.config(map=settings).getOrCreate()
    yield session
    session.stop()


SERVERS = [pytest.param(name, marks=pytest.mark.slow) for name in ("postgres", "spark")]


@pytest.fixture(params=["duckdb", *SERVERS])
def engine(request, tmp_path):
    server = request.getfixturevalue(request.param) if request.param != "duckdb" else None
    return Engine(request.param, tmp_path, server)


@pytest.fixture
def read(tmp_path):
    """Answer a query on a file with the given content."""

    def read(content, query, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ask(FileSource(path=name, **options), tmp_path, query)

    return read
