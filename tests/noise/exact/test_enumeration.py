"""Running a sampler on every string of bits brackets the probabilities that it should have."""

import collections
import contextlib
import functools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from support.bits import Tape, plant
from support.laws import stay_chance

from lmr_plugin.noise.exact import comparison, gaussian, laplace
from lmr_plugin.noise.exact.comparison import decay
from lmr_plugin.noise.exact.laplace import LatticeLaplace
from lmr_plugin.noise.integer_laplace import IntegerLaplace


class Branch(Exception):
    """A run needs one more choice, among these outcomes with these masses."""


def explore(run, least):
    """The mass of the runs that give each result. Those of under `least` are left out."""
    found, waiting = collections.Counter(), [((), 1.0)]
    while waiting:
        made, mass = waiting.pop()

        def choose(masses, made=iter(made)):  # noqa: B008
            for outcome in made:
                return outcome
            raise Branch(masses)

        try:
            found[run(choose)] += mass
        except Branch as branch:
            more = [((*made, outcome), mass * part) for outcome, part in branch.args[0].items()]
            waiting += [each for each in more if each[1] >= least]
    return found


def brackets(found, law, width):
    """Whether each true probability lies between its mass and that plus the mass left out."""
    unknown = 1 - sum(found.values())
    assert unknown < width
    results = [result for result in found if not math.isnan(result)]
    return all(-1e-12 <= law(result) - found[result] <= unknown + 1e-12 for result in results)


def uniform_bits(bits):
    return dict.fromkeys(range(2**bits), 2.0**-bits)


PRIMITIVES = {
    "below": (
        lambda: comparison.below(
            None,
            1,
            math.exp(-1),
            comparison.MARGIN,
            lambda _: functools.partial(decay, Fraction(1)),
        ),
        stats.bernoulli(math.exp(-1)).pmf,
    ),
    "counts": (lambda: comparison.counts(None, 1, Fraction(1)), stats.planck(1).pmf),
}


@pytest.mark.parametrize("fault", [None, "redraw on doubt"])
@pytest.mark.parametrize("name", PRIMITIVES)
def test_both_paths_together_on_two_bits_and_then_one_at_a_time(name, fault, monkeypatch):
    primitive, law = PRIMITIVES[name]
    monkeypatch.setattr(comparison, "COMPARISON_BITS", 2)
    monkeypatch.setattr(comparison, "COUNT_BITS", 2)
    if fault:
        plant(monkeypatch, fault)

    def run(choose):
        def extend(self):
            self._word, self._bits = 2 * self._word + choose(uniform_bits(1)), self._bits + 1

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(comparison, "integers", lambda *_: np.array([choose(uniform_bits(2))]))
            patch.setattr(comparison.Uniform, "_extend", extend)
            return int(primitive()[0])

    assert brackets(explore(run, 2.0**-22), law, 1e-4) == (not fault)


BITS = 16
WORDS = np.arange(2**BITS, dtype="<u2").tobytes()


class Unasked:
    """Stands in for the scalar path, and counts the strings that it would have been given."""

    doubts = 0

    def __init__(self, *_):
        Unasked.doubts += 1

    def below(self, _):
        return False

    def count(self, _):
        return -1


@pytest.fixture
def enumerated(monkeypatch):
    """Explores a sampler on one value, with each primitive's strings grouped by their outcome.

    Doubtful strings are left out. A rejected proposal gives NaN.
    """
    below, counts, integers = comparison.below, comparison.counts, comparison.integers
    for name, value in ("COMPARISON_BITS", BITS), ("COUNT_BITS", BITS), ("Uniform", Unasked):
        monkeypatch.setattr(comparison, name, value)
    every_word, chooser = Tape(), [None]
    every_word.bytes = lambda _: WORDS

    @functools.cache
    def verdicts(estimate, margin):
        Unasked.doubts = 0
        yes = int(below(every_word, 2**BITS, estimate, margin, lambda _: None).sum())
        return {True: yes / 2**BITS, False: 1 - (yes + Unasked.doubts) / 2**BITS}

    @functools.cache
    def numbers(rate):
        values, times = np.unique(counts(every_word, 2**BITS, rate), return_counts=True)
        return {value: n / 2**BITS for value, n in zip(values, times, strict=True) if value >= 0}

    def pick(size, masses, dtype):
        return np.array([chooser[0](masses) for _ in range(size)], dtype)

    def one_attempt(size, attempt):
        values, accepted = attempt(slice(None), size)
        return np.where(accepted, values, np.nan)

    replaced = {
        "below": lambda _, size, p, margin, __: pick(size, verdicts(np.sum(p), margin), bool),
        "counts": lambda _, size, rate: pick(size, numbers(rate), float),
        "integers": lambda rng, size, bits: (
            integers(rng, size, bits) if rng else pick(size, uniform_bits(bits), int)
        ),
        "until_accepted": one_attempt,
    }
    for name, function in replaced.items():
        monkeypatch.setattr(comparison, name, function)

    def run(sampler, choose):
        chooser[0] = choose
        (result,) = sampler().tolist()
        return math.nan if math.isnan(result) else result

    return lambda sampler: explore(functools.partial(run, sampler), 2e-6)


