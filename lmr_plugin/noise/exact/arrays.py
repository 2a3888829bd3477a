"""The array path: floats decide what they can prove, and the scalar path decides the rest.

We assume of numpy that + − × ÷ round as IEEE 754 says, and that `exp` and `log` are within 2⁻⁵¹ of
the truth, relatively. The tests check both. `MARGIN` is 4,096 times that error.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..family import Array
from .bounds import Real
from .scalar import Uniform

MARGIN = 2.0**-39
COMPARISON_BITS = 32  # of each uniform, as far as arrays read it. These set only the speed.
COUNT_BITS = 53
FEW, TRIES = 256, 4

Places = Array | slice


def integers(rng: np.random.Generator, size: int, bits: int) -> Array:
    """Whole numbers of `bits` fair bits. Floats hold them exactly, as `bits` is at most 53."""
    width = 1 if bits <= 8 else 2 if bits <= 16 else 4 if bits <= 32 else 8
    raw = np.frombuffer(rng.bytes(size * width), f"<u{width}")
    return raw if bits == 8 * width else (raw & (1 << bits) - 1).view(f"<i{width}")


def below(
    rng: np.random.Generator,
    size: int,
    estimate: Array | float,
    margin: float,
    exact: Callable[[int], Real],
) -> Array:
    """For each i, whether a new uniform is below the chance `exact(i)`.

    `estimate` must be within `margin`/2 of each chance, and `margin` at least `MARGIN`.
    """
    bits = COMPARISON_BITS
    word = integers(rng, size, bits)
    # U lies from word to word + 1, in units of 2^−bits. Scaling is exact, and the sums here err by
    # under 2⁻⁵² of the whole range, which the other half of the margin covers.
    room = estimate * 2.0**bits - word
    result: Array = room > 1 + margin * 2.0**bits
    possible = room >= -margin * 2.0**bits
    for i in (possible != result).nonzero()[0].tolist():
        result[i] = Uniform(rng, int(word[i]), bits).below(exact(i))
    return result


def counts(rng: np.random.Generator, size: int, rate: Fraction) -> Array:
    """⌊−ln(U)/rate⌋ for new uniforms U: each is g or more with probability exp(−g·rate)."""
    bits = COUNT_BITS
    word, scale = integers(rng, size, bits), -rate.denominator / rate.numerator
    most = word * 2.0**-bits
    least = most + 2.0**-bits
    # The two ends of U's interval are exact floats. One logarithm and three roundings err by under
    # 2⁻⁴⁹, relatively, so the true count lies from `least` to `most`. A word of 0 gives infinity.
    with np.errstate(divide="ignore"):
        np.log(least, out=least)
        np.log(most, out=most)
    least *= scale * (1 - MARGIN)
    most *= scale * (1 + MARGIN)
    np.floor(least, out=least)
    np.floor(most, out=most)
    for i in (least != most).nonzero()[0].tolist():
        most[i] = Uniform(rng, int(word[i]), bits).count(rate)
    return most


def until_accepted(size: int, attempt: Callable[[Places, int], tuple[Array, Array]]) -> Array:
    """Rejection sampling. `attempt` gives a proposal and its verdict for each of so many places.

    The last few places get several tries at once. Which accepted try is kept does not depend on
    their values, so it has the same law as any.
    """
    values, accepted = attempt(slice(None), size)
    places = (~accepted).nonzero()[0]
    while len(places) > FEW:
        values[places], accepted = attempt(places, len(places))
        places = places[(~accepted).nonzero()[0]]
    while len(places):
        attempts = attempt(places.repeat(TRIES), len(places) * TRIES)
        tries, accepted = (each.reshape(-1, TRIES) for each in attempts)
        values[places] = tries[np.arange(len(places)), accepted.argmax(axis=1)]
        places = places[~accepted.any(axis=1)]
    return values
