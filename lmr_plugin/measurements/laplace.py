"""Lossless Laplace noise."""

from __future__ import annotations

import opendp.prelude as dp

from ..noise.laplace import Laplace
from .anchors import make_dense
from .chaining import twin
from .workarounds.searching import searchable


@searchable
def make_lossless_laplace(
    input_domain: dp.Domain, input_metric: dp.Metric, scale: float, *, sampler: str = "exact"
) -> dp.Measurement:
    """Laplace noise at `scale` and at every larger scale, for the price of `make_laplace`.

    Takes a number under absolute distance or a vector under L1 distance. Integers get two-sided
    geometric noise and stay integers. `sampler="opendp"` has OpenDP draw the anchor.

    Privacy: all releases are post-processing of the anchor. A step is often 0, so a tier often
    equals a more accurate one; steps keep to the anchor's type, and every float release is
    rounded to its own grid, so that its digits never say when. Floats are first rounded to a
    lattice at random, which `LatticeLaplace` pays for with a little more noise.
    """
    return make_dense(input_domain, input_metric, Laplace(), scale, sampler)


then_lossless_laplace = twin(make_lossless_laplace)
