"""Tables that agree, at the size of a real release. Every timing is a whole process."""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import yaml
from bench_command import COMMAND, apply, execute
from measuring import at_most, medians, seconds

ADULT = [100, 100, 100, 99, 85, 42, 16, 15, 9, 7, 6, 5, 2, 2]
ROWS = 5_000_000


def prepare(folder, source, columns, statistic, tiers=3):
    folder.mkdir(exist_ok=True)
    config = {
        "version": 2,
        "name": "benchmark",
        "snapshot": "synthetic",
        "source": {"path": str(source)},
        "tiers": {f"tier{n}": {"epsilon": n + 1, "delta": 1e-6} for n in range(tiers)},
        "columns": columns,
        "statistics": {"all": {"measure": "count"} | statistic},
    }
    (folder / "lmr.yaml").write_text(yaml.safe_dump(config))
    return folder


def pairs(scratch):
    rows, names = scratch / "adult.parquet", [f"c{n}" for n in range(len(ADULT))]
    cells = ", ".join(f"(hash(i, {n}) % {size})::INT AS c{n}" for n, size in enumerate(ADULT))
    duckdb.sql(f"COPY (SELECT {cells} FROM range({ROWS}) t(i)) TO '{rows}'")
    columns = {name: {"range": [0, size - 1]} for name, size in zip(names, ADULT, strict=True)}
    tables = {f"{a}_{b}": [a, b] for a, b in itertools.combinations(names, 2)}
    many = prepare(scratch / "many", rows, columns, {"tables": tables})
    one = prepare(scratch / "one", rows, columns, {"by": names[:2]})
    large, small = medians(
        lambda: execute(many, COMMAND, "plan", "lmr.yaml"),
        lambda: execute(one, COMMAND, "plan", "lmr.yaml"),
    )
    yield at_most(
        "`plan` of 91 pairs of columns, against one", 3, large / small, f"({large:.2f} s)"
    )

    sets = ", ".join(f"({a}, {b})" for a, b in tables.values())
    grouped = f"SELECT {', '.join(names)}, COUNT(*) FROM '{rows}' GROUP BY GROUPING SETS ({sets})"
    each = [f"SELECT {a}, {b}, COUNT(*) FROM '{rows}' GROUP BY ALL" for a, b in tables.values()]
    program = "import duckdb, sys; duckdb.sql(sys.argv[1]).fetchall()"
    ours, in_sets, in_turn = medians(
        lambda: apply(many),
        lambda: execute(many, sys.executable, "-c", program, grouped),
        lambda: execute(many, sys.executable, "-c", program, " UNION ALL ".join(each)),
        rounds=3,
    )
    work = f"`apply` of those from {ROWS:,} rows, against DuckDB's `GROUPING SETS`"
    detail = f"({ours:.1f} s; {ours / in_turn:.2f}× a `UNION ALL` of 91 queries)"
    yield at_most(work, 2, ours / in_sets, detail)


def census(scratch):
    rng, places, rows = np.random.default_rng(1), scratch / "places.csv", scratch / "census.parquet"
    states = np.sort(np.r_[:50, rng.integers(50, size=3000 - 50)])
    counties = np.sort(np.r_[:3000, (3000 * rng.random(80_000 - 3000) ** 2).astype(int)])
    lines = (f"s{states[county]},c{county},t{n}\n" for n, county in enumerate(counties))
    places.write_text("state,county,tract\n" + "".join(lines))
    duckdb.sql(
        f"COPY (SELECT state, county, tract, (hash(i) % 10)::INT AS age FROM range({ROWS}) t(i) "
        f"JOIN '{places}' ON tract = 't' || hash(i, 1) % 80000) TO '{rows}'"
    )
    listed = {"values_from": str(places)}
    columns = {
        "state": listed,
        "county": listed | {"within": "state"},
        "tract": listed | {"within": "county"},
        "age": {"range": [0, 9]},
    }
    folder = prepare(scratch / "census", rows, columns, {"by": ["tract", "age"], "totals": True})
    peaks = []

    def measured():
        command = [COMMAND, "apply", "lmr.yaml", "--yes"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        peaks.append(usage.ru_maxrss / 2**20)

    time = seconds(measured)
    work = "Peak memory of 80,000 tracts × 10 ages with totals, against 2 GiB"
    yield at_most(work, 1, peaks[0] / 2, f"({peaks[0]:.2f} GiB, {time:.0f} s)")


def run(full):
    with tempfile.TemporaryDirectory() as scratch:
        yield from pairs(Path(scratch))
        yield from census(Path(scratch))
