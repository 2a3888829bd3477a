"""The base of everything that draws noise, and so must exist once: in memory, or in one file."""

from __future__ import annotations

import contextlib
import os
import secrets
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from ...errors import ArgumentError, RefusedError, StoreError
from .base import MemoryStore, Store
from .file import USUAL_VERSION, FileStore, sync_folder

Header = dict[str, Any]


def check_path(path: object) -> Path:
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or "\0" in text:
        raise ArgumentError("path must be a str or a pathlib.Path, with no null character")
    return Path(text)


class Stored:
    """A handle on a store. It caches nothing that changes, so all handles on a file agree."""

    _format_version = USUAL_VERSION
    """The oldest format that can hold it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._moving = threading.RLock(), os.getpid()
        with store.transaction():
            self._id = store.get_json("header")["id"]

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[Header]:
        lock, pid = self._moving  # keeps other threads out while `save` swaps the store
        with lock if pid == os.getpid() else contextlib.nullcontext(), self._store.transaction():
            header = self._store.get_json("header")
            if header["id"] != self._id:
                raise StoreError("this ladder's file now holds another ladder. Put the first back")
            yield header

    def save(self, path: str | os.PathLike[str]) -> None:
        """Move this ladder into a new file. Each rung is then committed before it is returned.

        Args:
            path: Where to make the file, which only its owner can read. `lmr.load` opens it.

        Raises:
            ArgumentError: `path` is not a path.
            RefusedError: The file exists, the ladder is already saved or was copied by a fork, or
                no plugin registers its noise family.
            StoreError: The file cannot be written.
        """
        path = check_path(path).absolute()
        with self._transaction():
            memory = self._movable()
            try:
                if os.path.lexists(path):
                    raise FileExistsError
                self._write(memory, path)
            except FileExistsError:
                raise RefusedError(
                    f"{path} exists, and a ladder is never saved over a file. "
                    "Use lmr.load(path) to go on with it, or choose another path"
                ) from None
            except OSError as error:
                raise StoreError(f"cannot create {path}: {error.strerror}") from None

    def _write(self, memory: MemoryStore, path: Path) -> None:
        """Write under another name first, so that no process finds half a ladder at `path`."""
        draft = FileStore.create(path.with_name(f".lmr-{secrets.token_hex(8)}.draft"))
        written = draft.path.stat()
        try:
            with draft.transaction():
                memory.copy_to(draft)
                draft.require_version(self._format_version)
            self._store = FileStore(path)
            _rename_to_new(draft.path, path)
            sync_folder(path.parent)
        except BaseException:
            # The copy in memory may draw again only if the file is gone.
            if path.exists() and os.path.samestat(path.stat(), written):
                path.unlink()
            draft.path.unlink(missing_ok=True)
            self._store = memory
            raise

    def _movable(self) -> MemoryStore:
        """The records, if they may move into a file."""
        if not isinstance(self._store, MemoryStore):
            raise RefusedError(
                "this ladder is already saved, and two files that each drew noise would leak. "
                "Open the first with lmr.load(path)"
            )
        self._store.check_owner()
        return self._store

    @property
    def _where(self) -> str:
        return "unsaved" if isinstance(self._store, MemoryStore) else "saved"

    @property
    def __opendp_dict__(self) -> NoReturn:
        """Read-only, or OpenDP would pin here the call that made this ladder: the raw data."""
        raise AttributeError("__opendp_dict__")

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise RefusedError(
            "a ladder cannot be pickled or copied: two copies that each drew noise would leak. "
            "Share it through ladder.save(path) and lmr.load(path)"
        )


def _rename_to_new(draft: Path, path: Path) -> None:
    """Rename `draft`, or raise `FileExistsError` if `path` is taken."""
    try:
        os.link(draft, path)
    except FileExistsError:
        raise
    except OSError:  # a file system without hard links: claim the name, and then fill it
        os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        os.replace(draft, path)
    else:
        draft.unlink()
