"""What the command itself costs, on data too small to matter. Every timing is a whole process."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from measuring import at_most, medians

COMMAND = Path(sys.executable).with_name("lmr-deploy")
IMPORTS = "import opendp.prelude, duckdb, numpy, pydantic, yaml, click"
REGIONS = [f"region {number}" for number in range(20)]
KINDS = [
    {"measure": "count", "mechanism": "gaussian"},
    {"measure": "sum", "of": "cost", "mechanism": "gaussian"},
    {"measure": "mean", "of": "cost", "mechanism": "gaussian"},
    {"measure": "people", "mechanism": "laplace"},
    {"measure": "count", "mechanism": "factorization", "workload": "running_total"},
]


def prepare(folder, tiers, statistics):
    """No two statistics have one share, so that none can take over another's prices."""
    folder.mkdir()
    rows = (f"{n // 5},{REGIONS[n % 20]},{n % 600}\n" for n in range(1000))
    (folder / "rows.csv").write_text("id,region,cost\n" + "".join(rows))
    config = {
        "version": 1,
        "name": "benchmark",
        "snapshot": "synthetic",
        "source": {"path": "rows.csv"},
        "unit": {"id": "id", "max_groups": 3, "max_rows_per_group": 2},
        "tiers": {f"tier{n}": {"rho": (n + 1) / 20} for n in range(tiers)},
        "columns": {"region": {"values": REGIONS}, "cost": {"bounds": [0, 500]}},
        "statistics": {
            f"table{n}": KINDS[n % len(KINDS)] | {"by": ["region"], "share": (100 + n) / 10_000}
            for n in range(statistics)
        },
    }
    (folder / "lmr.yaml").write_text(yaml.safe_dump(config))
    return folder


def execute(folder, *command):
    """With bytecode kept between runs, as it is for any installed package."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


def apply(folder):
    execute(folder, COMMAND, "apply", "lmr.yaml", "--yes")
    for made in ".lmr", "releases":
        shutil.rmtree(folder / made)


def run(full):
    with tempfile.TemporaryDirectory() as scratch:
        usual, least, many = (
            prepare(Path(scratch, f"{tiers}x{statistics}"), tiers, statistics)
            for tiers, statistics in ((3, 2), (1, 1), (20, 50))
        )
        ours, imports = medians(
            lambda: apply(usual), lambda: execute(usual, sys.executable, "-c", IMPORTS)
        )
        work = "`apply` on 1,000 rows, against importing the main dependencies"
        yield at_most(work, 2.5, ours / imports, f"({ours:.2f} s)")
        large, small = medians(
            lambda: execute(many, COMMAND, "plan", "lmr.yaml"),
            lambda: execute(least, COMMAND, "plan", "lmr.yaml"),
        )
        work = "A first `plan` of 20 tiers × 50 statistics, against 1 × 1"
        yield at_most(work, 3, large / small, f"({large:.2f} s)")
