"""The array path: floats decide what they can prove, and the scalar path decides the rest.

We assume of numpy that + − × ÷ round as IEEE 754 says, and that `exp` and `log` are within 2⁻⁵¹ of
the truth, relatively. The tests check both, and each margin is hundreds of times what they imply.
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


def words(rng: np.random.Generator, size: int, bits: int) -> Array:
    """Whole numbers of `bits` ≤ 53 fair bits, as floats, which hold them exactly."""
    width = 1 if bits <= 8 else 4 if bits <= 32 else 8
    raw = np.frombuffer(rng.bytes(size * width), f"u{width}")
    if bits < 8 * width:
        raw = (raw >> 8 * width - bits).view(f"i{width}")  # signed ones convert faster
    return raw.astype(np.float64)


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
    word = words(rng, size, bits)
    # U lies within ½ of word + ½, in units of 2^−bits. Scaling is exact, and each of the three
    # additions errs by under 2⁻⁵² of the whole range, which the other half of the margin covers.
    room = estimate * 2.0**bits - 0.5 - word
    result: Array = room > 0
    for i in (np.abs(room) <= 0.5 + margin * 2.0**bits).nonzero()[0].tolist():
        result[i] = Uniform(rng, int(word[i]), bits).below(exact(i))
    return result


def counts(rng: np.random.Generator, size: int, rate: Fraction) -> Array:
    """⌊−ln(U)/rate⌋ for new uniforms U: each is g or more with probability exp(−g·rate)."""
    bits = COUNT_BITS
    word = words(rng, size, bits)
    scale = -rate.denominator / rate.numerator
    # The two ends of U's interval are exact floats. One logarithm and three roundings err by under
    # 2⁻⁵⁰, relatively, so the true count lies from `least` to `most`. A word of 0 gives infinity.
    least, most = (word + 1) * 2.0**-bits, word * 2.0**-bits
    with np.errstate(divide="ignore"):
        for end, factor in (least, scale * (1 - MARGIN)), (most, scale * (1 + MARGIN)):
            np.log(end, out=end)
            end *= factor
            np.floor(end, out=end)
    for i in (least != most).nonzero()[0].tolist():
        most[i] = Uniform(rng, int(word[i]), bits).count(rate)
    return most


def until_accepted(size: int, attempt: Callable[[Array], tuple[Array, Array]]) -> Array:
    """Rejection sampling. `attempt` gives a proposal for each of some places, and its verdict."""
    places = np.arange(size)
    values, accepted = attempt(places)
    while len(places := places[(~accepted).nonzero()[0]]):
        values[places], accepted = attempt(places)
    return values
