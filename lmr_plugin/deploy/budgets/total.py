"""What snapshots cost together, when some are under pure DP and others under zCDP."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from ...noise.upward import float_up
from .budget import Budget
from .cost import Cost


@dataclass(frozen=True)
class Total:
    """The ε of each pure part in rising order, and the sum of the parts in ρ, if there are any.

    A pure part may be added to the final ε as it is, or composed with the others, in ρ or in μ².
    Both are sound, and the second is tighter for a small ε.
    """

    pure: tuple[Fraction, ...]
    rest: Cost | None

    @classmethod
    def of(cls, costs: Iterable[Cost]) -> Total:
        costs = list(costs)
        pure = sorted(cost.loss for cost in costs if cost.currency == "epsilon" and cost.loss)
        rest = [cost for cost in costs if cost.currency == "rho"]
        return cls(tuple(pure), Cost.total("rho", rest) if rest else None)

    def _in_rho(self, parts: int | None = None) -> Cost:
        """The parts in ρ, composed with so many of the smallest pure ones (by default, all)."""
        pure = (Cost("epsilon", epsilon) for epsilon in self.pure[:parts])
        return Cost.total("rho", [self.rest or Cost("rho"), *pure])

    def _epsilon(self, delta: Fraction) -> Fraction:
        """The least ε at `delta`, trying each size below which to compose the pure parts."""
        sizes = {epsilon: place + 1 for place, epsilon in enumerate(self.pure)}
        return min(
            Fraction(self._in_rho(parts).epsilon(delta)) + sum(self.pure[parts:])
            for parts in (0, *sizes.values())
        )

    def as_json(self, delta: Decimal, cap: Budget | None = None) -> dict[str, float]:
        """The total, in the terms of a lifetime budget if there is one, or else at `delta`."""
        exactly = bool(cap and cap.delta)
        delta, whole = cap.delta if cap and exactly else delta, self._in_rho()
        epsilon = self._epsilon(whole.shown_at(delta, exactly=exactly) - whole.delta)
        summed = Cost("epsilon", sum(self.pure, Fraction(0)))
        if not (self.rest or (cap and cap.kind == "rho") or (exactly and epsilon < summed.loss)):
            return summed.as_json(delta)
        return whole.as_json(delta, exactly=exactly) | {"epsilon": float_up(epsilon)}

    def within(self, cap: Budget) -> bool:
        """Whether it keeps to a lifetime budget. A cap of ρ alone sets no limit on δ."""
        whole = self._in_rho()
        if cap.kind == "rho":
            return whole.loss <= cap.amount and (not cap.delta or whole.delta <= cap.delta)
        if not self.rest and sum(self.pure) <= cap.amount:
            return True
        left = Fraction(cap.delta) - whole.delta
        return left > 0 and self._epsilon(left) <= cap.amount
