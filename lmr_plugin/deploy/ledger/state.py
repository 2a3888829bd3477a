"""A deployment's state: the ledger, the ladders and every published file, in one store."""

from __future__ import annotations

import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from ...ladders.store import FileStore, Section, sync_folder
from ..budgets.budget import Budget
from .entries import Commit, Entry, Snapshot
from .index import Cap, Ledger

FILE = "state.sqlite"
FORMAT = 3
_DRAFT = "draft.sqlite"
_E = TypeVar("_E", bound=Entry)

_store_at = functools.lru_cache(16)(FileStore)


def _store(folder: Path) -> FileStore:
    """One object for a file, so that a read during a commit joins its transaction."""
    return _store_at((folder / FILE).absolute())


class _WholeLedger(Entry):
    """The ledger of formats 1 and 2, which holds its snapshots."""

    id: str
    name: str
    lifetime: Budget | None = None
    other_caps: tuple[Budget, ...] = ()
    groups: dict[str, str]
    outputs: list[str]
    commits: list[Commit]
    snapshots: dict[str, Snapshot]

    def indexed(self) -> Ledger:
        ledger = Ledger(
            id=self.id,
            name=self.name,
            caps=[Cap(cap) for cap in (self.lifetime, *self.other_caps) if cap],
            groups=self.groups,
            outputs=self.outputs,
            commits=self.commits,
        )
        for name, snapshot in self.snapshots.items():
            ledger = ledger.having(name, snapshot)
        return ledger


def _get(store: FileStore, name: str, kind: type[_E]) -> _E:
    with store.transaction():
        try:
            return kind.model_validate_json(store.get(name))
        except ValidationError:
            raise store.damaged(f"record {name} cannot be read") from None


def read_ledger(folder: Path) -> Ledger | None:
    """None if there is no state. One of format 1 or 2 has no index, so all of it is checked."""
    if not os.path.lexists(folder / FILE):
        return None
    store = _store(folder)
    with store.transaction():
        if store.version() < FORMAT:
            store.check_whole()
            ledger = _get(store, "ledger", _WholeLedger).indexed()
            if missing := set(store.get_json("contents")) - set(store.names()):
                raise store.damaged(f"record {min(missing)} is missing")
            return ledger
        ledger = _get(store, "index", Ledger)
    ledger.load_with(lambda record: _get(store, f"snapshot/{record}", Snapshot))
    return ledger


def check_snapshot(folder: Path, name: str) -> None:
    """Raise unless the ladders and files of an applied snapshot are all there, and unaltered."""
    store = _store(folder)
    with store.transaction():
        if store.version() == FORMAT:  # an older one was checked as its ledger was read
            for record in store.get_json(f"contents/{name}"):
                store.get(record)


def check_whole(folder: Path, ledger: Ledger) -> None:
    """The same for every snapshot and every record, and for SQLite's own structures."""
    store = _store(folder)
    with store.transaction():
        store.check_whole()
        if store.version() == FORMAT:
            listed = {r for name in ledger.index for r in store.get_json(f"contents/{name}")}
            if missing := listed - set(store.names()):
                raise store.damaged(f"record {min(missing)} is missing")


@contextlib.contextmanager
def locked(folder: Path, mode: int) -> Iterator[None]:
    """Make the folder if need be, and hold it against other applies. A killed process lets go."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError):
        folder.mkdir(mode)
        folder.chmod(mode)
        sync_folder(folder.parent)
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            logging.getLogger("lmr_plugin").warning(
                "waiting for %s, which another lmr-deploy is using. Ctrl-C stops safely", folder
            )
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def keep_private(folder: Path) -> None:
    """Undo looser permissions, as a restore may bring. A folder shared with other files is left."""
    if (folder / FILE).exists() and (folder / FILE).stat().st_mode & 0o077:
        (folder / FILE).chmod(0o600)
    ours = all(name.startswith((FILE, _DRAFT)) for name in os.listdir(folder))
    if ours and folder.stat().st_mode & 0o077:
        folder.chmod(0o700)


@contextlib.contextmanager
def committing(folder: Path) -> Iterator[FileStore]:
    """One transaction, which must call `put_ledger`. The folder must be locked.

    A first commit is made under another name, so a state file always holds a ledger.
    """
    first = not (folder / FILE).exists()
    if first:
        for leftover in folder.glob(f"{_DRAFT}*"):  # nothing was published from it
            leftover.unlink()
    store = FileStore.create(folder / _DRAFT) if first else _store(folder)
    with store.transaction():
        yield store
    if first:
        store.path.rename(folder / FILE)
        sync_folder(folder)


def put_ledger(store: FileStore, ledger: Ledger, *changed: str) -> None:
    """Write the index, and the snapshots that have `changed`, after their ladders and files.

    A state of an older format gets all its snapshots, and so becomes one of this format. Records
    of snapshots are never replaced, so whoever read an earlier index can still load its own.
    """
    if store.version() < FORMAT:
        changed = tuple(ledger.index)
        store.delete("ledger")
        store.delete("contents")
        store.require_version(FORMAT)
    for name in changed:
        snapshot, record = ledger.snapshots[name], f"snapshot/{ledger.index[name].record}"
        files = {release.sha256 for release in snapshot.releases}
        files |= {folder.manifest for folder in snapshot.folders.values()}
        contents = [record, *store.names(f"ladder/{name}/"), *(f"file/{f}" for f in sorted(files))]
        store.put(record, snapshot.model_dump_json().encode())
        store.put_json(f"contents/{name}", contents)
    store.put("index", ledger.model_dump_json().encode())


class _LadderSection(Section):
    def scrub(self) -> None:
        """Spare a copy of the whole state. A ladder here is sealed before it is stored, and then
        only raised, so what it replaces reveals no more than its ceiling allows.
        """


def ladder_section(store: FileStore, snapshot: str, ladder: int) -> Section:
    return _LadderSection(store, f"ladder/{snapshot}/{ladder}/")


def put_file(store: FileStore, content: bytes) -> str:
    """Keep a file's very bytes, so that it is restored exactly under any later libraries."""
    sha256 = hashlib.sha256(content).hexdigest()
    store.put(f"file/{sha256}", zlib.compress(content, 1))
    return sha256


def get_file(folder: Path, sha256: str) -> bytes:
    store = _store(folder)
    with store.transaction():
        return zlib.decompress(store.get(f"file/{sha256}"))
