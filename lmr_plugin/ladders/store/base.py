"""Where a ladder's records are kept: the interface, and the store of an unsaved ladder."""

from __future__ import annotations

import contextlib
import json
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

from ...errors import RefusedError
from ...noise.family import Array

Record = Array | bytes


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


class MemoryStore(Store):
    """The records of an unsaved ladder. Only the process that made it may change it.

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
        """Nothing to do: no reference to them is left, and Python cannot wipe freed memory."""
