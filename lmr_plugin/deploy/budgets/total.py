"""What snapshots cost together, when some are under pure DP and others under zCDP."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from ...noise.upward import float_up
from .budget import Budget
from .cost import Cost


def _repeated(cost: Cost, times: int) -> Cost:
    """A cost in ρ, composed with itself."""
    mu_squared = cost.mu_squared and times * cost.mu_squared
    return Cost("rho", times * cost.loss, times * cost.delta, mu_squared)


@dataclass(frozen=True)
class Total:
    """Each pure ε in rising order, with how often it occurs, and the sum of any parts in ρ.

    A pure part may be added to the final ε as it is, or composed with the others, in ρ or in μ².
    Both are sound, and the second is tighter for a small ε.
    """

    pure: tuple[tuple[Fraction, int], ...]
    rest: Cost | None

    @classmethod
    def counted(cls, costs: Iterable[tuple[Cost, int]]) -> Total:
        """Of costs that each occur so many times."""
        pure, rest = Counter[Fraction](), []
        for cost, times in costs:
            if times and cost.currency == "rho":
                rest.append(_repeated(cost, times))
            elif times and cost.loss:
                pure[cost.loss] += times
        return cls(tuple(sorted(pure.items())), Cost.total("rho", rest) if rest else None)

    def _in_rho(self, sizes: int | None = None) -> Cost:
        """The parts in ρ, composed with the pure ones of so many sizes (by default, all)."""
        pure = (_repeated(Cost("epsilon", e).in_rho(), times) for e, times in self.pure[:sizes])
        return Cost.total("rho", [self.rest or Cost("rho"), *pure])

    def _summed(self, sizes: int = 0) -> Fraction:
        """The pure parts, but for those of so many of the smallest sizes."""
        return sum((epsilon * times for epsilon, times in self.pure[sizes:]), Fraction(0))

    def _epsilon(self, delta: Fraction) -> Fraction:
        """The least ε at `delta`, trying each size below which to compose the pure parts."""
        return min(
            Fraction(self._in_rho(sizes).epsilon(delta)) + self._summed(sizes)
            for sizes in range(len(self.pure) + 1)
        )

    def as_json(self, delta: Decimal, cap: Budget | None = None) -> dict[str, float]:
        """The total, in the terms of a lifetime budget if there is one, or else at `delta`."""
        exactly = bool(cap and cap.delta)
        delta, whole = cap.delta if cap and exactly else delta, self._in_rho()
        epsilon = self._epsilon(whole.shown_at(delta, exactly=exactly) - whole.delta)
        summed = Cost("epsilon", self._summed())
        if not (self.rest or (cap and cap.kind == "rho") or (exactly and epsilon < summed.loss)):
            return summed.as_json(delta)
        return whole.as_json(delta, exactly=exactly) | {"epsilon": float_up(epsilon)}

    def within(self, cap: Budget) -> bool:
        """Whether it keeps to a lifetime budget. A cap of ρ alone sets no limit on δ."""
        whole = self._in_rho()
        if cap.kind == "rho":
            return whole.loss <= cap.amount and (not cap.delta or whole.delta <= cap.delta)
        if not self.rest and self._summed() <= cap.amount:
            return True
        left = Fraction(cap.delta) - whole.delta
        return left > 0 and self._epsilon(left) <= cap.amount
