"""Measures, one to a file. Nothing outside this folder branches on a measure's name."""

from ..query import Query
from .base import Measure
from .count import Count
from .mean import Mean
from .people import People
from .sum import Sum

MEASURES: dict[str, Measure] = {kind.name: kind() for kind in (Count, People, Sum, Mean)}


def measure_of(query: Query) -> Measure:
    return MEASURES[query.measure]
