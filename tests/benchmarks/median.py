"""The median's error beside that of OpenDP's private quantile, on a CSV file with `income`."""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import opendp.prelude as dp

TOP = 200_000
BUDGETS = 0.005, 0.02, 0.1, 0.5
CANDIDATES = 101, 257, 2001
COPIES = 1000


def ours(incomes):
    """For each budget, many independent medians: each copy of the data is a cell of one table."""
    tiers = ", ".join(f"t{n}: {{rho: {rho}}}" for n, rho in enumerate(BUDGETS))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = (f"{copy},{income}\n" for copy in range(COPIES) for income in incomes)
        (folder / "data.csv").write_text("copy,income\n" + "".join(rows))
        (folder / "lmr.yaml").write_text(
            f"{{version: 2, name: m, snapshot: s, source: {{path: data.csv}}, tiers: {{{tiers}}}, "
            f"columns: {{copy: {{range: [0, {COPIES - 1}]}}, income: {{bounds: [0, {TOP}]}}}}, "
            "statistics: {m: {measure: median, of: income, by: [copy]}}}"
        )
        command = Path(sys.executable).with_name("lmr-deploy")
        subprocess.run(
            [command, "apply", "-y", folder / "lmr.yaml"], check=True, capture_output=True
        )
        for n in range(len(BUDGETS)):
            lines = (folder / f"releases/t{n}/s/m.csv").read_text().splitlines()
            yield [float(row["value"]) for row in csv.DictReader(lines)]


def opendp(incomes, rho, candidates):
    space = dp.vector_domain(dp.atom_domain(T=float, nan=False)), dp.symmetric_distance()
    grid, zcdp = np.linspace(0, TOP, candidates).tolist(), dp.zero_concentrated_divergence()

    def make(scale):
        return dp.m.make_private_quantile(*space, zcdp, grid, 0.5, scale)

    median = make(dp.binary_search_param(make, d_in=1, d_out=rho))
    return [median(incomes) for _ in range(COPIES)]


if __name__ == "__main__":
    dp.enable_features("contrib")
    with open(sys.argv[1], newline="") as file:
        incomes = [min(max(float(row["income"]), 0.0), float(TOP)) for row in csv.DictReader(file)]

    def error(found):
        return np.sqrt(np.mean((np.array(found) - np.median(incomes)) ** 2))

    print("| ρ | Ours |", *(f"OpenDP, {n:,} candidates |" for n in CANDIDATES))
    print("|---" * (2 + len(CANDIDATES)) + "|")
    for rho, found in zip(BUDGETS, ours(incomes), strict=True):
        theirs = [error(opendp(incomes, rho, n)) for n in CANDIDATES]
        ratios = (f"{each:,.0f} ({error(found) / each:.2f}×) |" for each in theirs)
        print(f"| {rho} | {error(found):,.0f} |", *ratios, flush=True)
