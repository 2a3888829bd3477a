"""Filling the templates: a tier's page from its folder alone, and the operator's from a plan."""

from __future__ import annotations

import contextlib
import csv
import datetime as dt
import hashlib
import io
import json
import math
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ...errors import ArgumentError, LosslessError, StoreError
from .. import wording
from ..ledger.output import MANIFEST
from ..planning.plan import Plan
from ..planning.summary import Summary
from ..release.manifest import MANIFEST_VERSION
from ..release.tables import as_text, from_text
from ..statistics import description
from ..statistics.adding_up import TOTAL
from ..statistics.measures import MEASURES
from ..statistics.query import PERIOD
from . import charts
from .charts import Cells
from .grid import grid_of

Manifests = dict[Path, dict[str, Any]]
"""By the folders that hold them."""

_MEND = "Run `lmr-deploy apply` to restore it"
MOST_ROWS_LISTED = 200
MOST_PERIODS = 1000
_WHAT_IS_MEASURED = "measure", "bounds", "where", "having", "weight", "clamp"


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise StoreError(
            f"{folder} has no {MANIFEST}, so it was never applied or has been retracted. Apply "
            "first, or name a folder like releases/TIER/SNAPSHOT"
        )
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        newer = manifest["version"] > MANIFEST_VERSION
    except (ValueError, KeyError, TypeError):
        raise damaged(path) from None
    if newer:
        raise StoreError(f"{path} was written by a later lmr-plugin. Upgrade to read it")
    return manifest


def damaged(path: Path) -> StoreError:
    return StoreError(f"{path} is not as it was published. {_MEND}")


def read_table(
    folder: Path, entry: dict[str, Any], dated: bool, only: Collection[tuple[str, ...]] = ()
) -> tuple[list[str], list[list[str]], Cells]:
    """The header, the rows as they are written, and the cells to draw, all without `period`.

    `only` are the keys of the rows to take, if not all.
    """
    path = folder / Path(entry["file"]).name
    content = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != entry["sha256"]:
        raise damaged(path)
    lines = list(csv.reader(io.StringIO(content.decode(), newline="")))
    start = int(dated and lines[0][0] == PERIOD)
    end = lines[0].index("value")
    if written := {tuple(map(as_text, keys)) for keys in only}:
        lines[1:] = (line for line in lines[1:] if tuple(line[start:end]) in written)
    width, lines = end - start, [line[start:] for line in lines]
    header, *rows = ([*map(from_text, line[:width]), *line[width:]] for line in lines)
    value, low, high = (
        np.array([row[header.index(name, width)] for row in rows], float)
        for name in ("estimate" if "estimate" in header[width:] else "value", "low", "high")
    )
    return header, rows, Cells([tuple(row[:width]) for row in rows], value, low, high)


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template(template).render(wording=wording, measures=MEASURES, **values)


def write(path: Path, page: str) -> None:
    """A page is as secret as its tier, so it is its owner's alone."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise ArgumentError(f"--out must name an .html file, not {path}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(os.open(path, os.O_CREAT | os.O_TRUNC | os.O_WRONLY, 0o600), "wb") as file:
        os.fchmod(file.fileno(), 0o600)
        file.write(page.encode())


def folder_page(folder: Path) -> tuple[str, str]:
    """The page of a snapshot's folder, or of a tier's folder of periods."""
    one = (folder / MANIFEST).exists() or not any(folder.glob(f"*/{MANIFEST}"))
    return tier_page(folder) if one else series_page(folder)


def series_page(folder: Path) -> tuple[str, str]:
    """The page of a tier's latest period, with each table's course over the periods."""
    manifests = {path.parent: read_manifest(path.parent) for path in folder.glob(f"*/{MANIFEST}")}
    days = {}
    for path, manifest in manifests.items():
        with _reading(path):
            if "period" in manifest:
                days[path] = dt.date.fromisoformat(manifest["period"]["last"])
    if not days:
        raise StoreError(
            f"{folder} holds no period. Apply first, or name a folder like releases/TIER/SNAPSHOT"
        )
    latest = sorted(days, key=days.__getitem__)[-MOST_PERIODS:]
    return tier_page(latest[-1], {path: manifests[path] for path in latest})


@contextlib.contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, AttributeError, ValueError, jinja2.UndefinedError) as error:
        if isinstance(error, LosslessError):
            raise
        raise damaged(folder / MANIFEST) from None


def tier_page(folder: Path, periods: Manifests | None = None) -> tuple[str, str]:
    """The tier's name and its page. `periods` are those up to this one, in order."""
    manifest = read_manifest(folder)
    with _reading(folder):
        sections = [
            _section(folder, name, entry, "period" in manifest)
            | {"series": _series(name, periods) if periods else None}
            for name, entry in manifest["statistics"].items()
        ]
        factor = math.exp(min(manifest["guarantee"]["epsilon"], 100))
        page = _render("tier.html", manifest=manifest, sections=sections, factor=factor)
        return Path(manifest["tier"]).name, page


