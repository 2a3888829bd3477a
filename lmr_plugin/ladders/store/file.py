"""Records in one SQLite file. docs/internals/state.md gives the format."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import StoreError
from . import locking
from .base import Record, Store

APPLICATION_ID = 0x4C4D5250  # "LMRP"
FORMAT_VERSION = 3
"""The newest that we read."""
USUAL_VERSION = 2
"""That of a file which needs nothing newer, so that earlier releases can still read it."""
PART_BYTES = 2**28  # a longer record takes several rows, as SQLite holds at most 1e9 bytes in one
_ARRAY_KINDS = {"f": "<f8", "i": "<i8"}
_OUTSIDE_FAULTS = {"BUSY", "CANTOPEN", "FULL", "IOERR", "NOMEM", "PERM", "READONLY"}
_RESTORE = "Restore it from a backup; starting afresh would spend the budget again"
_CREATE_TABLE = (
    "CREATE TABLE records (name TEXT PRIMARY KEY, kind TEXT NOT NULL,"
    " sha256 BLOB NOT NULL, body BLOB NOT NULL)"
)
_PARTS = "FROM records WHERE name > ? || '#' AND name < ? || '$' AND kind = 'part'"


class FileStore(Store):
    """Each record is under a checksum that is tested whenever it is read.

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
                connection.execute(f"PRAGMA user_version = {USUAL_VERSION}")
                connection.execute(_CREATE_TABLE)
        except BaseException:
            path.unlink()
            raise
        return store

    @contextlib.contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        try:
            with locking.locked(self.path) as connection:
                yield connection
        except sqlite3.Error as error:
            if locking.reason(error) == "TOOBIG":
                raise StoreError(
                    f"cannot use {self.path}: this build of SQLite holds under {PART_BYTES:,} "
                    "bytes in a row. Nothing was released. Use a build with the usual limits"
                ) from None
            if locking.reason(error) in _OUTSIDE_FAULTS:
                raise StoreError(
                    f"cannot use {self.path}: {error}. Nothing was released. "
                    "Check its permissions and the free space, and try again"
                ) from None
            raise self.damaged("SQLite cannot read it") from None
        except UnicodeDecodeError:
            raise self.damaged("SQLite cannot read it") from None

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        if getattr(self._local, "connection", None) is not None:
            locking.check_not_forked(self.path)
            yield
            return
        with self._connect() as connection:
            self._local.connection = connection
            try:
                self._check_format()
                yield
                if connection.total_changes:
                    self.require_version(USUAL_VERSION)
            finally:
                self._local.connection = None

    def _execute(self, sql: str, *parameters: object) -> sqlite3.Cursor:
        connection: sqlite3.Connection = self._local.connection
        return connection.execute(sql, parameters)

    def require_version(self, version: int) -> None:
        """Mark the file, with this transaction, so that programs of an older format refuse it."""
        if self.version() < version:
            self._execute(f"PRAGMA user_version = {version}")

    def version(self) -> int:
        return int(self._execute("PRAGMA user_version").fetchone()[0])

    def _check_format(self) -> None:
        application, version, pages, page_size = (
            int(self._execute(f"PRAGMA {name}").fetchone()[0])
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

    def names(self, prefix: str = "") -> list[str]:
        query = "SELECT name FROM records WHERE name >= ? AND name < ? AND kind != 'part'"
        return sorted(name for (name,) in self._execute(query, prefix, prefix + "\U0010ffff"))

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
        kind, checksum, first = row
        later = self._execute(f"SELECT body {_PARTS} ORDER BY name", name, name)
        parts = [first, *(part for (part,) in later)]
        body = b"".join(parts) if all(isinstance(part, bytes) for part in parts) else None
        if body is None or checksum != _checksum(name, kind, body):
            raise self.damaged(f"record {name} has been altered")
        return body if kind == "bytes" else np.frombuffer(body, kind)

    def put(self, name: str, record: Record) -> None:
        if isinstance(record, bytes):
            kind, body = "bytes", memoryview(record)
        else:
            kind = _ARRAY_KINDS[record.dtype.kind]
            body = np.ascontiguousarray(record, kind).reshape(-1).view(np.uint8).data
        self.delete(name)
        insert = "INSERT INTO records VALUES (?, ?, ?, ?)"
        self._execute(insert, name, kind, _checksum(name, kind, body), body[:PART_BYTES] or b"")
        for number, start in enumerate(range(PART_BYTES, len(body), PART_BYTES), 1):
            part = body[start : start + PART_BYTES]
            self._execute(insert, f"{name}#{number:06}", "part", b"", part)

    def delete(self, name: str) -> None:
        self._execute("DELETE FROM records WHERE name = ?", name)
        self._execute(f"DELETE {_PARTS}", name, name)

    def scrub(self) -> None:
        """Copy the table. SQLite wipes the pages it frees, but not rows it has moved in a page."""
        self._execute("ALTER TABLE records RENAME TO stale")
        self._execute(_CREATE_TABLE)
        self._execute("INSERT INTO records SELECT * FROM stale")
        self._execute("DROP TABLE stale")


def _checksum(name: str, kind: object, body: bytes | memoryview) -> bytes:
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
