"""The paper's general theorem: a measurement for any noise family that has a privacy map."""

from __future__ import annotations

import math

import opendp.prelude as dp

from ..errors import ArgumentError, PluginError
from ..noise.family import NoiseFamily, check_scale
from ..noise.gaussian import Gaussian
from ..noise.integer_laplace import IntegerLaplace
from ..noise.laplace import Laplace
from ..noise.upward import float_up
from . import anchors, spaces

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
    if not anchors.is_ours(sampler):
        raise ArgumentError(f"OpenDP has no sampler for {family.name} noise. Leave out `sampler`")
    family = family.on_integers() if space.integer else family
    scale = check_scale(family, scale)

    def privacy_map(d_in: float) -> float:
        distance = float_up(spaces.exact_distance(d_in))
        claimed = float(family.privacy_map(distance, scale))
        if not claimed >= 0:
            raise PluginError(f"the privacy map of {family.name} noise is negative or NaN")
        return claimed + 4 * math.ulp(claimed) if distance else 0.0  # its floats may round down

    function = anchors.sealing(space, family, scale, fast=True)
    return dp.m.make_user_measurement(
        domain, metric, spaces.measure_of(family), function, privacy_map
    )
