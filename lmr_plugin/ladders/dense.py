"""A number or a vector at many noise scales."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from ..errors import RefusedError
from ..noise.discrete_anchor import DiscreteAnchor
from ..noise.expansions import Expansion
from ..noise.family import Array, NoiseFamily
from .base import Ladder
from .store import Header, Record
from .walks import on_anchor
from .walks.gaussian import GaussianWalk
from .walks.plain import Walk


class DenseLadder(Ladder[NoiseFamily]):
    """An anchor, and rungs of noise that are drawn without the data.

    The anchor is the exact value (an open ladder) or a release at the ceiling (a sealed one).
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
        """The statistic at `scale`, or at `share` of the ceiling's budget, or at the ceiling.

        Asking again gives the same answer.
        """
        with self._transaction() as header:
            scale = self._scale(header, scale, share)
            values = self._walk(header).release(scale)
        return values.item() if header["scalar"] else values

    def seal(self, scale: float) -> Self:
        """Make `scale` the ceiling, erasing the anchor and every more accurate rung.

        Releases at `scale` and beyond stay as they were. Returns this ladder.
        """
        with self._transaction() as header:
            scale = self._scale(header, scale)
            if scale != header["ceiling"]:
                self._walk(header).seal(scale)
        return self

    def _refine(self, scale: float, reading: Expansion, *, paid_from: float) -> Self:
        """Raise the ceiling to `scale` with a new `reading` of what the anchor is a release of.

        It costs at most ρ at `scale` less ρ at `paid_from`, whatever was read before.
        """
        with self._transaction() as header:
            walk, ceiling = self._refinable(header), header["ceiling"]
            if scale < ceiling:
                if ceiling > paid_from:
                    raise RefusedError(
                        f"this ladder was sealed at {ceiling!r} after the refinement was priced "
                        f"from {paid_from!r}. Make the refinement again"
                    )
                walk.refine(scale, reading)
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
                "sealing erased a release of this ladder. New tiers could not be drawn to fit it, "
                "and would tell its holders more. Make a new ladder, and count both"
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
