"""The total over snapshots, and the search for a scale, against brute force."""

import itertools
import math
from decimal import Decimal
from fractions import Fraction

import pytest

from lmr_plugin.deploy.budgets.budget import Budget
from lmr_plugin.deploy.budgets.conversions import epsilon_of_rho as epsilon_of
from lmr_plugin.deploy.budgets.cost import Cost
from lmr_plugin.deploy.budgets.search import least_within
from lmr_plugin.deploy.budgets.total import Total

DELTA = Decimal("1e-6")


def cap(epsilon, delta=DELTA):
    return Budget("approximate" if delta else "pure", Decimal(epsilon), Decimal(delta))


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, 1e-4, 0.5])
@pytest.mark.parametrize("pure", [[8], [0.05, 0.05, 0.1, 0.3, 2, 8], [0.1] * 7])
def test_epsilon_is_the_least_over_every_way_to_compose(rho, pure):
    def composed(as_rho):
        inside = sum(e**2 / 2 for e in itertools.compress(pure, as_rho))
        outside = sum(pure) - sum(itertools.compress(pure, as_rho))
        return epsilon_of(rho + inside, 1e-6 - 1e-7) + outside

    least = min(map(composed, itertools.product([0, 1], repeat=len(pure))))
    costs = [Cost.of("rho", rho, 1e-7), *(Cost.of("epsilon", e, 0) for e in pure)]
    total = Total.counted((cost, 1) for cost in costs)
    assert total.as_json(DELTA)["epsilon"] == pytest.approx(least)
    assert total.as_json(DELTA)["rho"] == pytest.approx(rho + sum(e**2 / 2 for e in pure))
    assert total.within(cap(least * 1.0001))
    assert not total.within(cap(least * 0.9999))


def test_many_small_pure_snapshots_compose_in_rho_only_if_the_cap_has_a_delta():
    total = Total.counted([(Cost("epsilon", Fraction(1, 10)), 200)])
    assert total.as_json(DELTA) == {"epsilon": 20, "delta": 0}
    assert total.as_json(DELTA, cap(10))["epsilon"] == pytest.approx(epsilon_of(1, 1e-6))
    assert total.within(cap(10))
    assert total.within(cap(20, 0))
    assert not total.within(cap(19, 0))


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: 3 / x,
        lambda x: 0.5 / x**2,
        lambda x: math.log1p(1 / x),
        lambda x: math.tau / math.ceil(x * x) if x > 0.3 else math.inf,  # in steps
        lambda x: 1 / x if x <= 2 else 2 / x**2,  # one power where it is first tried, then another
    ],
)
@pytest.mark.parametrize("allowed", ["1/2", "1/3", "1/50", "7/1000003", "11"])
def test_the_search_finds_the_least_scale_to_ten_digits(cost, allowed):
    found = least_within(cost, Fraction(allowed))
    assert cost(found) <= Fraction(allowed) < cost(found * (1 - 4e-9))
    assert found == float(f"{found:.10g}")
