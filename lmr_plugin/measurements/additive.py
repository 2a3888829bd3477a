"""Lossless additive noise: Gaussian, Laplace, and any family that has a privacy map."""

from __future__ import annotations

import math

import opendp.prelude as dp

from ..errors import ArgumentError, PluginError
from ..noise.family import SMALLEST_SCALE, NoiseFamily
from ..noise.gaussian import Gaussian
from ..noise.integer_laplace import IntegerLaplace
from ..noise.laplace import Laplace
from ..noise.upward import float_up
from . import anchors, spaces
from .anchors import make_dense
from .chaining import make_measurement, twin

_IN_OPENDP = (Gaussian, Laplace, IntegerLaplace)


def make_for_family(
    domain: dp.Domain, metric: dp.Metric, scale: float, family: NoiseFamily, sampler: str = "exact"
) -> dp.Measurement:
    """A ladder sealed at `scale`. Only Gaussian and Laplace noise have a choice of `sampler`.

    Privacy: all releases are post-processing of one release at `scale`, whose cost is the
    family's own claim.
    """
    if family.guarantee is None:
        raise ArgumentError(
            f"{family.name} noise has no privacy map in ρ or ε alone. Use it with lmr.open_ladder, "
            "or with a constructor of its own such as make_lossless_poisson"
        )
    space = spaces.numbers(domain, metric, norms=(family.norm,))
    if family.integer and not space.integer:
        raise ArgumentError(f"{family.name} noise is added to integers only. Chain a count first")
    if type(family) in _IN_OPENDP:
        return anchors.make_dense(domain, metric, family, scale, sampler)
    if not anchors.names_our_sampler(sampler):
        raise ArgumentError(f"OpenDP has no sampler for {family.name} noise. Leave out `sampler`")
    family = family.on_integers() if space.integer else family
    scale = spaces.any_scale(scale)

    def claimed(distance: float, scale: float) -> float:
        loss = float(family.privacy_map(distance, scale))
        if not loss >= 0:
            raise PluginError(f"the privacy map of {family.name} noise is negative or NaN")
        return loss + 4 * math.ulp(loss) if distance else 0.0  # its floats may round down

    def privacy_map(d_in: float) -> float:
        distance = float_up(spaces.exact_distance(d_in))
        if scale < SMALLEST_SCALE:  # a plugin's formula may divide by 0 or overflow there
            return anchors.loss_without_noise(family, claimed(distance, 0.5))
        return claimed(distance, scale)

    function = anchors.sealed_ladder_function(space, family, scale, ours=True)
    return make_measurement(domain, metric, family, scale, function, privacy_map)


def make_lossless_gaussian(
    input_domain: dp.Domain, input_metric: dp.Metric, scale: float, *, sampler: str = "exact"
) -> dp.Measurement:
    """Gaussian noise at `scale` and at every larger scale, for the price of `make_gaussian`.

    Privacy: the anchor is one Gaussian release, and rungs are drawn without the data, so all
    releases together are post-processing of it. Integers get the same fine-grained noise as
    floats, because steps from a discrete anchor would not give the lower tiers their law.

    Args:
        input_domain: A number or a vector. Floats need `nan=False`.
        input_metric: Absolute distance for a number, and L2 distance for a vector.
        scale: The ceiling: the standard deviation of the most accurate release.
        sampler: Whose code draws the anchor: ours with `"exact"` or `"fast"`, and OpenDP's own with
            `"opendp"`, which is far slower on long vectors.

    Returns:
        A measurement that returns a sealed `DenseLadder` of floats. Its map gives ρ for all the
        ladder's releases together.

    Raises:
        ArgumentError: The domain or metric does not fit, or another argument is out of range. A
            finite `scale` from 0 up that cannot be drawn is refused only on running.
    """
    return make_dense(input_domain, input_metric, Gaussian(), scale, sampler)


then_lossless_gaussian = twin(make_lossless_gaussian)


def make_lossless_laplace(
    input_domain: dp.Domain, input_metric: dp.Metric, scale: float, *, sampler: str = "exact"
) -> dp.Measurement:
    """Laplace noise at `scale` and at every larger scale, for the price of `make_laplace`.

    Integers get two-sided geometric noise and stay integers.

    Privacy: all releases are post-processing of the anchor. A step is often 0, so a tier often
    equals a more accurate one; steps keep to the anchor's type, and every float release is
    rounded to its own grid, so that its digits never say when. Floats are first rounded to a
    lattice at random, which `LatticeLaplace` pays for with a little more noise.

    Args:
        input_domain: A number or a vector. Floats need `nan=False`.
        input_metric: Absolute distance for a number, and L1 distance for a vector.
        scale: The ceiling: the Laplace parameter b of the most accurate release.
        sampler: Whose code draws the anchor: ours with `"exact"` or `"fast"`, and OpenDP's own with
            `"opendp"`, which is far slower on long vectors.

    Returns:
        A measurement that returns a sealed `DenseLadder`. Its map gives ε for all the ladder's
        releases together.

    Raises:
        ArgumentError: The domain or metric does not fit, or another argument is out of range. A
            finite `scale` from 0 up that cannot be drawn is refused only on running.
    """
    return make_dense(input_domain, input_metric, Laplace(), scale, sampler)


then_lossless_laplace = twin(make_lossless_laplace)
