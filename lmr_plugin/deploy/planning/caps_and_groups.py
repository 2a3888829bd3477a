"""What holds over all snapshots: the lifetime budget, and who may read each tier.

An old file may tighten the budget, but must not undo a later decision. A file with a `snapshot` is
old once a later snapshot was applied, even one that is retracted, or a file with `periods` has
changed these settings. A file with `periods` always reaches the present, so it is taken for old if
it goes back to a setting that some file has stated before. `--loosen` overrides both.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from .. import wording
from ..config.load import Config
from ..config.periods import PeriodCalendar
from ..ledger.entries import Snapshot
from ..ledger.index import Cap, Ledger, Window

_FLAG = "`apply --loosen`"


def adopt(config: Config, ledger: Ledger) -> Ledger:
    """The ledger with the file's settings. It has the file's snapshot, unless that is a period."""
    groups, stated = dict(ledger.groups), []
    for name, tier in config.tiers.items():
        setting = f"group {name} {tier.group}" if tier.group else ""
        if _decides(config, ledger, setting, name):
            groups[name] = tier.group or ""
            stated.append(setting)
    cap, caps = cap_of(config, ledger), ledger.caps
    if cap or config.lifts_lifetime:
        budget = config.lifetime
        setting = f"lifetime {budget and budget.as_json()} {config.window}"
        if _decides(config, ledger, setting) and (
            config.loosens or not _recounts(config, cap, caps)
        ):
            caps = [cap] if cap else []
        elif cap and all(map(cap.tightens, caps)):  # in some ways only, so others may stay too
            caps = [cap, *(kept for kept in caps if not cap.implies(kept))]
        if config.period or cap in caps or not caps:
            stated.append(setting)
    in_series = config.period or ledger.stated or any(e.days for e in ledger.index.values())
    after = ledger.but(
        caps=caps,
        groups={tier: group for tier, group in groups.items() if group},
        stated=sorted({*ledger.stated, *filter(None, stated)}) if in_series else [],
    )
    if config.period and after != ledger:
        return after.but(series_decided_at=len(ledger.index))
    return after


def cap_of(config: Config, ledger: Ledger) -> Cap | None:
    """The file's cap. Without `periods`, its window is in the steps that the ledger last used."""
    if config.lifetime is None or config.window is None:
        return Cap(config.lifetime) if config.lifetime else None
    calendars = [config.series.calendar] if config.series else []
    calendars += [cap.window.calendar for cap in reversed(ledger.caps) if cap.window]
    periods = (snapshot.period for snapshot in reversed(ledger.shapes().values()))
    calendars += [
        PeriodCalendar.starting(period.step, period.first) for period in periods if period
    ]
    return Cap(config.lifetime, Window(config.window, calendars[0]) if calendars else None)


def _recounts(config: Config, cap: Cap | None, caps: list[Cap]) -> bool:
    """Whether `window` may have been meant in another step than the one it is read in.

    That is so if it kept its number while `step` changed, as from 12 months to 12 days, and for any
    new window in a file that has no `step`.
    """
    if cap is None or cap.window is None:
        return False
    windows = [kept.window for kept in caps if kept.window]
    if not config.period:
        return cap.window not in windows
    return any(kept != cap.window and kept.steps == cap.window.steps for kept in windows)


def _decides(config: Config, ledger: Ledger, setting: str, tier: str | None = None) -> bool:
    """Whether the file's setting replaces the ledger's, even if it is looser."""
    return config.loosens or not (setting in ledger.stated or _is_old(config, ledger, tier))


def _is_old(config: Config, ledger: Ledger, tier: str | None = None) -> bool:
    if config.period:
        return False
    before_series = config.snapshot in itertools.islice(ledger.index, ledger.series_decided_at)
    return before_series or bool(_later(config, ledger, tier))


def _later(config: Config, ledger: Ledger, tier: str | None = None) -> list[str]:
    """The snapshots that were applied after a named one, or those of them that have `tier`."""
    if config.period:
        return []
    names, shapes = list(ledger.index), ledger.shapes()
    later = names[names.index(config.snapshot) + 1 :]
    return [name for name in later if not tier or tier in shapes[ledger.index[name].shape].folders]


def _deciding_file(config: Config, ledger: Ledger) -> str | None:
    """The named snapshot after the file's whose own file can still loosen the cap."""
    later = _later(config, ledger)
    if not later or ledger.series_decided_at == len(ledger.index) or ledger.index[later[-1]].days:
        return None
    return None if ledger.snapshots[later[-1]].retracted else later[-1]


def _listed(caps: list[Cap]) -> str:
    return " and ".join(map(str, caps)) or "none"


def on_lifetime(config: Config, before: Ledger, after: Ledger) -> Iterator[str]:
    caps, cap = _listed(after.caps), cap_of(config, after)
    if before.commits and before.caps != after.caps:
        yield f"The lifetime budget goes from {_listed(before.caps)} to {caps}."
    elif not after.caps or cap in after.caps:
        return
    elif not (cap or config.lifts_lifetime):
        yield f"The lifetime budget stays {caps}, though this file has none."
    elif newest := _deciding_file(config, after):
        yield f"The lifetime budget stays {caps}. Only snapshot {newest}'s file can loosen it."
    else:
        yield (
            f"The lifetime budget stays {caps}, as this file may be older than that decision. If "
            f"you mean to loosen it, run {_FLAG}."
        )


def on_groups(config: Config, before: Ledger, after: Ledger) -> Iterator[str]:
    for name, tier in config.tiers.items():
        old, new = before.groups.get(name), after.groups.get(name)
        if new != tier.group:
            later = _later(config, after, name)
            since = f"has in snapshot {later[-1]}" if later else "was given after this one"
            yield f"Tier {name} keeps the `group` that it {since}. To change it, run {_FLAG}."
        if old and old != new:
            yield f"The Unix group {old} may no longer read tier {name}."
        if new and old != new:
            yield f"The Unix group {new} may read every snapshot of tier {name}."


def overspent(config: Config, applied: Snapshot, after: Ledger) -> Iterator[str]:
    """A refusal for each cap that the file's snapshot would pass, if it costs more than it did."""
    own = cap_of(config, after)
    caps = dict.fromkeys(filter(None, (own, *after.caps)))
    if not caps or after.snapshots[config.snapshot].cost() == applied.cost():
        return
    for cap in caps:
        totals = after.costs_in(cap.window, after.index[config.snapshot].days)
        total = next((total for total in totals if not total.within(cap.budget)), None)
        if total is None:
            continue
        shown = wording.guarantee(total.as_json(config.delta, cap.budget))
        way = ""
        if cap in after.caps and (newest := _deciding_file(config, after)):
            way = f" and apply it for snapshot {newest}"
        elif cap in after.caps and (own not in (cap, None) or _is_old(config, after)):
            way = f" and run {_FLAG}"
        yield (
            f"this would bring the total over {'one window' if cap.window else 'all snapshots'} to "
            f"{shown}, past the lifetime budget of {cap}. Lower the tiers or the shares, "
            f"or raise `lifetime` (`lifetime: none` lifts it){way}"
        )
