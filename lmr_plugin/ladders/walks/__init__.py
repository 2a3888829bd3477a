"""Walks: how a ladder's rungs are drawn. One lasts for a transaction on the ladder's records."""

from __future__ import annotations

from ...noise.family import NoiseFamily
from ...noise.gaussian import Gaussian
from ..store import Header, Store
from .base import Walk
from .families import FamilyWalk, LatticeWalk
from .gaussian import GaussianWalk


def on_anchor(store: Store, header: Header, family: NoiseFamily) -> Walk:
    """The walk of a dense or factorized ladder, which starts at its ceiling."""
    return _walk_class(header, family)(store, header, family, header["ceiling"], store.get("rest"))


def on_counts(store: Store, header: Header, family: NoiseFamily) -> Walk:
    """The walk of a ladder whose anchor is exact, whatever its ceiling."""
    return _walk_class(header, family)(store, header, family, 0.0, None)


def _walk_class(header: Header, family: NoiseFamily) -> type[Walk]:
    if type(family) is Gaussian:  # a subclass may have changed its steps
        return GaussianWalk
    return LatticeWalk if "lattice" in header or "whole" in header else FamilyWalk
