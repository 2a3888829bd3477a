"""How a histogram is measured so that ranks come out well: as R·x, for whole numbers R.

Stored ladders hold R·x, so R may never change for a number of buckets and a norm.
"""

import math
from functools import cache

import numpy as np

from ....noise.family import Array

DIGITS = 5
"""R is in fixed point, with this many decimal places."""


@cache
def encoding(buckets: int, norm: int) -> Array:
    matrix = _root_of_signs(buckets) if norm == 2 else _two_levels(buckets)
    return np.asarray(np.rint(matrix * 10**DIGITS), np.int64)


@cache
def decoding(buckets: int, norm: int) -> Array:
    """From R·x to the rows below each edge, from the first to the last, by least squares."""
    matrix = encoding(buckets, norm).astype(np.float64)
    inverse = np.linalg.solve(matrix.T @ matrix, matrix.T)
    return np.vstack((np.zeros(len(matrix)), np.cumsum(inverse, axis=0)))


def _root_of_signs(buckets: int) -> Array:
    """The square root of the matrix that gives the rows below each edge less those above it.

    That matrix is circulant but for a change of sign, so a twisted Fourier transform makes it
    diagonal. For Gaussian noise, no other R gives those differences a smaller worst error.
    """
    places = np.arange(buckets)
    twist = np.exp(1j * np.pi * places / buckets)
    column = (np.fft.ifft(np.sqrt(np.fft.fft(twist))) / twist).real
    lag = places[:, None] - places
    return np.asarray(np.where(lag < 0, -1, 1) * column[lag])


def _two_levels(buckets: int) -> Array:
    """Each bucket, and runs of √buckets of them. Laplace noise wants few entries in a column."""
    run = math.isqrt(buckets)
    return np.vstack((np.eye(buckets), np.repeat(np.eye(buckets // run), run, axis=1)))
