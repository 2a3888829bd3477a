"""Carrying out a plan: read, draw in memory, commit once, and only then publish."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ...errors import RefusedError
from ...ladders.base import Ladder, move_into
from ...ladders.opening import in_store
from ...ladders.store import FileStore
from ...plugins import find_family
from ..ledger import state
from ..ledger.entries import DataRead, Ledger
from ..ledger.history import now, read_history, with_commit
from ..ledger.output import Discrepancy
from ..planning.plan import Plan
from . import review
from .anchors import draw_ladder, raise_ladder
from .manifest import render_manifest
from .publish import publish
from .tables import render

Track = Callable[[Sequence[Any], str], Iterable[Any]]
"""Yields the items of some long work, which is named, and may show its progress."""


class Overtaken(Exception):
    """Another apply committed after this plan was made. Nothing was spent; plan again."""


def apply(
    plan: Plan,
    track: Track = lambda items, _: items,
    warn: Callable[[Sequence[review.Review]], None] = lambda _: None,
    ask: Callable[[], None] = lambda: None,
) -> list[Discrepancy]:
    """Returns what it found to write, remove or mend in the output.

    `warn` is shown what was read. Then, if there is anything to commit, `ask` may raise to stop.
    Noise that is drawn but not committed has been shown to nobody, so dropping it is free.
    """
    if plan.refusals:
        raise RefusedError("\n".join(plan.refusals))
    config, ledger, time = plan.config, plan.after.model_copy(deep=True), now()
    reviews = _read(plan, track)
    warn(reviews)
    review.enforce(reviews)
    if plan.commits:
        ask()
    readers = {place: review.reader for place, review in zip(plan.to_read, reviews, strict=True)}
    ladders = {
        place: draw_ladder(statistic, plan.snapshot.ladders[place], readers[place])
        for place, statistic in track(list(plan.to_draw.items()), "Drawing anchors")
    }
    _note_readings(plan, ledger, time)

    with state.locked(config.state, 0o700), state.locked(config.output, 0o755):
        if read_history(config).ledger != plan.history.ledger:
            raise Overtaken
        state.keep_private(config.state)
        if plan.commits:
            ledger = with_commit(config, ledger)
            with state.committing(config.state, ledger) as store:
                for place, ladder in ladders.items():
                    move_into(ladder, state.ladder_section(store, config.snapshot, place))
                for place, statistic in track(list(plan.to_raise.items()), "Raising ceilings"):
                    entry, ladder = plan.snapshot.ladders[place], _stored(plan, store, place)
                    raise_ladder(statistic, entry, ladder, readers.get(place))
                _render(plan, ledger, store, track)
        return publish(config, ledger)


def _read(plan: Plan, track: Track) -> list[review.Review]:
    config, statistics = plan.config, list(plan.to_read.values())
    if not statistics:
        return []
    with config.source.open(config.folder, [statistic.query for statistic in statistics]) as reader:
        return review.review(config.source, reader, statistics, track)


def _note_readings(plan: Plan, ledger: Ledger, time: str) -> None:
    old, new = plan.applied.ladders, ledger.snapshots[plan.config.snapshot].ladders
    for place in plan.to_read:
        below = old[place].ceiling_scale if place < len(old) else None
        new[place].readings.append(DataRead(time=time, below=below))


def _stored(plan: Plan, store: FileStore, place: int) -> Ladder[Any]:
    return in_store(state.ladder_section(store, plan.config.snapshot, place), find_family)


def _render(plan: Plan, ledger: Ledger, store: FileStore, track: Track) -> None:
    """Put the new rungs, tables and manifests in the store, and their checksums in `ledger`."""
    name = plan.config.snapshot
    snapshot = ledger.snapshots[name]
    rendered = {release.content: release.sha256 for release in snapshot.releases if release.sha256}
    for release in track([r for r in snapshot.releases if not r.sha256], "Drawing tiers"):
        if release.content not in rendered:
            statistic = plan.config.statistics[release.statistic]
            files = render(statistic, _stored(plan, store, release.ladder), release.level)
            for table in statistic.tables:
                alike = release.but(postprocessing=statistic.postprocessing(table))
                if alike.content not in rendered:
                    rendered[alike.content] = state.put_file(store, files[table.name])
        release.sha256 = rendered[release.content]
    for tier, folder in snapshot.folders.items():
        folder.manifest = folder.manifest or state.put_file(
            store, render_manifest(ledger, name, tier, plan.config.withheld)
        )
