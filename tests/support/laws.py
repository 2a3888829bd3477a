"""Distributions from scipy and closed forms, and p-values for samples that claim to follow them."""

import itertools
import math

import numpy as np
from scipy import stats

ALARM = 1e-5  # for seeded samples
UNSEEDED_ALARM = 1e-13  # for each comparison that OpenDP's sampler takes part in

LAWS = {
    "gaussian": lambda scale: stats.norm(0, scale),
    "laplace": lambda scale: stats.laplace(0, scale),
    "integer_laplace": lambda scale: stats.dlaplace(1 / scale),
    "poisson": stats.poisson,
    "exponential": lambda scale: stats.expon(0, scale),
}


def zeros(noise, size):
    return np.zeros(size, int if noise in ("integer_laplace", "poisson") else float)


def stay_chance(noise, fine, coarse):
    """The weight of the atom at 0 in a step of a Laplace or exponential family."""
    if noise == "integer_laplace":
        return (math.sinh(0.5 / coarse) / math.sinh(0.5 / fine)) ** 2 if fine else 0.0
    return (fine / coarse) ** {"laplace": 2, "exponential": 1}[noise]


def step_cdf(noise, fine, coarse):
    if noise == "gaussian":
        return stats.norm(0, math.sqrt(coarse**2 - fine**2)).cdf
    if noise == "poisson":
        return stats.poisson(coarse - fine).cdf
    stay = stay_chance(noise, fine, coarse)
    return lambda x: stay * (x >= 0) + (1 - stay) * LAWS[noise](coarse).cdf(x)


def fit(sample, cdf):
    """The Dvoretzky-Kiefer-Wolfowitz bound: a p-value that holds for any size and any law."""
    sample = np.sort(sample)
    points = np.unique(sample[np.linspace(0, len(sample) - 1, 200).astype(int)])
    seen = np.searchsorted(sample, points, side="right") / len(sample)
    with np.errstate(over="ignore"):
        return 2 * math.exp(-2 * len(sample) * np.max(np.abs(seen - cdf(points))) ** 2)


def _classes(values):
    edges = np.unique(np.quantile(values, [0.1, 0.3, 0.5, 0.7, 0.9], method="lower"))
    classes = np.searchsorted(edges, values) + np.searchsorted(edges, values, side="right")
    sizes = np.bincount(classes)
    return np.where(sizes[classes] < 0.02 * len(values), sizes.argmax(), classes)


def independent(one, other):
    table = stats.contingency.crosstab(_classes(one), _classes(other)).count
    return stats.chi2_contingency(table).pvalue


def is_brownian(noise):
    """The least p-value that the noise at each scale is the last plus an independent step."""
    scales = sorted(noise)
    steps = np.diff([0 * noise[scales[0]], *map(noise.get, scales)], axis=0)
    gaps = itertools.pairwise([0, *scales])
    fits = [fit(step, step_cdf("gaussian", *gap)) for step, gap in zip(steps, gaps, strict=True)]
    return min(fits + [independent(*pair) for pair in itertools.combinations(steps, 2)])


def same_law(one, other):
    return stats.ks_2samp(one, other, method="asymp").pvalue


def as_likely(hits, trials, chance):
    """The exact two-sided p-value of a count."""
    return 2 * min(stats.binom.cdf(hits, trials, chance), stats.binom.sf(hits - 1, trials, chance))
