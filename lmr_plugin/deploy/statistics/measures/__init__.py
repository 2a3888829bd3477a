"""The measures by name. Nothing outside this folder branches on a measure's name."""

from ..query import Query
from .base import Measure
from .counts import Count, People, Sum
from .moments import Mean, StdDev, Variance
from .proportions import Proportion
from .quantiles import Median, Quantiles

MEASURES: dict[str, Measure] = {
    kind.name: kind()
    for kind in (Count, People, Sum, Mean, Proportion, Median, Quantiles, Variance, StdDev)
}


def measure_of(query: Query) -> Measure:
    return MEASURES[query.measure]


def bounded_by_cell(query: Query) -> bool:
    """Whether a person keeps whole cells, and moves each by no more than one row would."""
    return measure_of(query).totals(query).once or query.clamp == "person"


def include_amounts(names: tuple[str, ...]) -> bool:
    """Whether a mechanism that takes these measures can take a total of weights."""
    return Sum.name in names
