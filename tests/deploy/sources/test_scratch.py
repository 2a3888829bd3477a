"""Raw rows on disk are their owner's alone, and do not stay."""

import signal
import subprocess
import sys
import tempfile

import duckdb
import pytest
from support.site import Site
from support.sources import COST, ask

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.sources.scratch import scratch_folder
from lmr_plugin.deploy.statistics.columns import Range
from lmr_plugin.deploy.statistics.query import Query, Unit

SIGNALLED_WHILE_READING = """
import os, sys, time
from lmr_plugin.deploy.cli.main import main
from lmr_plugin.deploy.sources.files.staging import Batches
Batches.flush = lambda *_: (os.kill(os.getpid(), int(sys.argv[1])), time.sleep(60))
main(["apply", sys.argv[2], "--yes"])
"""
INTERRUPTED_WHILE_QUERYING = """
import os, pathlib, signal, sys, threading
from lmr_plugin.deploy.sources.files.engine import connect
signal.signal(signal.SIGINT, signal.default_int_handler)
for _ in range(20):
    with connect(pathlib.Path(sys.argv[1]), None, "rows") as run:
        run("SET threads = 8")
        try:
            threading.Timer(0.05, os.kill, [os.getpid(), signal.SIGINT]).start()
            run("SELECT SUM(HASH(i)) FROM range(1_000_000_000_000) AS t(i)")
        except KeyboardInterrupt:
            print("stopped")
"""


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.slow
def test_the_engine_spills_only_into_a_private_folder(tmp_path, temporary):
    rows = "SELECT i // 2 AS id, i % 2 AS k, 1 AS cost FROM range(3_000_000) AS t(i)"
    duckdb.sql(rows).write_parquet(str(tmp_path / "rows.parquet"))
    query = Query("sum", (Range("k", 0, 1),), COST, Unit("id", max_rows=1))
    with FileSource(path="rows.parquet", memory="100MB").open(tmp_path, [query]) as reader:
        assert reader.aggregate(query).count.sum() == 1_500_000
        (scratch,) = temporary.iterdir()
        assert (scratch / "spill").is_dir()  # DuckDB makes it when it first spills
        assert scratch.stat().st_mode & 0o777 == 0o700
    assert not any(temporary.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(("number", "left"), [(signal.SIGTERM, 0), (signal.SIGKILL, 1)])
def test_a_working_copy_goes_on_a_signal_or_at_the_next_run(tmp_path, temporary, number, left):
    site = Site(tmp_path)
    command = [sys.executable, "-c", SIGNALLED_WHILE_READING, str(int(number)), site.save()]
    assert b"Traceback" not in subprocess.run(command, capture_output=True).stderr
    assert len(list(temporary.glob("*/batch-1.csv"))) == left
    with scratch_folder():  # as the next run does
        pass
    assert not any(temporary.iterdir())


@pytest.mark.slow
def test_ctrl_c_stops_a_query_whichever_thread_runs_it(tmp_path):
    command = [sys.executable, "-c", INTERRUPTED_WHILE_QUERYING, tmp_path]
    assert subprocess.run(command, capture_output=True, timeout=60).stdout.count(b"stopped") == 20


def test_the_folder_of_a_live_run_is_left_alone(tmp_path, temporary):
    (tmp_path / "data.csv").write_text("cost\n1\n")
    with scratch_folder() as live:
        (live / "rows.csv").touch()
        ask(FileSource(path="data.csv"), tmp_path, Query("sum", of=COST))
        assert (live / "rows.csv").exists()
