"""Plans and ledgers as plain data: what `--json` prints, and what every display is made from."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import Any, get_args

from ...errors import ArgumentError
from ..budgets.budget import Budget
from ..config.fields import suggestion
from ..config.load import Config
from ..ledger.entries import Snapshot
from ..ledger.index import Cap, Ledger
from ..ledger.output import Discrepancy
from ..statistics.description import details, kept
from . import notes
from .plan import Plan
from .series import Action, SeriesPlan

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
        **({"retracted": True} if snapshot.retracted else {}),
        **({"period": snapshot.period.as_json()} if snapshot.period else {}),
    }


def _overall(config: Config, ledger: Ledger) -> Summary:
    snapshots, cap = ledger.shapes().values(), _cap(config, ledger)
    sealed = not any(ladder.sensitive for snapshot in snapshots for ladder in snapshot.ladders)
    ceilings = ledger.total(Snapshot.ceiling_cost)
    return {
        "deployment": config.name,
        "total": _total(config, ledger, None),
        "units": list(dict.fromkeys(snapshot.unit for snapshot in snapshots)),
        "lifetime": cap and cap.as_json(),
        "caps": [_under(config, ledger, cap) for cap in ledger.caps],
        "state": str(config.state),
        "sealed": sealed,
        "state_reveals": ceilings.as_json(_delta(config)) if sealed else None,
    }


def _cap(config: Config, ledger: Ledger) -> Budget | None:
    return ledger.caps[0].budget if ledger.caps else config.lifetime


def _under(config: Config, ledger: Ledger, cap: Cap) -> Summary:
    """A cap, and the most that any of its windows has spent."""
    totals = (total.as_json(_delta(config), cap.budget) for total in ledger.costs_in(cap.window))
    amount = "rho" if cap.budget.kind == "rho" else "epsilon"
    return {
        "budget": cap.budget.as_json(),
        "window": cap.window and cap.window.as_json(),
        "spent": max(totals, key=lambda total: total[amount]),
    }


def _delta(config: Config) -> Decimal:
    return max(tier.budget.delta for tier in config.tiers.values()) or config.delta


def _total(config: Config, ledger: Ledger, tiers: Collection[str] | None) -> Summary:
    """In the terms of the lifetime budget, if there is one."""
    return ledger.cost(tiers).as_json(_delta(config), _cap(config, ledger))


def of_discrepancies(discrepancies: Iterable[Discrepancy]) -> list[Summary]:
    return [
        {"path": str(discrepancy.path), "problem": discrepancy.problem}
        for discrepancy in discrepancies
    ]


def _tables(plan: Plan) -> list[Summary]:
    return [
        {"statistic": item.statistic, "table": item.table, "tier": item.tier, "action": item.action}
        | (plan.snapshot.describe(item.release) if item.release else {})
        for item in plan.items
    ]


def _planned(plan: Plan) -> Summary:
    """One snapshot as it will be."""
    snapshot = _snapshot(plan.snapshot, ())
    planned = (item.release for item in plan.items if item.release and item.action != "withdrawn")
    for name, release in {release.statistic: release for release in planned}.items():
        meaning = plan.snapshot.ladders[release.ladder].meaning
        snapshot["statistics"][name] |= {
            "kept": meaning["unit"] and kept(meaning),
            "details": details(meaning, release.postprocessing),
        }
    return {"snapshot": plan.config.snapshot, **snapshot, "tables": _tables(plan)}


def _of_run(run: Plan | SeriesPlan, plans: list[Plan]) -> Summary:
    """What holds of the whole run. `plans` are those of its snapshots, but for repeats."""
    said = notes.on_settings(run.config, run.before, run.after) if plans[-1].items else []
    said += (note for plan in plans for note in notes.on_snapshot(plan))
    return {
        **_overall(run.config, run.after),
        "ledger": run.history.ledger and run.history.ledger.id,
        "new_ledger": run.history.ledger is None,
        "changes": run.commits and not run.refusals,
        "raises": list(dict.fromkeys(s.name for plan in plans for s in plan.to_raise.values())),
        "repairs": of_discrepancies(run.repairs.found),
        "refusals": list(run.refusals),
        "notes": list(dict.fromkeys(said)),
        "warnings": list(run.config.warnings),
    }


def of_plan(plan: Plan) -> Summary:
    return _of_run(plan, [plan]) | _planned(plan) | {"reads_data": bool(plan.to_read)}


def of_series(series: SeriesPlan) -> Summary:
    """The fields of a snapshot's plan, for one of the latest periods, and `periods`."""
    assert series.config.series is not None
    groups, plans, upcoming = series.groups.values(), series.plans, series.upcoming
    periods = {
        "step": series.config.series.calendar.step,
        **{
            action: sorted(name for g in groups if g.action == action for name in g.names)
            for action in get_args(Action)
        },
        "changes": [
            {"periods": group.names, "action": group.action} | _planned(group.plan)
            for group in groups
            if group.action in ("new", "changed")
        ],
        "next": {"period": upcoming.name, "due": str(series.config.series.due_on(upcoming))},
        "stop": list(series.stop),
        "overruled": notes.on_settings(series.config, series.settled, series.settled),
    }
    return (
        _of_run(series, plans)
        | _planned(plans[-1])
        | {"reads_data": any(series.work.values()), "periods": periods}
    )


def of_status(
    config: Config,
    ledger: Ledger | None,
    coalition: Collection[str],
    names: Iterable[str] | None = None,
) -> Summary:
    """`coalition` names the tiers to take together. Empty, it means all of them.

    Totals are over all snapshots, but only those in `names` are listed, if that is given.
    """
    ledger = ledger or Ledger(id="", name=config.name)
    snapshots = {
        name: ledger.snapshots[name] for name in (ledger.index if names is None else names)
    }
    known = [*config.tiers, *(tier for s in ledger.shapes().values() for tier in s.folders)]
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
        for name, snapshot in snapshots.items()
        for release in snapshot.releases
    ]
    return {
        **_overall(config, ledger),
        "coalition": list(coalition),
        "coalition_total": _total(config, ledger, coalition or None),
        "snapshots": {name: _snapshot(s, coalition) for name, s in snapshots.items()},
        "snapshot_count": len(ledger.index),
        "releases": sorted(releases, key=lambda release: release["time"]),
    }
