"""How well two inputs can be told apart from their releases, and how well a guarantee allows."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special, stats

from ...noise.family import Array, Guarantee

FALSE_ALARM = 1e-12  # for each comparison


def accuracy(without: Array, with_person: Array) -> tuple[float, float, float]:
    """How often a linear test names the right input, with Clopper–Pearson bounds.

    It is fitted to the first third of the trials and scored on the rest. The bounds hold for
    trials with two rates of success too (Hoeffding, 1956).
    """
    fitted = len(without) // 3
    both = np.vstack((without[:fitted], with_person[:fitted]))
    low, middle, high = np.quantile(both, [0.02, 0.5, 0.98], axis=0)  # to tame heavy tails
    spread = np.where(high > low, high - low, 1)
    one, other = ((np.clip(side, low, high) - middle) / spread for side in (without, with_person))
    pooled = np.atleast_2d(np.cov(one[:fitted].T) + np.cov(other[:fitted].T))
    gap = other[:fitted].mean(axis=0) - one[:fitted].mean(axis=0)
    weights = np.linalg.solve(pooled + 1e-6 * np.eye(len(gap)), gap)
    one, other = one @ weights, other @ weights
    cut = (np.median(one[:fitted]) + np.median(other[:fitted])) / 2
    right = int(np.sum(one[fitted:] <= cut) + np.sum(other[fitted:] > cut))
    guesses = 2 * (len(one) - fitted)
    bounds = stats.binomtest(right, guesses).proportion_ci(1 - 2 * FALSE_ALARM)
    return right / guesses, float(bounds.low), float(bounds.high)


def people_to_test(guarantee: Guarantee, loss: float) -> int:
    """How many people the inputs should differ by, for a fault to show in few trials."""
    wanted = math.sqrt(0.5 / loss) if guarantee == "rho" else 1 / loss
    return min(max(round(wanted), 1), 100_000)


def allowed_accuracy(guarantee: Guarantee, loss: float, delta: float, people: int) -> float:
    """The best that any test can do on inputs `people` apart, by group privacy.

    Under zCDP, the KL divergence of a test's verdicts is at most ρ in each direction.
    """
    if guarantee == "epsilon":
        best = float(special.expit(people * loss))
    else:
        rho = people**2 * loss
        odds = optimize.brentq(lambda x: x * math.tanh(x / 2) - rho, 0, rho + 2)
        best = float(special.expit(odds))
    return min(best + 5 * people * delta, 1.0)  # `people_to_test` keeps exp(people·ε) under 5
