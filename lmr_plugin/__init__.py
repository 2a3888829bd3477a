"""Lossless multiple release for OpenDP: one statistic at many clearance tiers, in any order.

Importing it adds its constructors to OpenDP's Context API, and enables no OpenDP feature.
"""

from .adoption.query import from_polars
from .adoption.release import from_release
from .by_name import load, make_lossless_noise, open_ladder, then_lossless_noise
from .errors import LosslessError
from .hookspecs import hookimpl
from .ladders.workloads import Factorization, marginals, running_total, sliding_window
from .measurements.additive import (
    make_lossless_gaussian,
    make_lossless_laplace,
    then_lossless_gaussian,
    then_lossless_laplace,
)
from .measurements.deprecated import make_lossless_refinement, then_lossless_refinement
from .measurements.factorization import make_lossless_factorization, then_lossless_factorization
from .measurements.poisson import make_lossless_poisson, then_lossless_poisson
from .measurements.refinement import make_lossless_reading, then_lossless_reading
from .measurements.sparse_histogram import (
    make_lossless_sparse_histogram,
    then_lossless_sparse_histogram,
)
from .measurements.threshold import make_lossless_threshold, then_lossless_threshold
from .noise.family import NoiseFamily

__all__ = [
    "Factorization",
    "LosslessError",
    "NoiseFamily",
    "from_polars",
    "from_release",
    "hookimpl",
    "load",
    "make_lossless_factorization",
    "make_lossless_gaussian",
    "make_lossless_laplace",
    "make_lossless_noise",
    "make_lossless_poisson",
    "make_lossless_reading",
    "make_lossless_refinement",
    "make_lossless_sparse_histogram",
    "make_lossless_threshold",
    "marginals",
    "open_ladder",
    "running_total",
    "sliding_window",
    "then_lossless_factorization",
    "then_lossless_gaussian",
    "then_lossless_laplace",
    "then_lossless_noise",
    "then_lossless_poisson",
    "then_lossless_reading",
    "then_lossless_refinement",
    "then_lossless_sparse_histogram",
    "then_lossless_threshold",
]
