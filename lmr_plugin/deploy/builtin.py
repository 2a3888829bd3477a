"""Our own mechanisms and sources, registered like anyone else's.

Each hook imports what it registers, so that a program which only loads a ladder stays light.
"""

from __future__ import annotations

from typing import Any

from ..hookspecs import hookimpl


@hookimpl
def register_mechanisms() -> list[type[Any]]:
    from .statistics.mechanisms.additive import PoissonMechanism
    from .statistics.mechanisms.factorization import FactorizationMechanism
    from .statistics.mechanisms.keyed import SparseHistogramMechanism, ThresholdMechanism

    return [PoissonMechanism, FactorizationMechanism, SparseHistogramMechanism, ThresholdMechanism]


@hookimpl
def register_sources() -> list[type[Any]]:
    from .sources.duckdb import FileSource
    from .sources.postgres import PostgresSource
    from .sources.spark import SparkSource

    return [FileSource, PostgresSource, SparkSource]
