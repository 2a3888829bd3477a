"""`lmr-deploy apply` on synthetic files, against queries written by hand. All are processes."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import duckdb
from measuring import at_most, medians

from lmr_plugin.deploy.sources.files.engine import HEAP_FOR_EACH_PERSON

ROWS = 5_000_000
MEMORY = "2GiB"
REGIONS = [f"region {number}" for number in range(20)]
WHOLE, GAPPED = ([f"{name}{number}" for number in range(10)] for name in ("whole", "gapped"))
ONE = [{"measure": "sum", "of": "cost"}]
TEN = [
    {"measure": "count"},
    {"measure": "people"},
    *(
        {"measure": measure, "of": column}
        for measure in ("sum", "mean", "variance", "median")
        for column in ("cost", WHOLE[0])
    ),
]
TAKING_PART = f"""
SELECT id, region, LEAST(GREATEST(cost, 0), 500) AS cost, RANDOM() AS draw FROM 'rows.parquet'
WHERE id IS NOT NULL AND cost IS NOT NULL AND region IN {tuple(REGIONS)}
"""
# One sort for each bound. DuckDB's own rewrite of these windows is slower, so it is turned off.
TUNED = f"""
SET disabled_optimizers = '{HEAP_FOR_EACH_PERSON}';
WITH kept AS ({TAKING_PART}), groups AS (
    SELECT id, region, SUM(cost) AS cost, RANDOM() AS draw
    FROM (FROM kept QUALIFY ROW_NUMBER() OVER (PARTITION BY id, region ORDER BY draw) <= 2)
    GROUP BY id, region
)
SELECT region, SUM(cost)
FROM (FROM groups QUALIFY ROW_NUMBER() OVER (PARTITION BY id ORDER BY draw) <= 3)
GROUP BY region
"""
# The fastest that we know: our own single sort, with no checks, no survey and no exact sums.
BARE = f"""
CREATE TYPE regions AS ENUM {tuple(REGIONS)};
WITH drawn AS (
    SELECT id, CAST(region AS regions) AS region, cost, CAST(draw * 2e9 AS INT) AS draw,
        CAST(HASH(XOR(HASH(id), HASH(region))) >> 33 AS INT) AS turn
    FROM ({TAKING_PART})
), kept AS (
    FROM drawn WINDOW cells AS (PARTITION BY id ORDER BY turn, region)
    QUALIFY DENSE_RANK() OVER cells <= 3
        AND ROW_NUMBER() OVER (PARTITION BY id ORDER BY turn, region, draw) - RANK() OVER cells < 2
)
SELECT region, SUM(cost) FROM kept GROUP BY region
"""


def write(path, rows, more=()):
    """Five rows to a person on average. A gapped column lacks a twentieth of its values."""

    def drawn(name, below):
        return f"hash(hash(i) // 3 + hash('{name}') // 3) % {below}"

    def amount(name):
        there = f"{drawn(f'gap in {name}', 20)} > 0" if name in GAPPED else "TRUE"
        return f"CASE WHEN {there} THEN {drawn(name, 50000)} / 100 END AS {name}"

    duckdb.execute(
        f"SET enable_progress_bar = false; COPY (SELECT CAST({drawn('id', rows // 5)} AS BIGINT) "
        f"AS id, 'region ' || {drawn('region', 20)} AS region, "
        f"{', '.join(map(amount, ['cost', *more]))} FROM range({rows}) AS t(i)) TO '{path}'"
    )
    return path


def apply(path, statistics):
    """A first apply. Returns the process's peak memory in bytes."""
    usual = {"by": ["region"], "mechanism": "gaussian", "share": 1 / len(statistics)}
    amounts = {s["of"]: {"bounds": [0, 500]} for s in statistics if "of" in s}
    config = {
        "version": 1,
        "name": "benchmark",
        "snapshot": "synthetic",
        "source": {"path": path.name, "memory": MEMORY},
        "unit": {"id": "id", "max_groups": 3, "max_rows_per_group": 2},
        "tiers": {"public": {"rho": 0.02}, "partner": {"rho": 0.2}, "internal": {"rho": 1}},
        "columns": {"region": {"values": REGIONS}, **amounts},
        "statistics": {f"t{i}": own | usual for i, own in enumerate(statistics)},
    }
    folder = path.parent
    (folder / "lmr.yaml").write_text(json.dumps(config))
    command = [Path(sys.executable).with_name("lmr-deploy"), "apply", "lmr.yaml", "--yes"]
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, (folder / "log").read_text()
    for made in ".lmr", "releases":
        shutil.rmtree(folder / made)
    return usage.ru_maxrss * 1024


def by_hand(folder, query):
    program = "import duckdb, sys; duckdb.execute(sys.argv[1]).fetchall()"
    command = [sys.executable, "-c", program, query]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def sums(columns):
    return [{"measure": "sum", "of": column} for column in columns]


def run(full, rows=ROWS, rounds=3):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        parquet = write(folder / "rows.parquet", rows, [*WHOLE, *GAPPED])
        text = write(folder / "rows.csv", rows)
        one, tuned, bare, csv, ten, whole, gapped = medians(
            partial(apply, parquet, ONE),
            partial(by_hand, folder, TUNED),
            partial(by_hand, folder, BARE),
            partial(apply, text, ONE),
            *(partial(apply, parquet, some) for some in (TEN, sums(WHOLE), sums(GAPPED))),
            rounds=rounds,
        )
        work = f"One sum from {rows:,} rows of Parquet, against a tuned hand-written query"
        detail = f"({one:.1f} s; {one / bare:.2f}× our own method written by hand, with no checks)"
        yield at_most(work, 1.2, one / tuned, detail)
        yield at_most("The same from CSV, against Parquet", 2, csv / one, f"({csv:.1f} s)")
        work = "Ten statistics on the same keys and bounds, against one"
        yield at_most(work, 2.5, ten / one, f"({ten:.1f} s)")
        detail = f"({whole:.1f} s; {gapped / one:.2f}× if each column lacks values in other rows)"
        yield at_most("Sums of ten columns, against one", 2.5, whole / one, detail)
        if full:
            large, start = write(folder / "large.parquet", 10 * rows), time.perf_counter()
            peak, took = apply(large, ONE), time.perf_counter() - start
            work = f"One sum from ten times the rows with `memory: {MEMORY}`"
            yield at_most(work, 12, took / one, f"({took:.0f} s, peak {peak / 2**30:.1f} GiB)")
