"""Holding an SQLite file against other threads and processes, for one transaction."""

from __future__ import annotations

import contextlib
import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from ...errors import RefusedError, StoreError

QUIET_WAIT_SECONDS = 1.0
LONGEST_WAIT_SECONDS = 3600.0

# SQLite keeps its locks in memory too, by device and inode, so a child forked amid a transaction
# would wait for ever, however it spelt the file's path.
_in_use: list[tuple[int, int]] = []
_in_use_at_fork: set[tuple[int, int]] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _in_use_at_fork.update(_in_use))


def reason(error: sqlite3.Error) -> str:
    """SQLite's primary result code, such as BUSY or FULL."""
    name: str = getattr(error, "sqlite_errorname", "")
    return name.removeprefix("SQLITE_").split("_")[0]


def check_not_forked(path: Path) -> tuple[int, int]:
    """The file's identity, if this process can take its lock."""
    if not os.path.isfile(path):
        raise StoreError(f"there is no file at {path}. Check the path, or restore it")
    status = path.stat()
    identity = status.st_dev, status.st_ino
    if identity in _in_use_at_fork:
        raise RefusedError(
            f"this process was forked while {path} was in use, and cannot take its lock. "
            'Start processes with the "spawn" method, or before any thread uses the file'
        )
    return identity


@contextlib.contextmanager
def locked(path: Path) -> Iterator[sqlite3.Connection]:
    """A new connection, inside a transaction that is committed if the block ends well."""
    identity = check_not_forked(path)
    _in_use.append(identity)
    try:
        uri = f"{path.as_uri()}?mode=rw"
        connection = sqlite3.connect(uri, timeout=0, uri=True, isolation_level=None)
        with contextlib.closing(connection):  # closing rolls back what was not committed
            settings = "PRAGMA synchronous = EXTRA", "PRAGMA secure_delete = ON"
            _when_free(connection, path, *settings, "BEGIN IMMEDIATE")
            yield connection
            _when_free(connection, path, "COMMIT")
    finally:
        _in_use.remove(identity)


def _when_free(connection: sqlite3.Connection, path: Path, *statements: str) -> None:
    """Run `statements` once the lock is free. SQLite's own waiting is silent and deaf to Ctrl-C."""
    start, told = time.monotonic(), False
    while True:
        try:
            for statement in statements:
                connection.execute(statement)
            return
        except sqlite3.OperationalError as error:
            if reason(error) != "BUSY":
                raise
        waited = time.monotonic() - start
        if waited > LONGEST_WAIT_SECONDS:
            raise StoreError(
                f"{path} is still locked after an hour. Nothing was released. "
                "Let the process that holds it finish, or stop it, and try again"
            )
        if waited > QUIET_WAIT_SECONDS and not told:
            told = True
            logging.getLogger("lmr_plugin").warning(
                "Waiting for %s, which another process is using. Press Ctrl-C to give up.", path
            )
        time.sleep(min(0.001 + waited / 4, 0.05))
