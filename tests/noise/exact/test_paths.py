"""The array path and the scalar path decide alike on the same bits, and as an oracle does."""

import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from support import spaces
from support.bits import PRECISE, Tape, ln, plant

import lmr_plugin as lmr
from lmr_plugin.noise import expansions, grid, randomness
from lmr_plugin.noise.exact import comparison, gaussian, laplace
from lmr_plugin.noise.exact.comparison import Uniform, decay
from lmr_plugin.noise.exact.laplace import LatticeLaplace, geometric

TAILS = [b"\x01", b"\x5a", b"\xfe"]  # each uniform goes on with one of these, for ever


def tape(words, bits, tail):
    width = next(width for width in (1, 2, 4, 8) if bits <= 8 * width)
    return Tape(b"".join(word.to_bytes(width, "little") for word in words), tail)


def exponential(word, bits, tail):
    return -ln((word + Fraction(tail[0], 255)) / 2**bits)


def wrong_comparisons(words, powers):
    """Where U < exp(−power) is decided otherwise than by the oracle, on either path."""
    bits, wrong = comparison.COMPARISON_BITS, 0
    estimates, chances = np.exp(-np.array(powers, float)), [partial(decay, x) for x in powers]
    estimates *= 1 + 2.0**-51 * (-1) ** np.arange(len(words))  # as a worse `exp` might
    for tail in TAILS:
        rng = tape(words, bits, tail)
        found = comparison.below(rng, len(words), estimates, comparison.MARGIN, chances.__getitem__)
        for word, power, chance, answer in zip(words, powers, chances, found, strict=True):
            alone = Uniform(Tape(then=tail), word, bits).below(chance)
            wrong += not answer == alone == (exponential(word, bits, tail) > power)
    return wrong


def wrong_counts(words, rate):
    bits, wrong = comparison.COUNT_BITS, 0
    for tail in TAILS:
        found = comparison.counts(tape(words, bits, tail), len(words), rate)
        for word, answer in zip(words, found, strict=True):
            alone = Uniform(Tape(then=tail), word, bits).count(rate)
            wrong += not answer == alone == exponential(word, bits, tail) // rate
    return wrong


def coarse_comparisons(monkeypatch):
    monkeypatch.setattr(comparison, "COMPARISON_BITS", 1)
    return wrong_comparisons([0, 1] * 20, [Fraction(n, 20) for n in range(40)])


def coarse_counts(monkeypatch):
    monkeypatch.setattr(comparison, "COUNT_BITS", 4)
    return wrong_counts(range(16), Fraction(1, 30)) + wrong_counts(range(16), Fraction(3))


def close_comparisons(monkeypatch):
    """With 53 bits, a uniform can lie between a chance and its estimate."""
    monkeypatch.setattr(comparison, "COMPARISON_BITS", 53)
    powers = [Fraction(n, 61) for n in range(1, 41)]
    edges = [int(Fraction(PRECISE.exp(PRECISE.divide(-n, 61))) * 2**53) for n in range(1, 41)]
    return wrong_comparisons(edges, powers)


def close_counts(monkeypatch):
    edges = [PRECISE.exp(PRECISE.divide(-g, 70_001)) for g in range(1, 200_000, 10_007)]
    words = [int(Fraction(edge) * 2**53) + move for edge in edges for move in (-1, 0, 1)]
    return wrong_counts([0, 1, 2**53 - 1, *words], Fraction(1, 70_001))


@pytest.mark.parametrize(
    ("check", "fault"),
    [
        (coarse_comparisons, "redraw on doubt"),
        (coarse_counts, "redraw on doubt"),
        (close_comparisons, "no margin"),
        (close_counts, "no margin"),
    ],
)
def test_both_paths_agree_with_an_oracle_until_a_fault_is_planted(check, fault, monkeypatch):
    assert check(monkeypatch) == 0
    plant(monkeypatch, fault)
    assert check(monkeypatch) > 0


VALUES = np.random.default_rng(0).standard_normal((4, 60))
RATES = Fraction(2), Fraction(1, 2), Fraction(1, 5)
NEAR = gaussian.LEAST_RATIO


def bridge(rng, scales, offset=0.0, apart=1.0):
    fine, mid, coarse = scales
    finer = fine, (offset + VALUES[0], VALUES[1] / 9)
    coarser = coarse, (offset + VALUES[0] + apart * VALUES[2], VALUES[3] * apart)
    return np.array(gaussian.draw(rng, finer, mid, coarser))


