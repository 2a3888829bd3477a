"""Lossless Gaussian noise."""

from __future__ import annotations

import opendp.prelude as dp

from ..noise.gaussian import Gaussian
from .anchors import make_dense
from .chaining import twin
from .workarounds.searching import searchable


@searchable
def make_lossless_gaussian(
    input_domain: dp.Domain, input_metric: dp.Metric, scale: float, *, sampler: str = "exact"
) -> dp.Measurement:
    """Gaussian noise at `scale` and at every larger scale, for the price of `make_gaussian`.

    Takes a number under absolute distance or a vector under L2 distance, and returns a ladder
    sealed at `scale`. `sampler="opendp"` has OpenDP's own code draw the anchor.

    Privacy: the anchor is one Gaussian release, and rungs are drawn without the data, so all
    releases together are post-processing of it. Integers get the same fine-grained noise as
    floats, because steps from a discrete anchor would not give the lower tiers their law.
    """
    return make_dense(input_domain, input_metric, Gaussian(), scale, sampler)


then_lossless_gaussian = twin(make_lossless_gaussian)
