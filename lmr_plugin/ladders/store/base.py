"""What a ladder needs of the place where its records are kept."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import Any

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
