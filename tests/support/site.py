"""A small synthetic deployment, and ways to drive the command on it."""

import copy
import csv
import json
import shutil
import sys
from pathlib import Path

import yaml
from click.testing import CliRunner

from lmr_plugin.deploy.cli.main import main

COMMAND = str(Path(sys.executable).with_name("lmr-deploy"))
ROOT = Path(__file__).parents[2]
NORTH, SOUTH = 300, 100
EXACT = {"rho": 1e6}  # so much budget that counts come out exact


def count(share=0.25, **more):
    return {"measure": "count", "by": ["region"], "mechanism": "gaussian", "share": share} | more


def every_mechanism():
    return {
        "dense": count(0.1),
        "mean": count(0.1, measure="mean", of="cost"),
        "sum": count(0.1, measure="sum", of="cost", mechanism="laplace"),
        "poisson": count(0.1, mechanism="poisson"),
        "running": count(0.1, by=["day"], mechanism="factorization", workload="running_total"),
        "sparse": count(0.1, by=["region", "code"], mechanism="sparse_histogram"),
        "private": count(0.1, by=["word"], mechanism="threshold"),
    }


class Site:
    def __init__(self, folder):
        self.folder, self.path = folder, folder / "lmr.yaml"
        self.state, self.output = folder / ".lmr", folder / "releases"
        self.config = {
            "version": 1,
            "name": "shop",
            "snapshot": "q1",
            "source": {"path": "data.csv"},
            "tiers": {"public": {"rho": 0.02}, "internal": {"rho": 0.5}},
            "ceiling": {"rho": 2.0},
            "columns": {
                "region": {"values": ["north", "south"]},
                "day": {"range": [1, 4]},
                "code": {"range": [0, 10**15]},
                "cost": {"bounds": [0, 100]},
                "word": {"private": True},
            },
            "statistics": {"people": count()},
        }
        self.tiers, self.statistics = self.config["tiers"], self.config["statistics"]
        north, south = ("north", 7, 20, "common"), ("south", 9, 60.5, "rarer")
        rows = [(n, n % 4 + 1, *(north if n < NORTH else south)) for n in range(NORTH + SOUTH)]
        self.write_data(["id", "day", "region", "code", "cost", "word"], rows)

    def copied(self, folder):
        """The same deployment in another folder."""
        site = Site(shutil.copytree(self.folder, folder))
        site.restore(copy.deepcopy(self.config))
        return site

    def write_data(self, header, rows):
        with (self.folder / "data.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *rows])

    def remove_data(self):
        (self.folder / "data.csv").unlink()

    def set_tiers(self, ceiling=None, **tiers):
        self.tiers.clear()
        self.tiers.update(tiers)
        self.config.pop("ceiling", None)
        if ceiling:
            self.config["ceiling"] = ceiling

    def set_statistics(self, **statistics):
        self.statistics.clear()
        self.statistics.update(statistics)

    def save(self):
        self.path.write_text(yaml.safe_dump(self.config, sort_keys=False), encoding="utf-8")
        return str(self.path)

    def restore(self, config):
        self.config = config
        self.tiers, self.statistics = config["tiers"], config["statistics"]

    def run(self, command, *flags, code=0):
        return run(command, self.save(), *flags, code=code)

    def json(self, command, *flags, code=0):
        result = CliRunner().invoke(main, [command, self.save(), "--json", *flags])
        assert result.exit_code == code, result.output
        return json.loads(result.stdout)

    def refused(self, code=3, flags=()):
        """Apply, expecting it to stop and change no byte. Returns what it said."""
        before = self.files()
        said = self.run("apply", *flags, code=code)
        assert self.files() == before
        return said

    def files(self):
        found = (path for top in (self.state, self.output) for path in top.rglob("*"))
        return {path: path.read_bytes() for path in found if path.is_file()}

    def tables(self):
        return {path: content for path, content in self.files().items() if path.suffix == ".csv"}

    def file(self, tier, name="people.csv"):
        return self.output / tier / self.config["snapshot"] / name

    def table(self, tier, statistic="people"):
        with self.file(tier, f"{statistic}.csv").open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def values(self, tier, statistic="people", column="value"):
        return [float(row[column]) for row in self.table(tier, statistic)]

    def manifest(self, tier):
        return json.loads(self.file(tier, "manifest.json").read_bytes())


def run(*arguments, code=0, typed=None):
    result = CliRunner().invoke(main, list(map(str, arguments)), typed, catch_exceptions=False)
    assert code is None or result.exit_code == code, result.output
    return result.output
