"""From one privacy definition to another. Every result errs towards more privacy loss.

docs/internals/accounting.md has the arguments.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from statistics import NormalDist

import opendp.prelude as dp

GRID_ALLOWANCE = 2**-16
"""The part by which μ² is raised because our Gaussian noise lies on a grid."""
FLOAT_ALLOWANCE = 1e-12
"""Over twenty times the relative error of any expression that it is applied to."""


@cache
def _opendp_conversion() -> dp.Measurement:
    space = dp.atom_domain(T=float, nan=False), dp.absolute_distance(T=float)
    costing_d_in = dp.m.make_user_measurement(
        *space, dp.zero_concentrated_divergence(), lambda _: None, lambda d_in: d_in
    )
    return dp.c.make_zCDP_to_approxDP(costing_d_in)


@lru_cache(maxsize=4096)
def epsilon_of_rho(rho: float, delta: float) -> float:
    """The ε of ρ-zCDP at `delta`, by OpenDP's conversion."""
    try:
        return float(_opendp_conversion().map(rho).epsilon(delta))
    except dp.OpenDPException:  # it overflows at a large ρ: Bun and Steinke (2016), Proposition 1.3
        return (rho + 2 * math.sqrt(rho * -math.log(delta))) * (1 + FLOAT_ALLOWANCE)


@lru_cache(maxsize=4096)
def epsilon_of_mu(mu_squared: float, delta: float) -> float:
    """The ε of μ-GDP at `delta`, from the exact curve of Balle and Wang (2018).

    With ε = μ·(x + μ/2) the curve is δ = Φ(−x) − φ(x)·M(x + μ), where M is Mills' ratio. That form
    has no e^ε to overflow. It falls as x rises, so x is found by halving.
    """
    mu = math.sqrt(mu_squared * (1 + GRID_ALLOWANCE))

    def holds(x: float) -> bool:
        tail = math.erfc(x / math.sqrt(2)) / 2
        return tail * (1 + FLOAT_ALLOWANCE) - NormalDist().pdf(x) * _mills(x + mu) <= delta

    low, high = max(-mu / 2, -10.0), 20.0  # Φ(−20) is under 1e-88
    if not mu or (low > -10 and holds(low)):
        return 0.0
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return mu * (high + mu / 2) * (1 + FLOAT_ALLOWANCE) if holds(high) else math.inf


def _mills(x: float) -> float:
    """Φ(−x)/φ(x). Far out, it is a convergent of the continued fraction that lies just under."""
    if x < 10:
        return math.erfc(x / math.sqrt(2)) / 2 / NormalDist().pdf(x)
    denominator = x
    for term in range(21, 0, -1):
        denominator = x + term / denominator
    return 1 / denominator


def mu_of_epsilon(epsilon: float) -> float:
    """The μ of ε-DP, −2Φ⁻¹(1/(1 + e^ε)). Where floats would lose it, an upper bound stands in."""
    if epsilon < 1e-4:
        mu = epsilon * math.sqrt(math.pi / 2)
    elif epsilon < 700:
        mu = -2 * NormalDist().inv_cdf(1 / (1 + math.exp(epsilon)))
    else:
        mu = 2 * math.sqrt(2 * epsilon)
    return mu * (1 + 1e-9)
