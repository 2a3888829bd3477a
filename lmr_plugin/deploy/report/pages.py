"""Filling the templates: a tier's page from its folder alone, and the operator's from a plan."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ...errors import ArgumentError, StoreError
from .. import wording
from ..ledger.output import MANIFEST
from ..planning.plan import Plan
from ..planning.summary import Summary
from ..release.manifest import MANIFEST_VERSION
from ..release.tables import from_text
from ..statistics import description
from ..statistics.adding_up import TOTAL
from ..statistics.measures import MEASURES
from . import charts
from .charts import Cells
from .grid import grid_of

_MEND = "Run `lmr-deploy apply` to restore it"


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


def read_table(folder: Path, entry: dict[str, Any]) -> tuple[list[str], list[list[str]], Cells]:
    """The header, the rows as they are written, and the cells to draw."""
    path = folder / Path(entry["file"]).name
    content = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != entry["sha256"]:
        raise damaged(path)
    lines = list(csv.reader(io.StringIO(content.decode(), newline="")))
    width = lines[0].index("value")
    header, *rows = ([*map(from_text, line[:width]), *line[width:]] for line in lines)
    value, low, high = (
        np.array([row[header.index(name, width)] for row in rows], float)
        for name in ("estimate" if "estimate" in header[width:] else "value", "low", "high")
    )
    return header, rows, Cells([tuple(row[:width]) for row in rows], value, low, high)


MOST_ROWS_LISTED = 200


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


def tier_page(folder: Path) -> tuple[str, str]:
    """The tier's name and its page."""
    manifest = read_manifest(folder)
    try:
        sections = [_section(folder, *entry) for entry in manifest["statistics"].items()]
        factor = math.exp(min(manifest["guarantee"]["epsilon"], 100))
        page = _render("tier.html", manifest=manifest, sections=sections, factor=factor)
        return Path(manifest["tier"]).name, page
    except (KeyError, TypeError, AttributeError, jinja2.UndefinedError):
        raise damaged(folder / MANIFEST) from None


def _nested(keys: list[dict[str, Any]]) -> Iterator[str]:
    """The names of the columns that nest in another."""
    for key in keys:
        if "within" in key:
            yield from (key["column"], *_nested([key["within"]]))


def _section(folder: Path, name: str, entry: dict[str, Any]) -> dict[str, Any]:
    header, rows, cells = read_table(folder, entry)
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
