"""Laplace noise, with density proportional to exp(−|z|/scale)."""

from __future__ import annotations

import math

import numpy as np

from .family import Array, TailFamily
from .integer_laplace import IntegerLaplace


class Laplace(TailFamily):
    name = "laplace"
    guarantee = "epsilon"
    budget_power = 1

    def step(self, rng: np.random.Generator, fine: float, coarse: float, size: int) -> Array:
        """0 with probability (fine/coarse)², and otherwise Laplace noise at `coarse`."""
        moves = (coarse - fine) * (coarse + fine) / coarse**2
        choice = rng.random(size)
        factor = np.where(choice < moves / 2, -coarse, coarse) * (choice < moves)
        return np.asarray(factor * rng.standard_exponential(size))

    def split(
        self, rng: np.random.Generator, fine: float, mid: float, coarse: float, gap: Array
    ) -> Array:
        """The first of two steps, given their sum: all of it, none, or from one of three pieces.

        The weights are those of the joint density, divided by the density at `gap` of Laplace
        noise at `coarse`, so that none overflows.
        """
        first = (mid - fine) * (mid + fine) / mid**2  # the chance that each step moves
        second = (coarse - mid) * (coarse + mid) / coarse**2
        inner_rate = (coarse - mid) / (mid * coarse)
        outer_rate = 1 / mid + 1 / coarse
        length = np.abs(gap)
        inner_mass = -np.expm1(-inner_rate * length)
        decay = 1 - inner_mass
        both = first * second / (2 * mid)

        none = (fine / mid) ** 2 * second
        below = none + both / outer_rate
        between = below + both / inner_rate * inner_mass
        beyond = between + both / outer_rate * decay
        choice = rng.random(len(gap)) * (beyond + first * mid / coarse * decay)

        inside = (choice >= below) & (choice < between)
        draw = -np.log1p(-rng.random(len(gap)) * np.where(inside, inner_mass, 1.0))
        outer = draw / outer_rate
        part = np.where(
            choice < below, -outer * (choice >= none), length + outer * (choice < beyond)
        )
        np.copyto(part, np.minimum(draw / inner_rate, length), where=inside)
        return np.asarray(part * np.sign(gap))

    def privacy_map(self, d_in: float, scale: float) -> float:
        """Dwork, McSherry, Nissim and Smith (2006), Proposition 1."""
        return d_in / scale

    def std(self, scale: float) -> float:
        return math.sqrt(2) * scale

    def half_width(self, scale: float, alpha: float) -> float:
        return -scale * math.log(alpha)

    def tail(self, scale: float, cut: float) -> float:
        beyond = math.exp(-abs(cut) / scale) / 2
        return beyond if cut >= 0 else 1 - beyond

    def inverse_tail(self, scale: float, chance: Array) -> Array:
        nearer = np.maximum(np.minimum(chance, 1 - chance), np.finfo(float).tiny)
        return np.asarray(np.where(chance <= 0.5, -scale, scale) * np.log(2 * nearer))

    def on_integers(self) -> TailFamily:
        return IntegerLaplace()
