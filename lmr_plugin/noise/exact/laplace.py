"""Steps and splits of two-sided geometric noise: P(z) ∝ exp(−rate·|z|) on the whole numbers.

Rates fall as scales rise, and the rate of no noise at all is None. Each choice has one chance for
all values. It is written with products and sums alone, so that near rates cancel no digits.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from ..family import Array
from . import arrays
from .bounds import Interval, decay, rise
from .geometric import geometric

Rate = Fraction


def step(rng: np.random.Generator, fine: Rate | None, coarse: Rate, size: int) -> Array:
    """0, or else with chance `_leaves`, a fair sign times 1 + a geometric number."""
    moved = _choose(rng, size, _leaves, fine, coarse).nonzero()[0]
    length = geometric(rng, len(moved), coarse)
    length += 1
    length *= 2 * arrays.integers(rng, len(moved), 1) - 1
    noise = np.zeros(size)
    noise[moved] = length
    return noise


def split(
    rng: np.random.Generator, fine: Rate | None, mid: Rate, coarse: Rate, gap: Array
) -> Array:
    """The first of two steps, given their sum `gap`.

    Seen from 0 towards the gap, it stays, or goes back, or goes forward by a geometric number.
    If that would pass the gap, it stops there or else goes beyond.
    """
    part = np.zeros(len(gap))
    stays = np.zeros(len(gap), bool)
    if fine is not None:
        stays = _choose(rng, len(gap), _first_stays, fine, mid, coarse)
        closed = (gap == 0).nonzero()[0]
        stays[closed] |= _choose(rng, len(closed), _neither_moves, fine, coarse)
    moved = (~stays).nonzero()[0]
    gap = gap[moved]
    length = np.abs(gap)

    move = geometric(rng, len(moved), mid - coarse)
    passed = (move > length).nonzero()[0]
    np.minimum(move, length, out=move)
    beyond = passed[_choose(rng, len(passed), _goes_beyond, mid, coarse).nonzero()[0]]
    move[beyond] += 1 + geometric(rng, len(beyond), mid + coarse)
    back = _choose(rng, len(moved), _goes_back, mid, coarse).nonzero()[0]
    move[back] = -1 - geometric(rng, len(back), mid + coarse)
    move *= np.copysign(1.0, gap)
    part[moved] = move
    return part


def _choose(
    rng: np.random.Generator, size: int, chance: Callable[..., Interval], *rates: Rate | None
) -> Array:
    """True with probability `chance(*rates)`, `size` times."""
    if not size:
        return np.zeros(0, bool)
    exact = partial(chance, *rates)
    return arrays.below(rng, size, _estimate(chance, *rates), arrays.MARGIN, lambda _: exact)


@lru_cache(maxsize=1024)
def _estimate(chance: Callable[..., Interval], *rates: Rate | None) -> float:
    """The chance to 2⁻⁵²: its bounds are narrowed until they round to the same float, or nearly."""
    digits = 24
    while True:
        bounds = chance(*rates, digits)
        if float(bounds.high) - float(bounds.low) <= 2.0**-53:
            return float(bounds.low)
        digits *= 2


def _moves(fine: Rate, coarse: Rate, digits: int) -> Interval:
    """That a step is noise at `coarse`, and not the atom at 0; times (1 − exp(−fine))²."""
    return rise(fine - coarse, digits) * rise(fine + coarse, digits)


def _leaves(fine: Rate | None, coarse: Rate, digits: int) -> Interval:
    """That a step is not 0."""
    once = decay(coarse, digits)
    nonzero = (once + once) * rise(coarse, digits) / rise(2 * coarse, digits)
    if fine is None:
        return nonzero
    return nonzero * _moves(fine, coarse, digits) / rise(fine, digits) / rise(fine, digits)


def _neither_moves(fine: Rate, coarse: Rate, digits: int) -> Interval:
    """That a gap of 0 is the atom of both steps."""
    atom = decay(fine - coarse, digits) * rise(2 * coarse, digits)
    return atom / (atom + _moves(fine, coarse, digits))


def _first_stays(fine: Rate, mid: Rate, coarse: Rate, digits: int) -> Interval:
    """That the first step is its atom, given that not both are."""
    return decay(fine - mid, digits) * _moves(mid, coarse, digits) / _moves(fine, coarse, digits)


def _goes_back(mid: Rate, coarse: Rate, digits: int) -> Interval:
    """That a first step that is not its atom leads away from the gap."""
    return decay(mid + coarse, digits) * rise(mid - coarse, digits) / rise(2 * mid, digits)


def _goes_beyond(mid: Rate, coarse: Rate, digits: int) -> Interval:
    """That one whose geometric number passes the gap does not stop there."""
    return decay(2 * coarse, digits) * rise(mid - coarse, digits) / rise(mid + coarse, digits)
