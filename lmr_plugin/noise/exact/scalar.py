"""The scalar path: one uniform number, whose bits are drawn until a comparison is certain."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial

import numpy as np

from .bounds import Real, decay, ratio

MORE_BYTES = 8


class Uniform:
    """A uniform number U, known so far to lie in [word, word + 1)/2^bits.

    Bits are only ever appended, so every answer is about the same U.
    """

    def __init__(self, rng: np.random.Generator, word: int, bits: int) -> None:
        self._rng, self._word, self._bits = rng, word, bits

    def _extend(self) -> None:
        more = int.from_bytes(self._rng.bytes(MORE_BYTES))
        self._word = self._word << 8 * MORE_BYTES | more
        self._bits += 8 * MORE_BYTES

    def below(self, chance: Real) -> bool:
        """Whether U < `chance`. It ends unless the two are equal, which has probability 0."""
        while True:
            digits = self._bits // 3 + 10  # a few more than U has
            bounds = chance(digits)
            if ratio(Fraction(self._word + 1, 1 << self._bits), digits).high <= bounds.low:
                return True
            if ratio(Fraction(self._word, 1 << self._bits), digits).low >= bounds.high:
                return False
            self._extend()

    def count(self, rate: Fraction) -> int:
        """The greatest g with U < exp(−g·rate). Floats only choose where the search starts."""
        while self._word * min(rate, Fraction(1)) < 1:
            self._extend()
        count = max(int((self._bits * math.log(2) - math.log(self._word)) / rate), 0)
        while count and not self.below(partial(decay, count * rate)):
            count -= 1
        while self.below(partial(decay, (count + 1) * rate)):
            count += 1
        return count
