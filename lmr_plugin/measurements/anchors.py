"""Drawing the anchor. All else that a sealed ladder releases is post-processing of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import opendp.prelude as dp

from ..ladders.dense import DenseLadder
from ..ladders.rungs import draw_expansion
from ..ladders.walks.base import as_anchor
from ..noise import expansions, grid
from ..noise.exact import gaussian
from ..noise.exact.laplace import LATTICE_BITS, LatticeLaplace
from ..noise.expansions import Expansion
from ..noise.family import Array, NoiseFamily, check_choice
from ..noise.gaussian import Gaussian
from ..noise.laplace import Laplace
from ..noise.upward import float_up
from .chaining import make_measurement
from .spaces import Numbers, any_scale, exact_distance, numbers

# OpenDP converts a ρ of up to about 7e4. The margin is for a caller who searches over a multiple of
# the scale, or over a composition.
SAFELY_CONVERTIBLE_RHO = 60.0


def names_our_sampler(sampler: object) -> bool:
    """True for "exact" and its other name "fast", and False for "opendp"."""
    return check_choice("sampler", sampler, "exact", "fast", "opendp") != "opendp"


def exact_anchor(
    family: NoiseFamily, values: Expansion, scale: float
) -> tuple[Expansion, dict[str, Any]]:
    """One exact release with Gaussian or float Laplace noise, and what its header must hold."""
    unit = grid.spacing(scale, LATTICE_BITS)

    def first(rng: np.random.Generator, block: slice) -> Expansion:
        if isinstance(family, Gaussian):
            return gaussian.draw(rng, (0.0, expansions.sliced(values, block)), scale, None)
        lattice = LatticeLaplace(unit, rounded=True)
        return lattice.first_release(rng, expansions.sliced(values, block), scale)

    header = {} if isinstance(family, Gaussian) else {"lattice": unit}
    return as_anchor(draw_expansion(len(values[0]), first), scale), header


def read_exactly(space: Numbers, data: Any) -> Expansion:
    """The data as an expansion, so that 64-bit integers keep every digit."""
    items = data if space.norm else [data]
    return expansions.of_numbers(np.fromiter(items, space.dtype, len(items)))


def opendp_noise(family: NoiseFamily, scale: float, *, integer: bool) -> dp.Measurement:
    """OpenDP's own Gaussian or Laplace measurement, on vectors of i64 or f64."""
    atom = dp.atom_domain(T="i64") if integer else dp.atom_domain(T="f64", nan=False)
    if family.guarantee == "rho":
        return dp.m.make_gaussian(dp.vector_domain(atom), dp.l2_distance(T="f64"), scale)
    return dp.m.make_laplace(dp.vector_domain(atom), dp.l1_distance(T="f64"), scale)


def draw(noise: dp.Measurement, values: Array) -> Array:
    """Run `noise`, in blocks to bound its memory. Each value's noise is independent anyway."""
    blocks = (noise(values[start : start + 2**16]) for start in range(0, len(values), 2**16))
    return np.concatenate([values[:0], *(np.array(block, values.dtype) for block in blocks)])


def loss(family: NoiseFamily, sensitivity: Fraction, scale: float) -> float:
    """The price of Gaussian or Laplace noise at `scale`: to the last bit, OpenDP's own."""
    if not scale:
        return loss_without_noise(family, loss(family, sensitivity, 0.5))
    ratio = sensitivity / Fraction(scale)
    return float_up(ratio**2 / 2 if family.guarantee == "rho" else ratio)


def loss_without_noise(family: NoiseFamily, next_tried: float) -> float:
    """The price at scale 0, given the most that a search meets next. It is never run at scale 0.

    It is infinite, with one exception for the sake of OpenDP 0.16's search, which tries 0 and then
    0.5. OpenDP can state an infinite ρ as (ε, δ), but overflows on a large finite one, and its
    search gets past errors only if they start at 0. So if 0.5 may overflow, 0 must do so too.
    """
    if family.guarantee == "rho" and next_tried > SAFELY_CONVERTIBLE_RHO:
        return max(next_tried, 1e150)
    return math.inf if next_tried else 0.0


def sealed_ladder_function(
    space: Numbers, family: NoiseFamily, scale: float, *, ours: bool
) -> Callable[[Any], DenseLadder]:
    """The function of a dense measurement: from data to a ladder sealed at `scale`.

    If `ours`, our own sampler draws the anchor, and otherwise OpenDP's does.
    """
    scalar = space.norm is None

    def function(data: Any) -> DenseLadder:
        if ours and not family.integer:
            return _on_floats(family, read_exactly(space, data), scale, scalar)
        values = space.read(data, family)
        if ours:
            return DenseLadder._on(family, (values,), 0.0, scalar=scalar).seal(scale)
        noisy = draw(opendp_noise(family, scale, integer=family.integer), values)
        noisy = noisy if family.integer else grid.as_floats(noisy)
        return DenseLadder._on(family, (noisy,), scale, scalar=scalar)

    return function


def _on_floats(family: NoiseFamily, values: Expansion, scale: float, scalar: bool) -> DenseLadder:
    if type(family) in (Gaussian, Laplace):
        anchor, header = exact_anchor(family, values, scale)
        return DenseLadder._on(family, anchor, scale, scalar=scalar, **header)
    return DenseLadder._on(family, expansions.as_two_floats(values), 0.0, scalar=scalar).seal(scale)


def make_dense(
    domain: dp.Domain, metric: dp.Metric, family: NoiseFamily, scale: float, sampler: str
) -> dp.Measurement:
    """A sealed ladder of Gaussian or Laplace noise, at the price of OpenDP's own."""
    space = numbers(domain, metric, norms=(family.norm,))
    family = family.on_integers() if space.integer else family
    scale = any_scale(scale)
    return make_measurement(
        domain,
        metric,
        family,
        scale,
        sealed_ladder_function(space, family, scale, ours=names_our_sampler(sampler)),
        lambda d_in: loss(family, exact_distance(d_in), scale),
    )
