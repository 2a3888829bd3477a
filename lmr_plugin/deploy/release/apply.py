"""Carrying out a plan: read, draw in memory, commit once, and only then publish.

A series is that for each period in turn, oldest first, so wherever it stops, earlier ones stand.
"""

from __future__ import annotations

import contextlib
import dataclasses
import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from ...errors import DataError, LosslessError, RefusedError
from ...ladders.base import Ladder, move_into
from ...ladders.opening import in_store
from ...ladders.store import FileStore
from ...plugins import find_family
from ..config.load import Config
from ..ledger import state
from ..ledger.entries import DataRead, Snapshot
from ..ledger.history import History, now, read_history, with_commit, with_output
from ..ledger.index import Ledger
from ..ledger.output import Discrepancy, compare, list_snapshot
from ..planning.plan import Plan
from ..planning.series import SeriesPlan, explained
from ..sources.base import Reader
from ..statistics.query import Query
from ..statistics.statistic import Statistic
from . import review
from .anchors import draw_ladder, raise_ladder
from .manifest import render_manifest
from .publish import mend, write_receipts
from .tables import render

Track = Callable[[Sequence[Any], str], Iterable[Any]]
"""Yields the items of some long work, which is named, and may show its progress."""
Warn = Callable[[Sequence[review.Review]], None]
_Write = Callable[[FileStore, Ledger], Snapshot]


def _quietly(items: Sequence[Any], _: str) -> Iterable[Any]:
    return items


class Overtaken(Exception):
    """Another apply committed after this plan was made. Nothing was spent; plan again."""


def apply(
    plan: Plan,
    track: Track = _quietly,
    warn: Warn = lambda _: None,
    ask: Callable[[], None] = lambda: None,
) -> list[Discrepancy]:
    """Returns what it found to write, remove or mend in the output.

    `warn` is shown what was read. Then, if there is anything to commit, `ask` may raise to stop.
    """
    if plan.refusals:
        raise RefusedError("\n".join(plan.refusals))
    with _Writer(plan.config, plan.history, plan.repairs.checked) as writer:
        if plan.commits:
            with Readers(plan.queries) as readers:
                reviews = _read(plan, readers, track, warn)
            ask()
            _release(plan, reviews, writer, track)
        return writer.publish()


def apply_series(
    series: SeriesPlan, warn: Warn, ask: Callable[[], None], done: Callable[[Plan], None]
) -> list[Discrepancy]:
    """`ask` is called once at most, and `done` after each period. Returns the repairs.

    The repairs, and the file's `lifetime` and groups, come first, as they need no data.
    """
    if series.refusals:
        raise RefusedError("\n".join(series.refusals))
    config, found = series.config, []
    queries = [query for queries in series.work.values() for query in queries]
    with (
        _Writer(config, series.history, series.repairs.checked) as writer,
        Readers(queries) as readers,
    ):
        if series.history.ledger:
            if series.commits:
                ask()
            if series.changes_settings:
                writer.commit(series.settled, {})
            found = writer.publish()
        for period in series.work:
            plan = series.planner.plan(config.at(period), writer.history)
            if plan.refusals:
                raise RefusedError("\n".join(explained(plan)))
            with naming_period(plan.config):
                reviews = _read(plan, readers, _quietly, warn)
                if writer.history.ledger is None:
                    ask()
                _release(plan, reviews, writer, _quietly)
            writer.publish(period.name)
            done(plan)
    if series.stop:
        raise RefusedError("\n".join(series.stop))
    return found


@contextlib.contextmanager
def naming_period(config: Config) -> Iterator[None]:
    """Say in any error of ours which period it stopped, if there are periods."""
    try:
        yield
    except LosslessError as error:
        if config.period:
            error.args = (
                f"Period {config.snapshot} stops the run, and earlier ones stand. {error}",
            )
        raise


class Readers(contextlib.ExitStack):
    """Opens the source when it is first needed: once, unless each period has files of its own."""

    def __init__(self, queries: list[Query]) -> None:
        super().__init__()
        self._queries = queries
        self._reader: Reader | None = None

    @contextlib.contextmanager
    def of(self, config: Config, statistics: list[Statistic]) -> Iterator[Reader]:
        """A reader for statistics that are in the configuration's period."""
        source = config.source_of_period
        if source is not config.source:
            with source.open(config.folder, [each.query for each in statistics]) as reader:
                yield reader
            return
        if self._reader is None:
            self._reader = self.enter_context(source.open(config.folder, self._queries))
        yield self._reader


def _read(plan: Plan, readers: Readers, track: Track, warn: Warn) -> list[review.Review]:
    """Read all that `plan` needs, and raise unless it may be released."""
    statistics = list(map(plan.config.in_period, plan.to_read.values()))
    if not statistics:
        return []
    with readers.of(plan.config, statistics) as reader:
        reviews = review.review(plan.config.source, reader, statistics, track)
    empty = any(each.survey and each.survey.in_period == 0 for each in reviews)
    if empty and plan.applied.ladders and plan.config.period:  # whatever `max_lost` is
        raise DataError(
            "It was applied before and must be read again, but the source has no rows for it now. "
            "Put its rows back, or leave it as it is, with "
            f"`from: {plan.config.period.last + dt.timedelta(1)}` or a later period's first day."
        )
    warn(reviews)
    review.enforce(reviews)
    return reviews


