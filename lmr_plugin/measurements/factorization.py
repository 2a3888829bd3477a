"""The lossless factorization mechanism."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import opendp.prelude as dp

from ..errors import ArgumentError
from ..ladders.factorized import FactorizedLadder
from ..ladders.factors.base import Factors
from ..ladders.opening import on_multiples
from ..ladders.walks.base import as_anchor
from ..ladders.workloads import Factorization
from ..noise import expansions, grid
from ..noise.expansions import Expansion
from ..noise.family import Array, NoiseFamily
from ..noise.upward import root_up
from . import anchors, spaces
from .chaining import make_measurement, twin

LATTICE_BITS = 50  # R·x is held in units of about scale·2⁻⁵⁰, which leaves int64 room for noise
INPUT_BOUND = 2.0**200


def make_lossless_factorization(
    input_domain: dp.Domain,
    input_metric: dp.Metric,
    scale: float,
    *,
    factorization: Factorization,
    noise: str = "gaussian",
    sampler: str = "exact",
) -> dp.Measurement:
    """L·(R·x + noise), at `scale` and at every larger scale.

    Privacy: R·x is computed exactly and rounded down to a lattice, which can add one unit to
    each row's movement; the map pays for that. Noise is added to it exactly, and the rest is
    post-processing. Sensitivity is exact under L1 input, and a bound under L2 input.

    Args:
        input_domain: A vector. If it has no size, the input is cut or padded with zeros to fit R.
        input_metric: L1 distance or, for Gaussian noise, L2 distance.
        scale: The ceiling: the scale of the noise on R·x in the most accurate release.
        factorization: L and R, from `running_total`, `sliding_window`, `marginals` or
            `Factorization`.
        noise: `"gaussian"`, priced in ρ, or `"laplace"`, priced in ε.
        sampler: Whose code draws the anchor: ours with `"exact"` or `"fast"`, and OpenDP's own with
            `"opendp"`, which is far slower on long vectors.

    Returns:
        A measurement that returns a sealed `FactorizedLadder`. Its map gives ρ or ε for all the
        ladder's releases together.

    Raises:
        ArgumentError: The domain or metric does not fit, or another argument is out of range. A
            finite `scale` from 0 up that cannot be drawn is refused only on running.
    """
    if not isinstance(factorization, Factorization):
        raise ArgumentError(
            "factorization must be lmr.Factorization(left, right), lmr.running_total(n), "
            "lmr.sliding_window(n, width) or lmr.marginals(shape, tables)"
        )
    family = spaces.gaussian_or_laplace(noise)
    norm = spaces.numbers(input_domain, input_metric, (1, 2)[: family.norm]).norm
    factors = factorization._factors(noise, norm)
    return make_for_series(input_domain, input_metric, scale, factors, 1, family, sampler)


def make_for_series(
    domain: dp.Domain,
    metric: dp.Metric,
    scale: float,
    factors: Factors,
    series: int,
    family: NoiseFamily,
    sampler: str = "exact",
) -> dp.Measurement:
    """The same for several series end to end: R is then block diagonal, with the same norms."""
    space = series_space(domain, metric, factors, series, family)
    scale, ours = spaces.any_scale(scale), anchors.names_our_sampler(sampler)
    product = LatticeProduct(space, factors, series, family.norm, scale)

    def function(data: Any) -> FactorizedLadder:
        header: dict[str, Any] = {}
        if ours:
            anchor, header = anchors.exact_anchor(family, product.read(data), scale)
        else:
            noise = anchors.opendp_noise(family, scale / product.unit, integer=True)
            drawn = anchors.draw(noise, np.zeros(series * factors.rows, np.int64))
            anchor = as_anchor(expansions.as_two_floats(product.read(data, plus=drawn)), scale)
        return FactorizedLadder._on_product(family, factors, anchor, scale, **header)

    def privacy_map(d_in: float) -> float:
        return anchors.loss(family, product.sensitivity(d_in), scale)

    return make_measurement(domain, metric, family, scale, function, privacy_map)


def series_space(
    domain: dp.Domain, metric: dp.Metric, factors: Factors, series: int, family: NoiseFamily
) -> spaces.Numbers:
    space = spaces.numbers(domain, metric, norms=(1, 2)[: family.norm])
    size = series * factors.size
    if space.norm is None or space.size not in (None, size):
        raise ArgumentError(
            f"this factorization takes a vector of {size} values, not {domain}. Chain "
            "dp.t.then_count_by_categories(...) before it, or build it for the input's size"
        )
    return space


@dataclass(frozen=True)
class LatticeProduct:
    """R·x on the lattice for noise at `scale`, and how far it can move in the noise's `norm`."""

    space: spaces.Numbers
    factors: Factors
    series: int
    norm: int
    scale: float

    @property
    def size(self) -> int:
        return self.series * self.factors.size

    @property
    def unit(self) -> float:
        return grid.spacing(self.scale, LATTICE_BITS)

    def read(self, data: Any, plus: Array | None = None) -> Expansion:
        """Cut or padded to fit R. `plus` is noise, in units of the lattice."""
        values = anchors.read_exactly(self.space, data[: self.size])
        padded = np.zeros((len(values), self.size))
        padded[:, : len(data)] = values
        fixed = _on_lattice(self.factors, padded, self.unit, len(values)).ravel()
        return expansions.of_fixed_point(fixed if plus is None else fixed + plus, _log2(self.unit))

    def sensitivity(self, d_in: float) -> Fraction:
        factors, distance = self.factors, spaces.exact_distance(d_in)
        gain = factors.column_norm(self.norm) if self.space.norm == 1 else factors.spectral_bound()
        slack = Fraction(self.unit) * Fraction(root_up(self.series * factors.rows, self.norm))
        return distance * gain + slack if distance else distance


def open_series(family: NoiseFamily, factors: Factors, values: Array) -> FactorizedLadder:
    """An open ladder on R·x, for whole numbers x. Its state is as sensitive as the data."""
    fixed, exponent = factors.encode(grid.as_floats(values).reshape(-1, factors.size))
    anchor = expansions.as_two_floats(expansions.of_fixed_point(fixed.ravel(), exponent))
    header = on_multiples(family, values, 2.0**factors.exponent)
    return FactorizedLadder._on_product(family, factors, anchor, 0.0, **header)


def _log2(unit: float) -> int:
    return math.frexp(unit)[1] - 1


def _on_lattice(factors: Factors, values: Array, unit: float, terms: int = 1) -> Array:
    """⌊R·x/unit⌋ as Python integers, a row for each series. x is the sum of so many `terms`."""
    clamped = np.clip(values, -INPUT_BOUND, INPUT_BOUND)
    fixed, exponent = factors.encode(clamped.reshape(-1, factors.size))
    fixed = fixed.reshape(terms, -1, factors.rows).sum(axis=0)
    shift = exponent - _log2(unit)
    return np.asarray(fixed << shift if shift >= 0 else fixed >> -shift)


then_lossless_factorization = twin(make_lossless_factorization)
