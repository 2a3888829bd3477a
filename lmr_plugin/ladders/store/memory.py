"""The records of an unsaved ladder."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator
from typing import Any

from ...errors import RefusedError
from .base import Record, Store


class MemoryStore(Store):
    """Only the process that made it may change it.

    A transaction writes to a draft, which replaces `records` in one assignment. So a child that
    is forked at any moment has all of a change or none. No array is ever changed in place.
    """

    def __init__(self) -> None:
        self.records: dict[str, Record] = {}
        self._draft: dict[str, Record] | None = None
        self._pid = os.getpid()
        self._lock = threading.RLock()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        if os.getpid() != self._pid:  # the lock may have been copied while held; a child only reads
            yield
            return
        with self._lock:
            outer = self._draft
            try:
                self._draft = dict(self.current)
                yield
                if outer is None:
                    self.records = self._draft
                else:
                    outer = self._draft
            finally:
                self._draft = outer

    @property
    def current(self) -> dict[str, Record]:
        """The records with the writes of this process's transaction, if one is under way."""
        return self.records if self._draft is None or os.getpid() != self._pid else self._draft

    def check_owner(self) -> None:
        if os.getpid() != self._pid:
            raise RefusedError(
                "this ladder was copied by a fork, and two copies that each drew noise would "
                "leak. Call ladder.save(path) before forking, so that all processes share it"
            )

    def copy_to(self, store: Store) -> None:
        with store.transaction():
            for name, record in self.current.items():
                store.put(name, record)

    def get(self, name: str) -> Any:
        return self.current[name]

    def put(self, name: str, record: Record) -> None:
        self.check_owner()
        self.current[name] = record

    def delete(self, name: str) -> None:
        self.check_owner()
        del self.current[name]

    def scrub(self) -> None:
        """Nothing refers to them any more. Python cannot wipe memory that it has freed."""
