"""What every ladder does: keep one copy of itself, and turn requests into scales."""

from __future__ import annotations

import contextlib
import os
import secrets
import threading
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, ClassVar, Generic, NoReturn, Self, TypeVar

import numpy as np

from ..errors import ArgumentError, RefusedError, StoreError
from ..noise.family import NoiseFamily, check_number, check_scale
from ..noise.upward import as_written, root_up
from .rungs import Rungs
from .store import FileStore, MemoryStore, Record, Store, sync_folder

Family = TypeVar("Family", bound=NoiseFamily)
Header = dict[str, Any]


def check_path(path: object) -> Path:
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or "\0" in text:
        raise ArgumentError("path must be a str or a pathlib.Path, with no null character")
    return Path(text)


class Ladder(Generic[Family]):
    """One statistic at many noise scales. Measurements, `open_ladder` and `load` make them."""

    _kind: ClassVar[str]

    def __init__(self, store: Store, family: Family) -> None:
        self._store, self._family = store, family
        self._moving = threading.RLock(), os.getpid()
        with store.transaction():
            self._id = store.get_json("header")["id"]

    @classmethod
    def _new(
        cls, family: Family, ceiling: float, records: dict[str, Record], **header: object
    ) -> Self:
        """An unsaved ladder with no rungs. A `ceiling` of 0 allows any scale."""
        store = MemoryStore()
        store.records = records | {"scales": np.empty(0)}
        identity = {"id": secrets.token_hex(16), "kind": cls._kind, "noise": family.name}
        store.put_json("header", identity | {"ceiling": ceiling} | header)
        return cls(store, family)

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[Header]:
        lock, pid = self._moving  # keeps other threads out while `save` swaps the store
        with lock if pid == os.getpid() else contextlib.nullcontext(), self._store.transaction():
            header = self._store.get_json("header")
            if header["id"] != self._id:
                raise StoreError("this ladder's file now holds another ladder. Put the first back")
            yield header

    @property
    def _rungs(self) -> Rungs:
        return Rungs(self._store, self._family)

    def _scale(self, header: Header, scale: float | None, share: float | None = None) -> float:
        """The scale that a request means, if this ladder can release it."""
        ceiling: float = header["ceiling"]
        if scale is not None and share is not None:
            raise ArgumentError("give either scale or share, not both")
        if scale is None and not ceiling:
            raise ArgumentError("an open ladder has no ceiling to default to. Give a scale")
        if share is not None:
            power = self._family.budget_power
            if power is None:
                raise ArgumentError(
                    f"the budget of {self._family.name} noise is not a power of its scale, so "
                    "share has no meaning. Give a scale"
                )
            part = as_written(check_number("share", share, 0, 1, "(]"))
            scale = ceiling if part == 1 else root_up(Fraction(ceiling) ** power / part, power)
        scale = check_scale(self._family, ceiling if scale is None else scale)
        if scale < ceiling:
            raise RefusedError(
                f"scale {scale!r} is more accurate than this ladder's ceiling, {ceiling!r}. "
                "Ask for the ceiling or a larger scale"
            )
        return scale

    @property
    def scales(self) -> tuple[float, ...]:
        """The scales released so far, most accurate first."""
        with self._transaction():
            return tuple(self._rungs.scales.tolist())

    @property
    def ceiling(self) -> float | None:
        """The most accurate scale that can be released, or None if any can."""
        with self._transaction() as header:
            return header["ceiling"] or None

    def std_error(self, scale: float) -> Any:
        """The standard deviation of the noise in a release at `scale`."""
        return self._family.std(check_scale(self._family, scale))

    def half_width(self, scale: float, alpha: float = 0.05) -> Any:
        """The distance from its mean that the noise exceeds with probability at most `alpha`."""
        alpha = check_number("alpha", alpha, 0, 1, "()")
        return self._family.half_width(check_scale(self._family, scale), alpha)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Move this ladder into a new file. Each rung is then committed before it is returned."""
        path = check_path(path)
        with self._transaction():
            self._unsaved()
            try:
                file = FileStore.create(path)
            except FileExistsError:
                raise RefusedError(
                    f"{path} exists, and a ladder is never saved over a file. "
                    "Use lmr.load(path) to go on with it, or choose another path"
                ) from None
            except OSError as error:
                raise StoreError(f"cannot create {path}: {error.strerror}") from None
            try:
                sync_folder(file.path.parent)
                move_into(self, file)
            except BaseException:
                if self._store is not file:
                    file.path.unlink()
                raise

    def _unsaved(self) -> MemoryStore:
        if not isinstance(self._store, MemoryStore):
            raise RefusedError(
                "this ladder is already saved, and two files that each drew noise would leak. "
                "Open the first with lmr.load(path)"
            )
        self._store.check_owner()
        return self._store

    @property
    def __opendp_dict__(self) -> NoReturn:
        """Read-only, or OpenDP would pin here the call that made this ladder: the raw data."""
        raise AttributeError("__opendp_dict__")

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise RefusedError(
            "a ladder cannot be pickled or copied: two copies that each drew noise would leak. "
            "Share it through ladder.save(path) and lmr.load(path)"
        )

    def __repr__(self) -> str:
        where = "unsaved" if isinstance(self._store, MemoryStore) else "saved"
        return f"<{type(self).__name__}: {self._family.name} noise, {where}>"


def move_into(ladder: Ladder[Any], store: Store) -> None:
    """Copy every record of an unsaved ladder into `store`, where it lives from now on."""
    with store.transaction():
        for name, record in ladder._unsaved().records.items():
            store.put(name, record)
    ladder._store = store