@contextlib.contextmanager
def small_table(bits):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gaussian, "SLOT_BITS", bits)
        patch.setattr(gaussian, "staircase", functools.cache(gaussian.staircase.__wrapped__))
        yield


@pytest.mark.parametrize(
    ("variance", "centre", "bits"), [(1, 0, 6), (2, Fraction(-7, 3), 6), (33**2, 0.99, 9)]
)
def test_a_gaussian_proposal_is_accepted_in_proportion_to_the_density(
    variance, centre, bits, enumerated
):
    whole, fraction = (np.array([float(part)]) for part in divmod(centre, 1))
    centres = gaussian.Centres(whole, fraction, 2.0**-53, lambda _: Fraction(centre))
    with small_table(bits):
        stairs = gaussian.staircase(Fraction(variance))
        found = enumerated(lambda: gaussian.discrete_gaussian(None, centres, Fraction(variance)))

    def law(centre):
        top = stairs.peak / 2 ** (bits + stairs.bits)
        return lambda y: top * math.exp(-((y - centre) ** 2) / (2 * variance))

    assert found.keys() >= set(range(-3, 3))
    assert brackets(found, law(centre), 3e-4)
    assert not brackets(found, law(centre + 0.05), 3e-4)


def test_a_geometric_number_in_two_digits(enumerated, monkeypatch):
    monkeypatch.setattr(laplace, "DIRECT_BITS", 0)
    found = enumerated(lambda: laplace.geometric(None, 1, Fraction(1, 5)))
    assert found[math.nan] > 0.1
    assert brackets(found, lambda g: math.exp(-g / 5) * -math.expm1(-4 / 5) / 4, 1e-3)


def step_mass(fine, coarse, move):
    stay = stay_chance("integer_laplace", fine, coarse)
    return stay * (move == 0) + (1 - stay) * stats.dlaplace.pmf(move, 1 / coarse)


@pytest.mark.parametrize("fine", [0, 0.4])
def test_a_laplace_step(fine, enumerated):
    found = enumerated(lambda: IntegerLaplace().step(None, fine, 0.9, 1))
    assert brackets(found, lambda move: step_mass(fine, 0.9, move), 3e-4)
    assert not brackets(found, lambda move: step_mass(fine, 0.905, move), 3e-4)


@pytest.mark.parametrize("gap", [0, 1, -3])
@pytest.mark.parametrize("fine", [0, 0.4])
def test_a_laplace_split_follows_bayes_rule(fine, gap, enumerated):
    found = enumerated(lambda: IntegerLaplace().split(None, fine, 0.6, 1.5, np.array([gap])))

    def law(mid):
        whole = step_mass(fine, 1.5, gap)
        return lambda move: step_mass(fine, mid, move) * step_mass(mid, 1.5, gap - move) / whole

    assert brackets(found, law(0.6), 1e-3)
    assert not brackets(found, law(0.61), 1e-3)


@pytest.mark.parametrize("value", [0.3, -1.45])
def test_a_float_on_a_lattice_gets_the_geometric_law_interpolated(value, enumerated):
    family, scale = LatticeLaplace(0.5, rounded=True), 0.4
    found = enumerated(lambda: sum(family.first_release(None, (np.array([value]),), scale)))
    points = np.arange(-60, 61)
    masses = stats.dlaplace.pmf(points, 0.5 / (scale + 0.25))

    def law(y, value=value):
        return np.interp(y - value, points / 2, masses)

    assert brackets(found, law, 1e-3)
    values = np.linspace(-3, 3, 60_001)
    steepest = np.abs(np.diff(np.log(law(0, values))) / np.diff(values)).max()
    assert 0.9 / scale < steepest <= 1 / scale
