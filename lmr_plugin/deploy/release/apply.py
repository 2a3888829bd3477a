"""Carrying out a plan: draw in memory, commit once, and only then publish."""

from __future__ import annotations

import datetime as dt
import secrets
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import opendp.prelude as dp

from ...errors import PluginError, RefusedError
from ...ladders.base import Ladder, move_into
from ...ladders.opening import in_store
from ...ladders.store import FileStore
from ...plugins import find_family
from ..ledger import state
from ..ledger.entries import Commit, LadderEntry, Ledger
from ..ledger.history import output_from_state, read_history
from ..ledger.output import Finding
from ..planning.plan import Plan
from ..sources.base import Reader
from ..statistics.aggregation import as_numbers
from ..statistics.mechanisms.base import ALL_DELTA
from ..statistics.query import Aggregate, Query
from ..statistics.statistic import Statistic
from .manifest import render_manifest
from .publish import publish
from .tables import render

Track = Callable[[Sequence[Any], str], Iterable[Any]]
"""Yields the items of some long work, which is named, and may show its progress."""


class Overtaken(Exception):
    """Another apply committed after this plan was made. Nothing was spent; plan again."""


def apply(plan: Plan, track: Track = lambda items, _: items) -> list[Finding]:
    """Returns what it found to write, remove or mend in the output.

    Noise that is drawn but not committed has been shown to nobody, so dropping it is free.
    """
    if plan.refusals:
        raise RefusedError("\n".join(plan.refusals))
    config, ledger = plan.config, plan.after.model_copy(deep=True)
    ladders = {}
    if plan.to_read:
        queries = [statistic.query for _, statistic in plan.to_read]
        with config.source.open(config.folder, queries) as reader:
            for place, statistic in track(plan.to_read, "Reading data and drawing anchors"):
                ladders[place] = draw_ladder(statistic, plan.snapshot.ladders[place], reader)

    with state.locked(config.state, 0o700), state.locked(config.output, 0o755):
        if read_history(config).ledger != plan.history.ledger:
            raise Overtaken
        state.keep_private(config.state)
        if plan.commits:
            with state.committing(config.state, ledger) as store:
                _record(plan, ledger, ladders, store, track)
        return publish(config, ledger)


class _Watched:
    """Keeps a reader's error, which OpenDP would turn into the text of a traceback."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.error: BaseException | None = None

    def aggregate(self, query: Query) -> Aggregate:
        try:
            return self._reader.aggregate(query)
        except BaseException as error:
            self.error = error
            raise RuntimeError from None


def draw_ladder(statistic: Statistic, entry: LadderEntry, reader: Reader) -> Ladder[Any]:
    """A new, unsaved ladder on the reader's data."""
    query, mechanism = statistic.query, statistic.mechanism
    if entry.ceiling is None:
        ladder = mechanism.open_ladder(
            query, as_numbers(query, mechanism.form, reader.aggregate(query))
        )
    else:
        delta = ALL_DELTA if entry.delta_adds else statistic.delta_at(entry.ceiling)
        watched = _Watched(reader)
        try:
            ladder = statistic.measurement(entry.ceiling_scale, delta)(watched)
        except dp.OpenDPException:
            failed = PluginError(f"mechanism {mechanism.name} failed on {statistic.name}")
            raise watched.error or failed from None
    if not isinstance(ladder, Ladder):
        raise PluginError(f"mechanism {mechanism.name} must return a ladder")
    if not entry.sensitive and not ladder.ceiling:
        raise PluginError(f"mechanism {mechanism.name} must seal its ladder")
    return ladder


def _record(
    plan: Plan, ledger: Ledger, ladders: dict[int, Ladder[Any]], store: FileStore, track: Track
) -> None:
    """Put the new ladders, rungs, tables and manifests in the store, and checksums in `ledger`."""
    name = plan.config.snapshot
    snapshot, now = ledger.snapshots[name], dt.datetime.now(dt.UTC)
    ledger.commits.append(Commit(id=secrets.token_hex(16), time=now.isoformat(timespec="seconds")))
    ledger.outputs = sorted({*ledger.outputs, output_from_state(plan.config)})
    for place, ladder in ladders.items():
        move_into(ladder, state.ladder_section(store, name, place))

    rendered = {(r.ladder, r.level): r.sha256 for r in snapshot.releases if r.sha256}
    for release in track([r for r in snapshot.releases if not r.sha256], "Drawing tiers"):
        rung = release.ladder, release.level
        if rung not in rendered:
            ladder = in_store(state.ladder_section(store, name, release.ladder), find_family)
            table = render(plan.config.statistics[release.statistic], ladder, release.level)
            rendered[rung] = state.put_file(store, table)
        release.sha256 = rendered[rung]
    for tier, folder in snapshot.folders.items():
        folder.manifest = folder.manifest or state.put_file(
            store, render_manifest(ledger, name, tier)
        )
