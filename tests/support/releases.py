"""What a measure is given of a release, with noise and widths from scipy alone."""

import dataclasses

import numpy as np
from scipy import stats

from lmr_plugin.deploy.statistics.measures.base import Noisy

NOISES = "gaussian", "laplace"


def law(query, noise, scale):
    if noise == "gaussian":
        return stats.norm(0, scale)
    return stats.dlaplace(1 / scale) if query.counts else stats.laplace(0, scale)


def described(query, noise, scale):
    """A release with no values. Laplace noise on counts is whole."""
    frozen, whole = law(query, noise, scale), noise == "laplace" and query.counts

    def width(terms=1, alpha=0.05):
        return float(frozen.isf(alpha / 2))

    values, norm = np.zeros(0, np.int64 if whole else float), 2 if noise == "gaussian" else 1
    return Noisy(values, norm, 0.0, float(frozen.std()), width, width, width)


def released(query, exact, noise, scale):
    noisy = described(query, noise, scale)
    drawn = law(query, noise, scale).rvs(len(exact), random_state=np.random.default_rng(0))
    return dataclasses.replace(noisy, values=(exact + drawn).astype(noisy.values.dtype))
