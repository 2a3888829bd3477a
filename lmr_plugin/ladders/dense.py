"""A number or a vector at many noise scales."""

from __future__ import annotations

import threading
from typing import Any, NoReturn, Self

import numpy as np

from ..errors import ArgumentError, RefusedError
from ..noise.discrete_anchor import DiscreteAnchor
from ..noise.expansions import Expansion
from ..noise.family import Array, NoiseFamily
from .base import Ladder
from .store import Header, Record
from .walks import on_anchor
from .walks.base import Walk
from .walks.gaussian import GaussianWalk


class Reading:
    """What `make_lossless_reading` returns. Its only use is `ladder.refine(reading)`, once.

    Until then it holds the exact statistic in memory, so it cannot be copied or pickled, and has
    no public members.
    """

    # With no `__dict__`, OpenDP cannot attach the call that made it, which has the raw data.
    __slots__ = ("_ladder_id", "_lock", "_paid_from", "_scale", "_values")

    def __init__(self, ladder_id: str, scale: float, paid_from: float, values: Expansion) -> None:
        self._ladder_id, self._scale, self._paid_from = ladder_id, scale, paid_from
        self._values: Expansion | None = values
        self._lock = threading.Lock()

    def __repr__(self) -> str:
        return f"<Reading: for a ceiling of {self._scale!r}>"

    def __getstate__(self) -> NoReturn:
        raise RefusedError(
            "a reading cannot be pickled or copied, as it was paid for once. "
            "Pass it to ladder.refine(reading) in the process that took it"
        )

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        self.__getstate__()


class DenseLadder(Ladder[NoiseFamily]):
    """A number or a vector at many noise scales, from a measurement or from `open_ladder`.

    It holds an anchor, and rungs of noise that are drawn without the data. The anchor is the
    exact value (an open ladder) or a release at the ceiling (a sealed one).
    """

    _kind = "dense"

    @classmethod
    def _on(
        cls,
        family: NoiseFamily,
        anchor: Expansion,
        ceiling: float,
        records: dict[str, Array] | None = None,
        **header: object,
    ) -> Self:
        """A ladder that takes over `anchor`: one int64 array, or finite floats and their rest."""
        first, *rest = anchor
        kept = rest[0] if rest and rest[0].any() else np.empty(0, first.dtype)
        own: dict[str, Record] = {"anchor": first, "rest": kept}
        return cls._new(family, ceiling, own | (records or {}), **header)

    def _walk(self, header: Header) -> Walk:
        return on_anchor(self._store, header, self._family)

    def release(self, scale: float | None = None, *, share: float | None = None) -> Any:
        """One tier of the statistic. Asking again gives the same answer.

        Args:
            scale: The tier's noise scale. With neither this nor `share`, the tier is the ceiling.
            share: The tier's part of the ceiling's budget, above 0 and up to 1. It means the scale
                ceiling/√share for Gaussian noise and ceiling/share for Laplace noise. Poisson noise
                has no shares.

        Returns:
            A number, or a new array if the statistic is a vector.

        Raises:
            ArgumentError: An argument is out of range, both `scale` and `share` are given, or an
                open ladder is given no `scale`.
            RefusedError: The scale is under the ceiling, or this is a forked copy of an unsaved
                ladder.
            StoreError: The ladder's file cannot be used.
        """
        with self._transaction() as header:
            scale = self._scale(header, scale, share)
            values = self._walk(header).release(scale)
        return values.item() if header["scalar"] else values

    def seal(self, scale: float) -> Self:
        """Make `scale` the ceiling, erasing the anchor and every more accurate rung.

        Releases at `scale` and beyond stay as they were. Sealing cannot take back a release that
        was handed out, and a ladder that has erased one can no longer be refined.

        Args:
            scale: The new ceiling, which is at least the present one.

        Returns:
            This ladder.

        Raises:
            ArgumentError: `scale` is out of range.
            RefusedError: The scale is under the ceiling.
            StoreError: The ladder's file cannot be used.
        """
        with self._transaction() as header:
            scale = self._scale(header, scale)
            if scale != header["ceiling"]:
                self._walk(header).seal(scale)
        return self

    def refine(self, reading: Reading) -> Self:
        """Raise the ceiling to the scale that `reading` was taken for. Earlier releases stand.

        If the ceiling has risen part of the way since, it goes the rest of the way. If it is
        there already, nothing changes. A call that fails does not use the reading up.

        Args:
            reading: What a `make_lossless_reading` measurement for this ladder returned.

        Returns:
            This ladder, still sealed.

        Raises:
            ArgumentError: `reading` is not a reading.
            RefusedError: The reading has been used, or is for another ladder. Or the ladder has
                been sealed since, at a larger scale than was priced or so as to erase a release.
            StoreError: The ladder's file cannot be used.
        """
        if not isinstance(reading, Reading):
            raise ArgumentError(
                "refine takes a reading, not a measurement, data or a scale. Run a "
                "make_lossless_reading measurement on the data, and pass what it returns"
            )
        if reading._ladder_id != self._id:
            raise RefusedError("this reading was taken for another ladder. Pass it to that one")
        with reading._lock:
            if reading._values is None:
                raise RefusedError("this reading has been used. Take a new one to refine again")
            self._refine(reading._scale, reading._values, paid_from=reading._paid_from)
            reading._values = None
        return self

    def _refine(self, scale: float, values: Expansion, *, paid_from: float) -> Self:
        """Raise the ceiling to `scale` with new exact `values` of what the anchor is a release of.

        It costs at most ρ at `scale` less ρ at `paid_from`, whatever was read before.
        """
        with self._transaction() as header:
            walk, ceiling = self._refinable(header), header["ceiling"]
            if scale < ceiling:
                if ceiling > paid_from:
                    raise RefusedError(
                        f"this ladder was sealed at {ceiling!r} after the refinement was priced "
                        f"from {paid_from!r}. Make the refinement again, with a new reading"
                    )
                walk.refine(scale, values)
        return self

    def _refinable(self, header: Header) -> GaussianWalk:
        walk = self._walk(header)
        if not isinstance(walk, GaussianWalk):
            raise RefusedError(
                f"only a Gaussian ceiling can be raised. With {self._family.name} noise the data "
                "would have to be just as they were, and nothing can check that. Make a new ladder"
            )
        if not header["ceiling"]:
            raise RefusedError("an open ladder has no ceiling to raise. It releases at any scale")
        if "erased" in header:
            raise RefusedError(
                "sealing erased a release that this ladder had made or adopted. New tiers could "
                "not be drawn to fit it, and would tell its holders more. Make a new ladder, and "
                "count both"
            )
        if header["ceiling"] > header.get("discrete", header["ceiling"]):
            raise RefusedError(
                "this ladder was adopted from whole numbers and then sealed, so its anchor is "
                "noisier than its ceiling says, and cannot be refined. Make a new ladder"
            )
        return walk

    def _noise(self) -> NoiseFamily | DiscreteAnchor:
        with self._transaction() as header:
            return DiscreteAnchor(header["discrete"]) if "discrete" in header else self._family

    def _std_error(self, scale: float) -> Any:
        return self._noise().std(scale)

    def _half_width(self, scale: float, alpha: float) -> Any:
        return self._noise().half_width(scale, alpha)
