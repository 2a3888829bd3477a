"""Lossless histograms whose keys are not known in advance."""

from __future__ import annotations

from typing import Any

import opendp.prelude as dp

from ..errors import ArgumentError, RefusedError
from ..ladders.threshold import SMALLEST_DELTA, ThresholdLadder
from ..noise.family import check_number, check_whole
from . import anchors, spaces
from .chaining import make_measurement, twin

Distance = tuple[int, float, float]


def make_lossless_threshold(
    input_domain: dp.Domain,
    input_metric: dp.Metric,
    scale: float,
    *,
    delta: float,
    d_in: int | Distance,
    noise: str = "gaussian",
) -> dp.Measurement:
    """Noisy counts of the keys in the data that clear a threshold. Releases share out `delta`.

    The ladder holds the exact keys and counts, so a saved one is as sensitive as the data.

    Privacy: keys that both neighbours have are on a dense ladder sealed at `scale`. A key that
    only one has holds at most L∞, and there are at most L0 such keys, so each release shows one
    with probability at most the δ it spends. A union bound over releases gives `delta`.

    Args:
        input_domain: Counts by key, as from `then_count_by`.
        input_metric: The metric that `then_count_by` gives.
        scale: The ceiling, as the Gaussian's standard deviation or the Laplace's b.
        delta: The δ that the ladder's releases may spend between them, from 1e-100 and under 1.
        d_in: How many rows one person has, or the bounds `(keys, total, most in one key)` that the
            transformation's map gives. The map refuses a larger distance.
        noise: `"gaussian"`, priced in ρ, or `"laplace"`, priced in ε.

    Returns:
        A measurement that returns a `ThresholdLadder`. Its map gives (ρ, δ) or (ε, δ) for all the
        ladder's releases together.

    Raises:
        ArgumentError: The domain or metric does not fit, or another argument is out of range. A
            finite `scale` from 0 up that cannot be drawn is refused only on running.
    """
    _, space = spaces.counts_by_key(input_domain, input_metric)
    family = spaces.gaussian_or_laplace(noise)
    family = family.on_integers() if space.integer else family
    scale = spaces.any_scale(scale)
    delta = check_number("delta", delta, SMALLEST_DELTA, 1, "[)")
    most_keys, most_per_key = _bounds(d_in)

    def function(data: dict[Any, Any]) -> ThresholdLadder:
        # A key with a count of 0 is no distance from an absent one, so it must act as absent.
        keys = sorted(key for key, count in data.items() if abs(count) > 0)
        counts = space.read([data[key] for key in keys], family)
        return ThresholdLadder._on(family, keys, counts, scale, delta, (most_keys, most_per_key))

    def privacy_map(distance: Distance) -> tuple[float, float]:
        sensitivity = spaces.keyed_sensitivity(distance, family.norm)
        if sensitivity == 0:
            return 0.0, 0.0
        if distance[0] > most_keys or min(distance[1:]) > most_per_key:
            raise RefusedError(
                f"thresholds were set for d_in={d_in}, so δ does not hold at {distance}. "
                f"Construct the measurement with d_in={distance}"
            )
        return anchors.loss(family, sensitivity, scale), delta

    return make_measurement(
        input_domain, input_metric, family, scale, function, privacy_map, with_delta=True
    )


def _bounds(d_in: Any) -> tuple[int, float]:
    given = d_in if isinstance(d_in, tuple | list) else (d_in,) * 3
    if len(given) != 3:
        raise ArgumentError("d_in must be a number of rows, or (keys, total, most in one key)")
    keys = check_whole("d_in", given[0], 1, 2**32 - 1)
    return keys, min(check_number("d_in", bound, 0, 2**53, "(]") for bound in given[1:])


then_lossless_threshold = twin(make_lossless_threshold)
