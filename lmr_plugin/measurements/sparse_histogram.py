"""Lossless sparse histograms over a public universe."""

from __future__ import annotations

from typing import Any

import numpy as np
import opendp.prelude as dp

from ..errors import ArgumentError
from ..ladders.sparse import SparseLadder
from ..noise.family import check_whole
from . import anchors, spaces
from .chaining import make_measurement, twin

LARGEST_UNIVERSE = 2**63 - 1


def make_lossless_sparse_histogram(
    input_domain: dp.Domain,
    input_metric: dp.Metric,
    scale: float,
    *,
    universe: int,
    noise: str = "gaussian",
) -> dp.Measurement:
    """Noisy counts of the keys in `range(universe)` that clear a threshold, with no δ.

    The ladder holds the exact counts, so a saved one is as sensitive as the data.

    Privacy: the releases have the joint law of a dense ladder over the whole universe, sealed at
    `scale`, with each release thresholded. That is post-processing of one dense release.

    Args:
        input_domain: Counts by integer key, as from `then_count_by`.
        input_metric: The metric that `then_count_by` gives.
        scale: The ceiling, as the Gaussian's standard deviation or the Laplace's b.
        universe: The number of possible keys, up to 2⁶³ − 1. Keys outside `range(universe)` are
            ignored.
        noise: `"gaussian"`, priced in ρ, or `"laplace"`, priced in ε.

    Returns:
        A measurement that returns a `SparseLadder`. Its map gives ρ or ε for all the ladder's
        releases together.

    Raises:
        ArgumentError: The domain or metric does not fit, or another argument is out of range. A
            finite `scale` from 0 up that cannot be drawn is refused only on running.
    """
    key_type, space = spaces.counts_by_key(input_domain, input_metric)
    if key_type in ("String", "bool"):
        raise ArgumentError(
            "keys must be integers in range(universe). Chain dp.t.then_find(categories) or a cast "
            "before counting, or use then_lossless_threshold for keys not known in advance"
        )
    family = spaces.gaussian_or_laplace(noise)
    family = family.on_integers() if space.integer else family
    scale = spaces.any_scale(scale)
    universe = check_whole("universe", universe, 1, LARGEST_UNIVERSE)

    def function(data: dict[int, Any]) -> SparseLadder:
        keys = sorted(key for key in data if 0 <= key < universe)
        counts = space.read([data[key] for key in keys], family)
        return SparseLadder._on(family, np.array(keys, np.int64), counts, universe, scale)

    return make_measurement(
        input_domain,
        input_metric,
        family,
        scale,
        function,
        lambda d_in: anchors.loss(family, spaces.keyed_sensitivity(d_in, family.norm), scale),
    )


then_lossless_sparse_histogram = twin(make_lossless_sparse_histogram)
