"""What every ladder does: turn requests into scales, and describe the noise at each."""

from __future__ import annotations

import secrets
from fractions import Fraction
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from ..errors import ArgumentError, RefusedError
from ..noise.family import NoiseFamily, check_number, check_scale
from ..noise.upward import as_written, root_up
from ..plugins import check_registered
from .rungs import Rungs
from .store import Header, MemoryStore, Record, Store, Stored

Family = TypeVar("Family", bound=NoiseFamily)


class Ladder(Stored, Generic[Family]):
    """One statistic at many noise scales. Measurements, `open_ladder` and `load` make them."""

    _kind: ClassVar[str]

    def __init__(self, store: Store, family: Family) -> None:
        super().__init__(store)
        self._family = family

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

    def std_error(self, scale: float | None = None, *, share: float | None = None) -> Any:
        """The standard deviation of a tier's noise. Asking draws nothing.

        Args:
            scale: The tier's noise scale. With neither this nor `share`, the tier is the ceiling.
                It may be under the ceiling.
            share: The tier's part of the ceiling's budget, as in `release`.

        Returns:
            A float, or for a factorized ladder an array with one for each output.

        Raises:
            ArgumentError: An argument is out of range, both `scale` and `share` are given, or an
                open ladder is given no `scale`.
            StoreError: The ladder's file cannot be used.
        """
        return self._std_error(self._described(scale, share))

    def half_width(
        self, scale: float | None = None, alpha: float = 0.05, *, share: float | None = None
    ) -> Any:
        """Half the width of a tier's confidence interval. Asking draws nothing.

        Args:
            scale: The tier's noise scale. With neither this nor `share`, the tier is the ceiling.
                It may be under the ceiling.
            alpha: The chance that the noise lies further than this from its mean, between 0 and 1.
            share: The tier's part of the ceiling's budget, as in `release`.

        Returns:
            A float, or for a factorized ladder an array with one for each output.

        Raises:
            ArgumentError: An argument is out of range, both `scale` and `share` are given, or an
                open ladder is given no `scale`.
            StoreError: The ladder's file cannot be used.
        """
        alpha = check_number("alpha", alpha, 0, 1, "()")
        return self._half_width(self._described(scale, share), alpha)

    def _described(self, scale: float | None, share: float | None) -> float:
        """The scale that a question means. Unlike a release, it may lie under the ceiling."""
        if scale is not None and share is None:
            return check_scale(self._family, scale)
        with self._transaction() as header:
            return self._scale(header, scale, share)

    def _std_error(self, scale: float) -> Any:
        return self._family.std(scale)

    def _half_width(self, scale: float, alpha: float) -> Any:
        return self._family.half_width(scale, alpha)

    def _movable(self) -> MemoryStore:
        memory = super()._movable()
        check_registered(self._family)
        return memory

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._family.name} noise, {self._where}>"


def move_into(ladder: Ladder[Any], store: Store) -> None:
    """Copy every record of an unsaved ladder into `store`, where it lives from now on."""
    ladder._movable().copy_to(store)
    ladder._store = store
