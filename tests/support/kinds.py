"""A small ladder of each kind, all with a ceiling of 1 or none."""

import numpy as np
from support import spaces

import lmr_plugin as lmr

VALUES = [123456, 234567, 345678]


def _factorized(factorization, noise):
    return lmr.make_lossless_factorization(
        *spaces.vector(int, 1), 1.0, factorization=factorization, noise=noise
    )(VALUES)


KINDS = {
    "open": lambda: lmr.open_ladder(np.array(VALUES, float), "laplace"),
    "gaussian": lambda: lmr.make_lossless_gaussian(*spaces.vector(int), 1.0)(VALUES),
    "scalar": lambda: lmr.make_lossless_laplace(*spaces.number(int), 1.0)(VALUES[0]),
    "poisson": lambda: lmr.make_lossless_poisson(*spaces.vector(int, 1), 1.0, delta=0.5)(VALUES),
    "square_root": lambda: _factorized(lmr.running_total(3), "gaussian"),
    "tree": lambda: _factorized(lmr.sliding_window(3, 2), "laplace"),
    "matrices": lambda: _factorized(lmr.Factorization(np.tri(3), np.eye(3)), "gaussian"),
    "sparse": lambda: lmr.make_lossless_sparse_histogram(*spaces.counts(), 1.0, universe=10**18)(
        dict(enumerate(VALUES))
    ),
    "threshold": lambda: lmr.make_lossless_threshold(*spaces.counts(str), 1.0, delta=1e-5, d_in=1)(
        dict(zip(["é", "b", "a"], VALUES, strict=True))
    ),
}


def release(ladder, scale):
    """A release as plain Python values."""
    if ladder._kind == "threshold":
        return [list(pair) for pair in ladder.release(scale, delta=1e-7).items()]
    if ladder._kind == "sparse":
        return [list(pair) for pair in ladder.release(scale, threshold=8.6 * scale).items()]
    return np.asarray(ladder.release(scale)).tolist()