SAMPLERS = {
    "first release": lambda rng: np.array(gaussian.draw(rng, (0.0, (VALUES[0],)), 0.3, None)),
    "bridge": lambda rng: bridge(rng, (1.0, 1.7, 3.0)),
    "narrowest bridge": lambda rng: bridge(rng, (1.0, NEAR, NEAR**2), 2.0**53),
    "widest bridge": lambda rng: bridge(rng, (1e-30, 1.0, 1e30), 1e-300, 1e30),
    "neighbours far apart": lambda rng: bridge(rng, (1.0, NEAR, NEAR**2), apart=1e5),
    "neighbours too far apart for floats": lambda rng: bridge(rng, (0.0, 1.0, 1.1), apart=1e8),
    "geometric": lambda rng: geometric(rng, 30, Fraction(3, 2**70)),
    "step": lambda rng: laplace.step(rng, *RATES[:2], 40),
    "split": lambda rng: laplace.split(rng, *RATES, np.arange(-20, 20) // 7.0),
    "lattice": lambda rng: np.array(
        LatticeLaplace(0.25, rounded=True).first_release(rng, (VALUES[0],), 1.0)
    ),
}


@pytest.fixture
def many_tails(monkeypatch):
    """Send a tenth of the Gaussian's proposals beyond its table."""
    draw = comparison.integers

    def integers(rng, size, bits):
        drawn = draw(rng, size, bits)
        return np.where(drawn < 800, drawn % 2, drawn) if bits == gaussian.SLOT_BITS else drawn

    monkeypatch.setattr(comparison, "integers", integers)


@pytest.mark.usefixtures("many_tails")
@pytest.mark.parametrize("name", SAMPLERS)
def test_a_sampler_gives_the_same_values_however_many_draws_are_doubtful(name, monkeypatch):
    doubts = []

    def uniform(_, word, bits):
        doubts[-1] += 1
        return Uniform(Tape(then=b"\x5a"), word, bits)

    def run(margin):
        doubts.append(0)
        monkeypatch.setattr(comparison, "MARGIN", margin)
        return SAMPLERS[name](np.random.default_rng(1)).tolist()

    monkeypatch.setattr(comparison, "Uniform", uniform)
    assert run(comparison.MARGIN) == run(0.4) == run(2.0)
    assert doubts[0] < 3 < doubts[1] < doubts[2]


@pytest.mark.usefixtures("many_tails")
@pytest.mark.parametrize("name", SAMPLERS)
def test_every_estimate_is_well_within_its_margin_of_a_true_probability(name, monkeypatch):
    below, errors = comparison.below, []

    def watched(rng, size, estimate, margin, exact):
        assert margin >= comparison.MARGIN
        for place, value in enumerate(np.broadcast_to(estimate, size).tolist()):
            truth = exact(place)(30)
            assert 0 <= truth.low <= truth.high <= 1
            errors.append(abs(float(truth.low) - value) / margin)
        return below(rng, size, estimate, margin, exact)

    monkeypatch.setattr(comparison, "below", watched)
    SAMPLERS[name](np.random.default_rng(2))
    assert max(errors) < 1 / 64


@pytest.mark.parametrize("name", [name for name in SAMPLERS if "bridge" in name or "far" in name])
def test_centres_are_within_their_stated_error(name, monkeypatch):
    def check(rng, centres, variance):
        assert variance >= 128
        assert centres.error <= gaussian.LARGEST_ERROR
        assert np.all((centres.fraction >= 0) & (centres.fraction <= 1))
        for place in range(len(centres.whole)):
            estimate = expansions.fraction_at((centres.whole, centres.fraction), place)
            assert abs(estimate - centres.exact(place)) <= centres.error
        return centres.whole + 0.0

    monkeypatch.setattr(gaussian, "discrete_gaussian", check)
    assert SAMPLERS[name](None).shape == (3, 60)


@pytest.mark.parametrize("sigma", [1, 1.5, 11.3, 31.99, 32, 1000.1, 2**16, 2**17 - 0.01])
def test_the_staircase_tiles_the_line_and_lies_above_the_curve(sigma):
    stairs = gaussian.staircase(Fraction(sigma) ** 2)
    starts, first, slots = np.unique(stairs.start, return_index=True, return_counts=True)
    assert len(stairs.start) == 2**gaussian.SLOT_BITS
    assert np.all(np.diff(starts) == 2**stairs.bits)
    assert (first[-1], first[0], slots[-1], slots[0]) == (0, 1, 1, 1)
    assert np.array_equal(stairs.slots[first], slots)
    nearest = np.maximum(starts - 1, 1 - starts - 2**stairs.bits) - gaussian.LARGEST_ERROR
    z = np.maximum(nearest, 0) / sigma
    assert np.all(slots > stairs.peak * np.exp(-(z**2) / 2))
    beyond, rate = np.arange(10_000), float(gaussian.TAIL_RATE)
    curve = math.log(stairs.peak) - (z[0] + beyond * 2**stairs.bits / sigma) ** 2 / 2
    assert np.all(math.log(-math.expm1(-rate)) - beyond * rate > curve)


@pytest.mark.parametrize(
    ("noise", "T", "first"),
    [
        ("gaussian", float, b""),
        ("gaussian", float, b"\1"),
        ("laplace", float, bytes(3) + b"\x80"),
        ("laplace", int, b""),
    ],
)
def test_extreme_bits_reach_past_40_standard_deviations(noise, T, first, monkeypatch):
    """A uniform that starts with some 200 bits of 0, which no float could tell from 0."""
    bits = first.ljust(28 if noise == "gaussian" else 44, b"\0") + b"\x80"
    monkeypatch.setattr(randomness, "generator", lambda: Tape(bits))
    ladder = getattr(lmr, f"make_lossless_{noise}")(*spaces.number(T), 3.0)(T(0))
    released = ladder.release()
    assert 40 < abs(released) / ladder.std_error(3.0) < 400
    assert released % grid.spacing(3.0) == 0
    assert (released > 0) == (noise == "gaussian" and not first)
