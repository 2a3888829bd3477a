"""Named records, in memory or in one SQLite file. Ladders and deployments share the format."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import sqlite3
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import RefusedError, StoreError
from ..noise.family import Array

APPLICATION_ID = 0x4C4D5250  # "LMRP"
FORMAT_VERSION = 1
LOCK_WAIT_SECONDS = 3600
_ARRAY_KINDS = {"f": "<f8", "i": "<i8"}
_RESTORE = "Restore it from a backup; starting afresh would spend the budget again"
_CREATE_TABLE = (
    "CREATE TABLE records (name TEXT PRIMARY KEY, kind TEXT NOT NULL,"
    " sha256 BLOB NOT NULL, body BLOB NOT NULL)"
)

Record = Array | bytes

# SQLite keeps its locks in memory too, so a child forked amid a transaction would wait for ever.
_in_use: list[Path] = []
_in_use_at_fork: set[Path] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _in_use_at_fork.update(_in_use))


class Store(ABC):
    """Records by name. Reads and writes happen inside `transaction`, which may be nested."""

    @abstractmethod
    def transaction(self) -> AbstractContextManager[None]:
        """Shut out other threads and processes, and keep all the writes or none."""

    @abstractmethod
    def get(self, name: str) -> Any:
        """The array or bytes under `name`, which must be there."""

    @abstractmethod
    def put(self, name: str, record: Record) -> None: ...

    @abstractmethod
    def delete(self, name: str) -> None: ...

    @abstractmethod
    def scrub(self) -> None:
        """Leave no trace of the records that were replaced or deleted."""

    def get_json(self, name: str) -> Any:
        return json.loads(self.get(name))

    def put_json(self, name: str, value: object) -> None:
        self.put(name, json.dumps(value, allow_nan=False).encode())


class MemoryStore(Store):
    """An unsaved ladder's records. Only the process that made it may change them."""

    def __init__(self) -> None:
        self.records: dict[str, Record] = {}
        self._pid = os.getpid()
        self._lock = threading.RLock()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        # A fork may have copied the lock while held, and a child only reads.
        with self._lock if os.getpid() == self._pid else contextlib.nullcontext():
            before = dict(self.records)
            try:
                yield
            except BaseException:
                self.records = before
                raise

    def check_owner(self) -> None:
        if os.getpid() != self._pid:
            raise RefusedError(
                "this ladder was copied by a fork, and two copies that each drew noise would "
                "leak. Call ladder.save(path) before forking, so that all processes share it"
            )

    def get(self, name: str) -> Any:
        return self.records[name]

    def put(self, name: str, record: Record) -> None:
        self.check_owner()
        self.records[name] = record

    def delete(self, name: str) -> None:
        self.check_owner()
        del self.records[name]

    def scrub(self) -> None:
        """Nothing refers to them any more. Python cannot wipe memory that it has freed."""


