"""How well two inputs can be told apart from their releases, and how well a guarantee allows."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special, stats

from ...noise.family import Array, Guarantee
from ..budgets.conversions import epsilon_of_mu
from ..budgets.cost import Profile

FALSE_ALARM = 1e-12  # for each comparison
TOUCHING_DELTA = 0.18
"""The δ at which `LinearTest.epsilon` can reach the curve of Gaussian DP, for the μ of 1 that
`people_to_test` aims at."""


def _rate(hits: Array) -> tuple[float, float, float]:
    """A rate with its Clopper–Pearson bounds, which also hold for a mix of two rates."""
    bounds = stats.binomtest(int(hits.sum()), len(hits)).proportion_ci(1 - 2 * FALSE_ALARM)
    return float(hits.mean()), float(bounds.low), float(bounds.high)


class LinearTest:
    """A score that is high where the person is in. A third of the trials fit it; the rest judge."""

    def __init__(self, without: Array, with_person: Array) -> None:
        fitted = len(without) // 3
        both = np.vstack((without[:fitted], with_person[:fitted]))
        low, middle, high = np.quantile(both, [0.02, 0.5, 0.98], axis=0)  # to tame heavy tails
        spread = np.where(high > low, high - low, 1)
        one, other = ((np.clip(x, low, high) - middle) / spread for x in (without, with_person))
        pooled = np.atleast_2d(np.cov(one[:fitted].T) + np.cov(other[:fitted].T))
        gap = other[:fitted].mean(axis=0) - one[:fitted].mean(axis=0)
        weights = np.linalg.solve(pooled + 1e-6 * np.eye(len(gap)), gap)
        self._fitted = one[:fitted] @ weights, other[:fitted] @ weights
        self._without, self._with = one[fitted:] @ weights, other[fitted:] @ weights

    def accuracy(self) -> tuple[float, float, float]:
        """How often it names the right input, with confidence bounds."""
        cut = np.mean([np.median(scores) for scores in self._fitted])
        return _rate(np.concatenate((self._without <= cut, self._with > cut)))

    def epsilon(self, delta: float) -> float:
        """A lower confidence bound on ε, from high scores, where pure DP is at its tightest."""
        cut = np.quantile(self._fitted[1], 0.6)
        hits = _rate(self._with >= cut)[1] - delta
        return math.log(max(hits / _rate(self._without >= cut)[2], 1))


def people_to_test(guarantee: Guarantee, loss: float) -> int:
    """How many people the inputs should differ by, for a fault to show in few trials."""
    wanted = math.sqrt(0.5 / loss) if guarantee == "rho" else 2 / loss
    return min(max(round(wanted), 1), 100_000)


def for_group(guarantee: Guarantee, loss: float, delta: float, people: int) -> tuple[float, float]:
    """Group privacy. The factor exp(people·ε) on δ is under 20 for `people_to_test`."""
    return loss * people ** (2 if guarantee == "rho" else 1), delta * people * 20


def allowed_accuracy(profile: Profile, loss: float, delta: float) -> float:
    """The best that any test can do.

    Against Gaussian noise that is Φ(μ/2). Under zCDP alone, the KL divergence of a test's
    verdicts is at most ρ in each direction.
    """
    if profile == "gaussian":
        best = float(special.ndtr(math.sqrt(2 * loss) / 2))
    elif profile == "epsilon":
        best = float(special.expit(loss))
    else:
        odds = optimize.brentq(lambda x: x * math.tanh(x / 2) - loss, 0, loss + 2)
        best = float(special.expit(odds))
    return min(best + delta, 1.0)


def claimed_epsilon(profile: Profile, loss: float, delta: float) -> tuple[float, float]:
    """One (ε, δ) that the accounting claims, where a test can check it. zCDP alone has none."""
    if profile == "gaussian":
        return epsilon_of_mu(2 * loss, TOUCHING_DELTA), TOUCHING_DELTA + delta
    return loss if profile == "epsilon" else math.inf, delta
