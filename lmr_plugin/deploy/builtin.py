"""Our own mechanisms and sources, registered like anyone else's.

Each hook imports what it registers, so that a program which only loads a ladder stays light.
"""

from __future__ import annotations

from typing import Any

from ..hookspecs import hookimpl


@hookimpl
def register_mechanisms() -> list[type[Any]]:
    from .statistics.mechanisms.factorization import FactorizationMechanism
    from .statistics.mechanisms.poisson import PoissonMechanism
    from .statistics.mechanisms.sparse_histogram import SparseHistogramMechanism
    from .statistics.mechanisms.threshold import ThresholdMechanism

    return [PoissonMechanism, FactorizationMechanism, SparseHistogramMechanism, ThresholdMechanism]


@hookimpl
def register_sources() -> list[type[Any]]:
    from .sources.builtin import SOURCES

    return list(SOURCES)