class FileStore(Store):
    """Records in SQLite, each under a checksum that is tested whenever it is read.

    A connection lasts for one transaction, so threads and forked processes share none.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._local = threading.local()

    @classmethod
    def create(cls, path: Path) -> FileStore:
        """Make an empty store, readable by its owner only. Raises `FileExistsError` if taken."""
        os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        store = cls(path)
        try:
            with store._connect() as connection:
                connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                connection.execute(_CREATE_TABLE)
        except BaseException:
            path.unlink()
            raise
        return store

    @contextlib.contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        if not os.path.isfile(self.path):
            raise StoreError(f"there is no file at {self.path}. Check the path, or restore it")
        _in_use.append(self.path)
        try:
            uri = f"{self.path.as_uri()}?mode=rw"
            connection = sqlite3.connect(uri, LOCK_WAIT_SECONDS, uri=True, isolation_level=None)
            with contextlib.closing(connection):  # closing rolls back what was not committed
                connection.execute("PRAGMA synchronous = EXTRA")
                connection.execute("PRAGMA secure_delete = ON")
                connection.execute("BEGIN IMMEDIATE")
                yield connection
                connection.execute("COMMIT")
        except sqlite3.Error as error:
            reason = getattr(error, "sqlite_errorname", "")
            if reason.removeprefix("SQLITE_").split("_")[0] in _OUTSIDE_FAULTS:
                raise StoreError(
                    f"cannot use {self.path}: {error}. Nothing was released. "
                    "Check its permissions and the free space, and try again"
                ) from None
            raise self.damaged("SQLite cannot read it") from None
        except UnicodeDecodeError:
            raise self.damaged("SQLite cannot read it") from None
        finally:
            _in_use.remove(self.path)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        if self.path in _in_use_at_fork:
            raise RefusedError(
                f"this process was forked while {self.path} was in use, and cannot take its lock. "
                'Start processes with the "spawn" method, or before any thread uses the file'
            )
        if getattr(self._local, "connection", None) is not None:
            yield
            return
        with self._connect() as connection:
            self._local.connection = connection
            try:
                self._check_format()
                yield
            finally:
                self._local.connection = None

    def _execute(self, sql: str, *parameters: object) -> sqlite3.Cursor:
        connection: sqlite3.Connection = self._local.connection
        return connection.execute(sql, parameters)

    def _check_format(self) -> None:
        application, version, pages, page_size = (
            self._execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count", "page_size")
        )
        if application != APPLICATION_ID or version < 1:
            raise self.damaged("it is not a file that lmr-plugin wrote")
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{self.path} has format version {version}, newer than the {FORMAT_VERSION} that "
                "this lmr-plugin reads. Upgrade lmr-plugin"
            )
        if self.path.stat().st_size < pages * page_size:
            raise self.damaged("it is truncated")

    def damaged(self, how: str) -> StoreError:
        return StoreError(f"{self.path} is damaged: {how}. {_RESTORE}")

    def names(self) -> list[str]:
        return [name for (name,) in self._execute("SELECT name FROM records")]

    def check_whole(self) -> None:
        """Test SQLite's own structures, and every record's checksum."""
        if self._execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
            raise self.damaged("SQLite's integrity check fails")
        for name in self.names():
            self.get(name)

    def get(self, name: str) -> Any:
        row = self._execute(
            "SELECT kind, sha256, body FROM records WHERE name = ?", name
        ).fetchone()
        if row is None:
            raise self.damaged(f"record {name} is missing")
        kind, checksum, body = row
        if not isinstance(body, bytes) or checksum != _checksum(name, kind, body):
            raise self.damaged(f"record {name} has been altered")
        return body if kind == "bytes" else np.frombuffer(body, kind)

    def put(self, name: str, record: Record) -> None:
        kind, body = "bytes", record
        if not isinstance(body, bytes):
            kind = _ARRAY_KINDS[body.dtype.kind]
            body = body.astype(kind, copy=False).tobytes()
        row = name, kind, _checksum(name, kind, body), body
        self._execute("INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)", *row)

    def delete(self, name: str) -> None:
        self._execute("DELETE FROM records WHERE name = ?", name)

    def scrub(self) -> None:
        """Copy the table. SQLite wipes the pages it frees, but not rows it has moved in a page."""
        self._execute("ALTER TABLE records RENAME TO stale")
        self._execute(_CREATE_TABLE)
        self._execute("INSERT INTO records SELECT * FROM stale")
        self._execute("DROP TABLE stale")


class Section(Store):
    """The records of another store whose names start with `prefix`."""

    def __init__(self, store: Store, prefix: str) -> None:
        self._store, self._prefix = store, prefix

    def transaction(self) -> AbstractContextManager[None]:
        return self._store.transaction()

    def get(self, name: str) -> Any:
        return self._store.get(self._prefix + name)

    def put(self, name: str, record: Record) -> None:
        self._store.put(self._prefix + name, record)

    def delete(self, name: str) -> None:
        self._store.delete(self._prefix + name)

    def scrub(self) -> None:
        self._store.scrub()


_OUTSIDE_FAULTS = {"BUSY", "CANTOPEN", "FULL", "IOERR", "NOMEM", "PERM", "READONLY", "TOOBIG"}


def _checksum(name: str, kind: object, body: bytes) -> bytes:
    digest = hashlib.sha256(f"{name}\0{kind}\0".encode())
    digest.update(body)
    return digest.digest()


def sync_folder(folder: Path) -> None:
    """Make the folder's list of names durable, where the system can."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
