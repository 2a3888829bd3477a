"""What a long history adds to each command: 5,000 cells at three tiers, as whole processes.

The history is built by the command itself, and takes about a gigabyte of disk.
"""

import datetime as dt
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from measuring import at_most

COMMAND = Path(sys.executable).with_name("lmr-deploy")
START, LONG, SHORT, ROUNDS = dt.date(2020, 1, 1), 1000, 100, 7
# A child starts with its parent's peak memory, so a small process stands between us and it.
MEASURE = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss]))
"""


def day(number):
    return str(START + dt.timedelta(number - 1))


def prepare(folder):
    """A file for each day, so that only the history differs between an early day and a late one."""
    (folder / "days").mkdir(parents=True)
    for number in range(1, LONG + ROUNDS + 2):
        rows = (f"{day(number)},{n * 7 % 5000 + 1}\n" for n in range(200))
        (folder / f"days/{day(number)}.csv").write_text("seen,cell\n" + "".join(rows))
    config = {
        "version": 2,
        "name": "benchmark",
        "source": {"path": "days/{period}.csv"},
        "periods": {"of": "seen", "step": "day", "from": day(1)},
        "tiers": {f"tier{n}": {"epsilon": n, "delta": 1e-6} for n in (1, 2, 3)},
        "lifetime": {"epsilon": 500, "delta": 1e-6, "window": 365},
        "columns": {"cell": {"range": [1, 5000]}},
        "statistics": {"people": {"measure": "count", "by": ["cell"]}},
    }
    (folder / "lmr.yaml").write_text(yaml.safe_dump(config))
    return folder


def execute(folder, command, until=None):
    """Its seconds, its seconds of CPU and its peak memory."""
    flags = ["--until", day(until)] if until else []
    arguments = [sys.executable, "-c", MEASURE, COMMAND, command, "lmr.yaml", *flags]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return json.loads(subprocess.check_output(arguments, cwd=folder, env=environment))


def next_period(folder, number):
    steps = ("plan", number), ("apply", number), ("status", None)
    return {command: execute(folder, command, until) for command, until in steps}


def run(full):
    with tempfile.TemporaryDirectory() as scratch:
        young, old = prepare(Path(scratch, "young")), prepare(Path(scratch, "old"))
        few, many = execute(young, "apply", SHORT), execute(old, "apply", LONG)
        work = f"Each period in catching up on {LONG:,} days, against {SHORT}"
        yield at_most(work, 1.5, many[0] / LONG / (few[0] / SHORT), f"({many[0]:.0f} s in all)")
        early, late = [], []
        for number in range(LONG + 1, LONG + ROUNDS + 1):
            for made in ".lmr", "releases":
                shutil.rmtree(young / made)
            execute(young, "apply", 1)
            early.append(next_period(young, 2))
            late.append(next_period(old, number))
        for command in early[0]:
            first, last = (
                [statistics.median(each[command][part] for each in rounds) for part in range(3)]
                for rounds in (early, late)
            )
            work = f"`{command}` after {LONG:,} periods, against the second"
            detail = f"({last[0]:.2f} s; {last[1] / first[1]:.2f}× the CPU)"
            yield at_most(f"{work}: time", 1.5, last[0] / first[0], detail)
            yield at_most(f"{work}: peak memory", 1.5, last[2] / first[2])
