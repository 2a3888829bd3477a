"""`lmr-deploy apply` on synthetic Parquet, against a query written by hand. Both are processes."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb
from measuring import at_most, medians

from lmr_plugin.deploy.sources.files.engine import HEAP_FOR_EACH_PERSON

MILLION = 1_000_000
REGIONS = [f"region {number}" for number in range(20)]
ROWS = """
COPY (
    SELECT CAST(hash(i, 1) % {people} AS BIGINT) AS id, 'region ' || hash(i, 2) % 20 AS region,
        hash(i, 3) % 60000 / 100 AS cost
    FROM range({rows}) AS t(i)
) TO '{path}'
"""
CONFIG = f"""
version: 1
name: benchmark
snapshot: synthetic
source: {{path: rows.parquet, memory: 4GiB}}
unit: {{id: id, max_groups: 3, max_rows_per_group: 2}}
tiers: {{public: {{rho: 0.02}}, partner: {{rho: 0.2}}, internal: {{rho: 1}}}}
columns: {{region: {{values: {REGIONS}}}, cost: {{bounds: [0, 500]}}}}
statistics: {{spend: {{measure: sum, of: cost, by: [region], mechanism: gaussian, share: 1}}}}
"""
BY_HAND = f"""
WITH kept AS (
    SELECT id, region, LEAST(GREATEST(cost, 0), 500) AS cost, RANDOM() AS draw FROM 'rows.parquet'
    WHERE id IS NOT NULL AND cost IS NOT NULL AND region IN {tuple(REGIONS)}
), groups AS (
    SELECT id, region, SUM(cost) AS cost, RANDOM() AS draw
    FROM (FROM kept QUALIFY ROW_NUMBER() OVER (PARTITION BY id, region ORDER BY draw) <= 2)
    GROUP BY id, region
)
SELECT region, SUM(cost)
FROM (FROM groups QUALIFY ROW_NUMBER() OVER (PARTITION BY id ORDER BY draw) <= 3)
GROUP BY region
"""
TUNING = f"SET disabled_optimizers = '{HEAP_FOR_EACH_PERSON}';"


def prepare(folder, rows):
    folder.mkdir()
    (folder / "lmr.yaml").write_text(CONFIG)
    duckdb.execute("SET enable_progress_bar = false")
    duckdb.execute(ROWS.format(rows=rows, people=rows // 5, path=folder / "rows.parquet"))
    return folder


def apply(folder):
    """A first apply. Returns the process's peak memory in bytes."""
    command = [Path(sys.executable).with_name("lmr-deploy"), "apply", "lmr.yaml", "--yes"]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    for made in ".lmr", "releases":
        shutil.rmtree(folder / made)
    return usage.ru_maxrss * 1024


def by_hand(folder, settings=""):
    program = "import duckdb, sys; duckdb.execute(sys.argv[1]).fetchall()"
    command = [sys.executable, "-c", program, settings + BY_HAND]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def run(full):
    with tempfile.TemporaryDirectory() as scratch:
        small = prepare(Path(scratch, "small"), 10 * MILLION)
        ours, theirs, tuned = medians(
            lambda: apply(small), lambda: by_hand(small), lambda: by_hand(small, TUNING), rounds=5
        )
        work = "`apply` on 10 million rows, against a hand-written query"
        yield at_most(work, 1.5, ours / theirs, f"({ours:.1f} s; {ours / tuned:.2f}× if tuned)")
        if full:
            large, start = prepare(Path(scratch, "large"), 100 * MILLION), time.perf_counter()
            peak, took = apply(large), time.perf_counter() - start
            detail = f"({took:.0f} s, peak memory {peak / 2**30:.1f} GiB)"
            work = "`apply` on 100 million rows with `memory: 4GiB`, against 10 million"
            yield at_most(work, 15, took / ours, detail)
