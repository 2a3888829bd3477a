"""A deployment's state: the ledger, the ladders and every published file, in one store."""

from __future__ import annotations

import contextlib
import fcntl
import hashlib
import logging
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from ...ladders.store import FileStore, Section, sync_folder
from .entries import Ledger

FILE = "state.sqlite"
_DRAFT = "draft.sqlite"


def read_ledger(folder: Path) -> Ledger | None:
    """The ledger, once every record has passed its checksum. None if there is no state."""
    if not os.path.lexists(folder / FILE):
        return None
    store = FileStore(folder / FILE)
    with store.transaction():
        store.check_whole()
        try:
            ledger = Ledger.model_validate_json(store.get("ledger"))
        except ValidationError:
            raise store.damaged("its ledger cannot be read") from None
        if missing := set(store.get_json("contents")) - set(store.names()):
            raise store.damaged(f"record {min(missing)} is missing")
    return ledger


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
def committing(folder: Path, ledger: Ledger) -> Iterator[FileStore]:
    """One transaction, which ends by writing `ledger`. The folder must be locked.

    A first commit is made under another name, so a state file always holds a ledger.
    """
    first = not (folder / FILE).exists()
    if first:
        for leftover in folder.glob(f"{_DRAFT}*"):  # nothing was published from it
            leftover.unlink()
    store = FileStore.create(folder / _DRAFT) if first else FileStore(folder / FILE)
    with store.transaction():
        yield store
        store.put("ledger", ledger.model_dump_json().encode())
        store.put_json("contents", store.names())
    if first:
        store.path.rename(folder / FILE)
        sync_folder(folder)


def ladder_section(store: FileStore, snapshot: str, ladder: int) -> Section:
    return Section(store, f"ladder/{snapshot}/{ladder}/")


def put_file(store: FileStore, content: bytes) -> str:
    """Keep a file's very bytes, so that it is restored exactly under any later libraries."""
    sha256 = hashlib.sha256(content).hexdigest()
    store.put(f"file/{sha256}", zlib.compress(content, 1))
    return sha256


def get_file(folder: Path, sha256: str) -> bytes:
    store = FileStore(folder / FILE)
    with store.transaction():
        return zlib.decompress(store.get(f"file/{sha256}"))
