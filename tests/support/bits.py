"""Chosen bits for the exact samplers, and faults to plant in them."""

import itertools
from decimal import Context, Decimal
from fractions import Fraction

from lmr_plugin.noise.exact import comparison

PRECISE = Context(prec=120)


class Tape:
    """A generator that gives these bytes, and then `then` over and over."""

    def __init__(self, first=b"", then=b"\0"):
        self._bytes = itertools.chain(first, itertools.cycle(then))

    def bytes(self, length):
        return bytes(itertools.islice(self._bytes, length))


def ln(number):
    """The samplers only ever call `Context.exp`, so this is an independent oracle."""
    number = Fraction(number)
    return Fraction(PRECISE.ln(PRECISE.divide(Decimal(number.numerator), number.denominator)))


class Redrawn(comparison.Uniform):
    """Forgets the bits that were doubtful."""

    def __init__(self, rng, word, bits):
        super().__init__(rng, 0, 0)


def plant(monkeypatch, fault):
    name, value = {"no margin": ("MARGIN", 0.0), "redraw on doubt": ("Uniform", Redrawn)}[fault]
    monkeypatch.setattr(comparison, name, value)
