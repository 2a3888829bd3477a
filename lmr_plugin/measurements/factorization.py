"""The lossless factorization mechanism."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
import opendp.prelude as dp

from ..errors import ArgumentError
from ..ladders.factorization import Factorization
from ..ladders.factorized import FactorizedLadder
from ..ladders.factors.base import Factors
from ..ladders.rungs import draw_rung, zeros
from ..noise import grid
from ..noise.family import Array, NoiseFamily, check_scale
from ..noise.upward import root_up
from . import anchors, spaces
from .chaining import twin

LATTICE_BITS = 50  # noise is drawn in units of about scale·2⁻⁵⁰, which leaves int64 room for tails
INPUT_BOUND = 2.0**200


def make_lossless_factorization(
    input_domain: dp.Domain,
    input_metric: dp.Metric,
    scale: float,
    *,
    factorization: Factorization,
    noise: str = "gaussian",
    sampler: str = "opendp",
) -> dp.Measurement:
    """L·(R·x + noise), at `scale` and at every larger scale.

    Takes a vector under L1 distance or, for Gaussian noise, L2 distance. If its domain has no
    size, the vector is cut or padded with zeros to fit R.

    Privacy: R·x is computed exactly and rounded down to a lattice, which can add one unit to
    each row's movement; the map pays for that. Integer noise is added to it exactly, and the
    rest is post-processing. Sensitivity is exact under L1 input, and a bound under L2 input.
    """
    if not isinstance(factorization, Factorization):
        raise ArgumentError(
            "factorization must be lmr.Factorization(left, right), lmr.running_total(n) or "
            "lmr.sliding_window(n, width)"
        )
    family = spaces.gaussian_or_laplace(noise)
    factors = factorization._factors(noise)
    return make_for_series(input_domain, input_metric, scale, factors, 1, family, sampler)


def make_for_series(
    domain: dp.Domain,
    metric: dp.Metric,
    scale: float,
    factors: Factors,
    series: int,
    family: NoiseFamily,
    sampler: str,
) -> dp.Measurement:
    """The same for several series end to end: R is then block diagonal, with the same norms."""
    space = spaces.numbers(domain, metric, norms=(1, 2)[: family.norm])
    size = series * factors.size
    if space.norm is None or space.size not in (None, size):
        raise ArgumentError(
            f"this factorization takes a vector of {size} values, not {domain}. Chain "
            "dp.t.then_count_by_categories(...) before it, or build it for the input's size"
        )
    scale, fast = check_scale(family, scale), anchors.is_fast(sampler)
    unit = grid.spacing(scale, LATTICE_BITS)
    gain = factors.column_norm(family.norm) if space.norm == 1 else factors.spectral_bound()
    slack = Fraction(unit) * Fraction(root_up(series * factors.rows, family.norm))

    def function(data: Any) -> FactorizedLadder:
        values = np.zeros(size)
        values[: len(data)] = space.read(data[:size], family)
        fixed = _on_lattice(factors, values, unit)
        fixed += _lattice_noise(family, scale / unit, fixed.size, fast).reshape(fixed.shape)
        fixed >>= LATTICE_BITS - grid.ANCHOR_BITS
        exponent = _log2(grid.spacing(scale, grid.ANCHOR_BITS))
        return FactorizedLadder._on_fixed_point(family, factors, fixed, exponent, scale)

    def privacy_map(d_in: float) -> float:
        distance = spaces.exact_distance(d_in)
        return anchors.loss(family, distance * gain + slack, scale) if distance else 0.0

    return dp.m.make_user_measurement(
        domain, metric, spaces.measure_of(family), function, privacy_map
    )


def open_series(family: NoiseFamily, factors: Factors, values: Array) -> FactorizedLadder:
    """An open ladder on R·x, for whole numbers x. Its state is as sensitive as the data."""
    fixed, exponent = factors.encode(grid.as_floats(values).reshape(-1, factors.size))
    return FactorizedLadder._on_fixed_point(family, factors, fixed, exponent, 0.0)


def _log2(unit: float) -> int:
    return math.frexp(unit)[1] - 1


def _on_lattice(factors: Factors, values: Array, unit: float) -> Array:
    """⌊R·x/unit⌋ as Python integers."""
    clamped = np.clip(values, -INPUT_BOUND, INPUT_BOUND)
    fixed, exponent = factors.encode(clamped.reshape(-1, factors.size))
    shift = exponent - _log2(unit)
    return np.asarray(fixed << shift if shift >= 0 else fixed >> -shift)


def _lattice_noise(family: NoiseFamily, scale: float, size: int, fast: bool) -> Array:
    if fast:
        return np.floor(draw_rung(family, (0.0, zeros(family, size)), scale, None)).astype(np.int64)
    return anchors.draw(anchors.opendp_noise(family, scale, integer=True), np.zeros(size, np.int64))


then_lossless_factorization = twin(make_lossless_factorization)