class _Writer(contextlib.ExitStack):
    """Changes the state and the output. From its first change to its exit, no other apply can."""

    def __init__(
        self, config: Config, history: History, checked: Mapping[str, tuple[str, str]]
    ) -> None:
        super().__init__()
        self.history = history
        self._config, self._locked = config, False
        self._checked = dict(checked)
        """What was found right, which the next commit records."""
        self._unchecked: list[str] = []

    def _lock(self) -> None:
        if self._locked:
            return
        self.enter_context(state.locked(self._config.state, 0o700))
        self.enter_context(state.locked(self._config.output, 0o755))
        latest = read_history(self._config, self.history.listings)
        if _text(latest.ledger) != _text(self.history.ledger):
            raise Overtaken
        state.keep_private(self._config.state)
        self._locked = True

    def commit(self, ledger: Ledger, writes: Mapping[str, _Write]) -> None:
        """Commit `ledger` in one transaction, with some snapshots as their `writes` leave them."""
        self._lock()
        ledger = with_commit(with_output(self._config, ledger.having_checked(self._take_checked())))
        with state.committing(self._config.state) as store:
            for name, write in writes.items():
                ledger = ledger.having(name, write(store, ledger))
            state.put_ledger(store, ledger, *writes)
        self.history = dataclasses.replace(self.history, ledger=ledger)

    def _take_checked(self) -> dict[str, tuple[str, str]]:
        """With the periods that were published by this run, once their listings have settled."""
        listings = {name: list_snapshot(self._config.output, name) for name in self._unchecked}
        settled = [name for name in listings if listings[name].settled]
        if settled and self.history.ledger:
            self._checked |= compare(self._config, self.history.ledger, listings, settled).checked
        self._unchecked = [name for name in listings if name not in settled]
        checked, self._checked = self._checked, {}
        return checked

    def publish(self, only: str | None = None) -> list[Discrepancy]:
        """Make the output match what is committed, for all snapshots or `only` for one."""
        self._lock()
        config, ledger = self._config, self.history.ledger
        assert ledger is not None
        if (recorded := with_output(config, ledger)) != ledger:  # so that `retract` finds a copy
            with state.committing(config.state) as store:
                state.put_ledger(store, recorded)
            self.history = dataclasses.replace(self.history, ledger=recorded)
        write_receipts(config, ledger)
        if only:
            found = compare(config, ledger, only=[only]).found
            self._unchecked.append(only)
        else:
            found = compare(
                config, ledger.having_checked(self._checked), self.history.listings
            ).found
        mend(config, found)
        return found


def _text(ledger: Ledger | None) -> str | None:
    return ledger.model_dump_json() if ledger else None


def _release(plan: Plan, reviews: list[review.Review], writer: _Writer, track: Track) -> None:
    """Noise that is drawn but not committed has been shown to nobody, so dropping it is free."""
    snapshot, name, time = plan.snapshot.model_copy(deep=True), plan.config.snapshot, now()
    readers = {place: review.reader for place, review in zip(plan.to_read, reviews, strict=True)}
    ladders = {
        place: draw_ladder(statistic, snapshot.ladders[place], readers[place])
        for place, statistic in track(list(plan.to_draw.items()), "Drawing anchors")
    }
    for place in plan.to_read:
        below = None if place in ladders else plan.applied.ladders[place].ceiling_scale
        snapshot.ladders[place].readings.append(DataRead(time=time, below=below))

    def write(store: FileStore, ledger: Ledger) -> Snapshot:
        for place, ladder in ladders.items():
            move_into(ladder, state.ladder_section(store, name, place))
        for place, statistic in track(list(plan.to_raise.items()), "Raising ceilings"):
            stored = _stored(store, name, place)
            raise_ladder(statistic, snapshot.ladders[place], stored, readers.get(place))
        _render(plan.config, ledger, snapshot, store, track)
        return snapshot

    writer.commit(plan.after, {name: write})


def _stored(store: FileStore, snapshot: str, place: int) -> Ladder[Any]:
    return in_store(state.ladder_section(store, snapshot, place), find_family)


def _render(
    config: Config, ledger: Ledger, snapshot: Snapshot, store: FileStore, track: Track
) -> None:
    """Put the new rungs, tables and manifests in the store, and their checksums in `snapshot`."""
    name = config.snapshot
    rendered = {release.content: release.sha256 for release in snapshot.releases if release.sha256}
    for release in track([r for r in snapshot.releases if not r.sha256], "Drawing tiers"):
        if release.content not in rendered:
            statistic = config.in_period(config.statistics[release.statistic])
            files = render(statistic, _stored(store, name, release.ladder), release.level)
            for table in statistic.tables:
                alike = release.but(postprocessing=statistic.postprocessing(table))
                if alike.content not in rendered:
                    rendered[alike.content] = state.put_file(store, files[table.name])
        release.sha256 = rendered[release.content]
    for tier, folder in snapshot.folders.items():
        folder.manifest = folder.manifest or state.put_file(
            store, render_manifest(ledger, name, snapshot, tier)
        )