def _series(name: str, periods: Manifests) -> dict[str, Any] | None:
    """A table's largest cells, in each period in which it measures what it does in the last."""

    def measured(manifest: dict[str, Any]) -> Any:
        entry = manifest["statistics"].get(name)
        columns = entry and entry.get("columns", [key["column"] for key in entry["keys"]])
        return entry and (manifest["period"]["step"], columns, *map(entry.get, _WHAT_IS_MEASURED))

    latest = list(periods.values())[-1]
    alike = {}
    for folder, manifest in periods.items():
        with _reading(folder):
            if measured(manifest) == measured(latest):
                alike[folder] = manifest
    chosen: list[tuple[str, ...]] = []
    points, count = [], 0
    for folder, manifest in reversed(alike.items()):
        with _reading(folder):
            cells = read_table(folder, manifest["statistics"][name], True, chosen)[2]
            first, last = (dt.date.fromisoformat(manifest["period"][e]) for e in ("first", "last"))
        if not chosen:
            largest = np.argsort(-cells.value, kind="stable")[: charts.MOST_PANELS]
            chosen, count = [cells.keys[row] for row in sorted(largest)], len(cells.keys)
        points.append(charts.PeriodCells(manifest["snapshot"], first, last, cells))
    if not chosen:
        return None
    return {
        "chart": charts.series(points[::-1], chosen),
        "periods": [point.name for point in reversed(points)],
        "left_out": len(periods) - len(alike),
        "shown": len(chosen),
        "count": count,
    }


def _nested(keys: list[dict[str, Any]]) -> Iterator[str]:
    """The names of the columns that nest in another."""
    for key in keys:
        if "within" in key:
            yield from (key["column"], *_nested([key["within"]]))


def _section(folder: Path, name: str, entry: dict[str, Any], dated: bool) -> dict[str, Any]:
    header, rows, cells = read_table(folder, entry, dated)
    columns, quantity = header[: header.index("value")], description.quantity(entry)
    workload = entry["mechanism"].get("workload")
    totals = entry.get("totals") or workload == "totals"
    grid = None if workload and not totals else grid_of(header, rows, set(_nested(entry["keys"])))
    if totals and rows:  # they would squash the cells
        cells = cells.take([n for n, keys in enumerate(cells.keys) if TOTAL not in keys])
    chart, many = None, len(cells.keys) > charts.MOST_LABELLED
    largest = many and entry["threshold"] is not None and not grid
    if largest:
        order = np.argsort(-cells.value, kind="stable")
        chart = charts.labelled(cells.take(order[: charts.MOST_LABELLED]), quantity)
    elif cells.keys and not grid:
        chart = charts.along(cells, columns, quantity) if many else charts.labelled(cells, quantity)
    return {
        "name": name,
        "entry": entry,
        "quantity": quantity,
        "columns": columns,
        "details": entry.get("notes", []),
        "kept": entry["unit"] and description.kept(entry),
        "chart": chart,
        "largest": charts.MOST_LABELLED if largest else None,
        "grid": grid,
        "totals": totals,
        "header": header,
        "rows": rows[:MOST_ROWS_LISTED],
        "count": len(rows),
    }


def operator_page(plan: Plan, shown: Summary) -> str:
    """`plan` is that of the snapshot or period that the summary shows."""
    snapshot = plan.snapshot
    tiers = list(shown["tiers"])
    unit = "ρ" if snapshot.currency == "rho" else "ε"
    below = [tiers[: n + 1] for n in range(len(tiers))]
    collusion = tiers and charts.collusion(
        tiers,
        [float(snapshot.cost(some).loss) for some in below],
        [float(snapshot.independent_cost(some).loss) for some in below],
        unit,
    )
    statistics: dict[str, list[dict[str, Any]]] = {}
    for table in shown["tables"]:
        if table["action"] not in ("refused", "withdrawn"):
            statistics.setdefault(table["table"], []).append(table)
    accuracy = {}
    for name, tables in statistics.items():
        if finite := [table for table in tables if table["std_error"] is not None]:
            budgets = [plan.config.tiers[table["tier"]].budget for table in finite]
            measure = MEASURES[shown["statistics"][tables[0]["statistic"]]["measure"]]
            accuracy[name] = charts.accuracy(
                [float(budget.amount) for budget in budgets],
                [table["std_error"] for table in finite],
                [table["tier"] for table in finite],
                "ρ" if budgets[0].kind == "rho" else "ε",
                "standard error"
                + measure.error_suffix.replace("/", " × ").replace(" rows", " in rows"),
            )
    legends = {MEASURES[entry["measure"]].error_legend for entry in shown["statistics"].values()}
    values = {
        "legends": sorted(legends - {""}),
        "collusion": collusion,
        "statistics": statistics,
        "accuracy": accuracy,
    }
    return _render("operator.html", plan=shown, **values)
