"""The ladder that serves a statistic: the one with its meaning, perhaps raised, or a new one."""

from __future__ import annotations

from ..budgets.budget import Budget
from ..config.load import Config
from ..ledger.entries import LadderEntry, Snapshot
from ..statistics.meaning import meaning_of
from ..statistics.statistic import Statistic
from . import rules
from .prices import price


def ceiling_for(config: Config, snapshot: Snapshot) -> Budget | None:
    """The file's ceiling. Left out, it is the most that the snapshot has ever allowed."""
    if config.ceiling is None or config.names_ceiling:
        return config.ceiling
    earlier = [entry.allows for entry in snapshot.ladders if entry.allows]
    earlier += [release.budget for release in snapshot.releases]
    return max(dict.fromkeys([config.ceiling, *earlier]), key=lambda budget: budget.loss)


def with_ladder(
    config: Config, snapshot: Snapshot, statistic: Statistic, *, raising: bool
) -> tuple[Snapshot, int]:
    """The snapshot with the statistic's ladder, and that ladder's place."""
    meaning = meaning_of(statistic, {"engine": config.source.name} | config.source.identity())
    rules.same_meaning(statistic.name, meaning, snapshot)
    ladders = list(snapshot.ladders)
    place = next((n for n, entry in enumerate(ladders) if entry.meaning == meaning), len(ladders))
    if place == len(ladders):
        rules.same_unit(meaning, snapshot)
        rules.within_share_left(statistic, snapshot)
        ladders.append(
            LadderEntry(
                meaning=meaning,
                share=statistic.share,
                ceiling=config.ceiling,
                ceiling_scale=price(statistic, config.ceiling)[0] if config.ceiling else 0.0,
                ceiling_delta=statistic.delta_at(config.ceiling) if config.ceiling else 0.0,
                quantum=statistic.quantum,
                sensitive=config.ceiling is None or statistic.mechanism.form == "keyed",
                delta_adds=statistic.mechanism.private_keys,
            )
        )
    elif raising:
        ladders[place] = _raised(ladders[place], statistic, config.ceiling)
    return snapshot.but(ladders=ladders), place


def _raised(entry: LadderEntry, statistic: Statistic, ceiling: Budget | None) -> LadderEntry:
    """A ladder that cannot be raised takes higher tiers all the same, at its old accuracy."""
    if entry.allows is None:
        return entry
    ceiling = rules.stays_sealed(ceiling)
    if ceiling.loss <= entry.allows.loss:
        return entry
    if not statistic.mechanism.raisable:
        return entry.but(serves=ceiling)
    return entry.but(
        ceiling=ceiling,
        ceiling_scale=min(price(statistic, ceiling)[0], entry.ceiling_scale),
        ceiling_delta=statistic.delta_at(ceiling),
        serves=None,
    )
