"""Plans and ledgers as plain data: what `--json` prints, and what every display is made from."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import Any

from ...errors import ArgumentError
from ..budgets.total import Total
from ..config.fields import suggestion
from ..config.load import Config
from ..ledger.entries import Ledger, Snapshot
from ..ledger.output import Discrepancy
from ..statistics.description import details, kept
from .notes import notes
from .plan import Plan

Summary = dict[str, Any]


def _coalition(snapshot: Snapshot, tiers: Collection[str]) -> Summary:
    held = [tier for tier in tiers if tier in snapshot.folders]
    delta = max((snapshot.folders[tier].budget.delta for tier in held), default=Decimal("1e-6"))
    return {
        "tiers": held,
        "together": snapshot.cost(held).as_json(delta),
        "independent": snapshot.independent_cost(held).as_json(delta),
    }


def _snapshot(snapshot: Snapshot, coalition: Collection[str]) -> Summary:
    names = {release.statistic: snapshot.ladders[release.ladder] for release in snapshot.releases}
    return {
        "tiers": {
            name: {
                "budget": folder.budget.as_json(),
                "guarantee": snapshot.cost([name]).as_json(folder.budget.delta),
            }
            for name, folder in sorted(snapshot.folders.items(), key=lambda f: f[1].budget.loss)
        },
        "coalition": _coalition(snapshot, coalition or snapshot.folders),
        "version": snapshot.version,
        "unit": snapshot.unit,
        "share_left": float(snapshot.share_left),
        "statistics": {
            name: {
                "measure": ladder.meaning["measure"],
                "mechanism": ladder.meaning["mechanism"]["name"],
                "share": float(ladder.share),
                "ceiling": ladder.ceiling.as_json() if ladder.ceiling else "open",
                "sealed": not ladder.sensitive,
                "delta_adds": ladder.delta_adds,
            }
            for name, ladder in names.items()
        },
    } | ({"retracted": True} if snapshot.retracted else {})


def _overall(config: Config, ledger: Ledger) -> Summary:
    snapshots, cap = ledger.snapshots.values(), ledger.lifetime or config.lifetime
    sealed = not any(ladder.sensitive for snapshot in snapshots for ladder in snapshot.ladders)
    ceilings = Total.of(snapshot.ceiling_cost() for snapshot in snapshots)
    return {
        "deployment": config.name,
        "total": _total(config, ledger, None),
        "units": list(dict.fromkeys(snapshot.unit for snapshot in snapshots)),
        "lifetime": cap and cap.as_json(),
        "state": str(config.state),
        "sealed": sealed,
        "state_reveals": ceilings.as_json(_delta(config)) if sealed else None,
    }


def _delta(config: Config) -> Decimal:
    return max(tier.budget.delta for tier in config.tiers.values()) or config.delta


def _total(config: Config, ledger: Ledger, tiers: Collection[str] | None) -> Summary:
    """In the terms of the lifetime budget, if there is one."""
    return ledger.cost(tiers).as_json(_delta(config), ledger.lifetime or config.lifetime)


def of_discrepancies(discrepancies: Iterable[Discrepancy]) -> list[Summary]:
    return [
        {"path": str(discrepancy.path), "problem": discrepancy.problem}
        for discrepancy in discrepancies
    ]


def of_plan(plan: Plan) -> Summary:
    tables = [
        {"statistic": item.statistic, "table": item.table, "tier": item.tier, "action": item.action}
        | (plan.snapshot.describe(item.release) if item.release else {})
        for item in plan.items
    ]
    snapshot = _snapshot(plan.snapshot, ())
    planned = (item.release for item in plan.items if item.release and item.action != "withdrawn")
    for name, release in {release.statistic: release for release in planned}.items():
        meaning = plan.snapshot.ladders[release.ladder].meaning
        snapshot["statistics"][name] |= {
            "kept": meaning["unit"] and kept(meaning),
            "details": details(meaning, release.postprocessing),
        }
    return {
        **_overall(plan.config, plan.after),
        "ledger": plan.history.ledger and plan.history.ledger.id,
        "new_ledger": plan.history.ledger is None,
        "snapshot": plan.config.snapshot,
        **snapshot,
        "tables": tables,
        "changes": plan.commits and not plan.refusals,
        "raises": [statistic.name for statistic in plan.to_raise.values()],
        "reads_data": bool(plan.to_read),
        "repairs": of_discrepancies(plan.repairs),
        "refusals": list(plan.refusals),
        "notes": notes(plan),
        "warnings": list(plan.config.warnings),
    }


def of_status(config: Config, ledger: Ledger | None, coalition: Collection[str]) -> Summary:
    """`coalition` names the tiers to take together. Empty, it means all of them."""
    ledger = ledger or Ledger(id="", name=config.name)
    known = [*config.tiers, *(tier for s in ledger.snapshots.values() for tier in s.folders)]
    for tier in coalition:
        if tier not in known:
            raise ArgumentError(
                f"there is no tier `{tier}`. {suggestion(tier, dict.fromkeys(known))}"
            )
    releases = [
        {
            "time": ledger.commits[release.commit].time,
            "snapshot": name,
            "tier": release.tier,
            "statistic": release.statistic,
            "budget": release.budget.as_json(),
        }
        | snapshot.describe(release)
        for name, snapshot in ledger.snapshots.items()
        for release in snapshot.releases
    ]
    return {
        **_overall(config, ledger),
        "coalition": list(coalition),
        "coalition_total": _total(config, ledger, coalition or None),
        "snapshots": {name: _snapshot(s, coalition) for name, s in ledger.snapshots.items()},
        "releases": sorted(releases, key=lambda release: release["time"]),
    }
