"""A third party's family gets a ladder and a measurement, and `check_family` finds its faults."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from support import spaces
from support.laws import ALARM, LAWS, fit

import lmr_plugin as lmr
from lmr_plugin import plugins
from lmr_plugin.errors import PluginError, RefusedError
from lmr_plugin.noise.gaussian import Gaussian
from lmr_plugin.noise.integer_laplace import IntegerLaplace
from lmr_plugin.noise.laplace import Laplace
from lmr_plugin.noise.poisson import Poisson
from lmr_plugin.plugins import families
from lmr_plugin.testing import check_family

pytestmark = pytest.mark.usefixtures("seeded")


class Brownian(lmr.NoiseFamily):
    """The least that a plugin supplies. Its scale is a variance."""

    name, guarantee, norm, budget_power = "brownian", "rho", 2, 1

    def step(self, rng, fine, coarse, size):
        return rng.normal(0, math.sqrt(coarse - fine), size)

    def split(self, rng, fine, mid, coarse, gap):
        part = (mid - fine) / (coarse - fine)
        return rng.normal(part * gap, math.sqrt(part * (coarse - mid)))

    def privacy_map(self, d_in, scale):
        return d_in**2 / (2 * scale)


class Lemma(Laplace):
    """A split given the two steps, each as its chance of 0 and its scale otherwise."""

    def steps(self, fine, mid, coarse):
        return ((fine / mid) ** 2, mid), ((mid / coarse) ** 2, coarse)

    def split(self, rng, fine, mid, coarse, gap):
        if fine == 0:
            return super().split(rng, fine, mid, coarse, gap)
        (stay_a, a), (stay_b, b) = self.steps(fine, mid, coarse)
        length = np.abs(gap)
        f_a, f_b = np.exp(-length / a) / (2 * a), np.exp(-length / b) / (2 * b)
        none, whole = stay_a * (1 - stay_b) * f_b, (1 - stay_a) * stay_b * f_a
        both = (1 - stay_a) * (1 - stay_b) * (b**2 * f_b - a**2 * f_a) / (b**2 - a**2)
        narrow, waiting = np.empty(len(gap)), np.arange(len(gap))
        while len(waiting):  # by rejection, for the step with the smaller scale
            draw = rng.laplace(0, 1 / abs(1 / a - 1 / b), len(waiting))
            detour = np.abs(draw) + np.abs(gap[waiting] - draw) - length[waiting]
            narrow[waiting] = draw
            waiting = waiting[rng.exponential(max(a, b), len(waiting)) < detour]
        choice = rng.random(len(gap)) * (none + whole + both)
        cases = [(choice < none) | (gap == 0), choice < none + whole]
        return np.select(cases, [0, gap], narrow if a < b else gap - narrow)


class LemmaAsPrinted(Lemma):
    def steps(self, fine, mid, coarse):
        return ((fine / mid) ** 2, fine), ((mid / coarse) ** 2, mid)


class LemmaAsPrintedReversed(LemmaAsPrinted):
    def steps(self, fine, mid, coarse):
        return super().steps(fine, mid, coarse)[::-1]


class IgnoresTheGap(Gaussian):
    def split(self, rng, fine, mid, coarse, gap):
        return self.step(rng, fine, mid, len(gap))


class Interpolates(Gaussian):
    def split(self, rng, fine, mid, coarse, gap):
        return gap * math.sqrt((mid**2 - fine**2) / (coarse**2 - fine**2))


class AlwaysMoves(Laplace):
    def step(self, rng, fine, coarse, size):
        return rng.laplace(0, math.sqrt(coarse**2 - fine**2), size)


class ZeroGapNeverMoves(IntegerLaplace):
    def split(self, rng, fine, mid, coarse, gap):
        return super().split(rng, fine, mid, coarse, gap) * (gap != 0)


class SplitsEvenly(Poisson):
    def split(self, rng, fine, mid, coarse, gap):
        return rng.binomial(gap, 0.5)


class Misdescribed(Gaussian):
    budget_power = 1

    def half_width(self, scale, alpha):
        return 0.9 * super().half_width(scale, alpha)

    def std(self, scale):
        return 0.9 * scale

    def mean(self, scale):
        return 0.1 if scale == 1 else 0.0


@dataclass
class Wide(Brownian):
    """A family with a parameter. Like any plain dataclass, it cannot be hashed."""

    width: object = 1.0

    def step(self, rng, fine, coarse, size):
        return np.sum(self.width) * super().step(rng, fine, coarse, size)

    def split(self, rng, fine, mid, coarse, gap):
        width = np.sum(self.width)
        return width * super().split(rng, fine, mid, coarse, gap / width)


class PlainWide(Wide):
    __eq__ = object.__eq__


def test_the_built_in_families_are_registered_through_the_hook():
    assert {families()[name].plugin for name in LAWS} == {"lmr-noise"}


@pytest.mark.slow
@pytest.mark.parametrize("noise", [*LAWS, Wide(3), Lemma()], ids=[*LAWS, "wide", "lemma"])
def test_right_families_pass(noise):
    assert check_family(noise, draws=50_000) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wrong", "fault"),
    [
        (LemmaAsPrinted, "scale 2 differs from a lone release"),
        (LemmaAsPrintedReversed, "scale 2 differs from a lone release"),
        (IgnoresTheGap, "depends on"),
        (Interpolates, "depends on"),
        (AlwaysMoves, "differs from a lone release"),
        (ZeroGapNeverMoves, "depends on"),
        (SplitsEvenly, "differs from a step"),
        (Misdescribed, "(?s)mean at scale 1.*half_width at scale 2.*std at scale 2.*budget_power"),
    ],
)
def test_wrong_families_fail(wrong, fault):
    with pytest.raises(AssertionError, match=fault):
        check_family(wrong(), draws=50_000)


@pytest.mark.parametrize(
    ("family", "variance"),
    [(Laplace, 8), (Lemma, 8), (LemmaAsPrinted, 4.6), (LemmaAsPrintedReversed, 43.5)],
)
def test_the_middle_variance_under_each_reading_of_the_papers_lemma(family, variance):
    ladder = lmr.open_ladder(np.zeros(300_000), family())
    ladder.release(1), ladder.release(5)
    assert ladder.release(2).var() == pytest.approx(variance, rel=0.02)


@pytest.mark.parametrize("options", [{"scales": (1, 2, 2)}, {"scales": 3}, {"draws": 10}])
def test_check_family_refuses_bad_arguments(options):
    with pytest.raises(lmr.LosslessError):
        check_family("gaussian", **options)


def test_a_family_with_a_privacy_map_gets_a_measurement():
    measurement = spaces.vector() >> lmr.then_lossless_noise(4.0, noise=Brownian())
    assert 0.125 <= measurement.map(1.0) < 0.125 + 1e-15
    ladder = measurement([10.0] * 20_000)
    assert fit(ladder.release(share=0.25), stats.norm(10, 4).cdf) > ALARM
    assert fit(ladder.release(9), stats.norm(10, 3).cdf) > ALARM
    assert (ladder.std_error(9), ladder.half_width(9)) == pytest.approx((3, 5.88), rel=0.01)


@pytest.mark.parametrize(
    "drawn", [np.zeros(2), np.zeros(3, int), np.full(3, np.nan), 0.0], ids=repr
)
def test_noise_of_the_wrong_shape_or_type_is_never_released(drawn):
    class Broken(Brownian):
        def step(self, rng, fine, coarse, size):
            return drawn

    ladder = lmr.open_ladder(np.zeros(3), Broken())
    with pytest.raises(PluginError):
        ladder.release(1)
    assert ladder.scales == ()


def test_a_split_cannot_overwrite_its_gap():
    class InPlace(Brownian):
        def split(self, rng, fine, mid, coarse, gap):
            gap[:] = super().split(rng, fine, mid, coarse, gap)
            return gap

    ladder = lmr.open_ladder(np.zeros(3), InPlace())
    ladder.release(2)
    with pytest.raises(ValueError, match="read-only"):
        ladder.release(1)


@pytest.mark.parametrize(
    ("registered", "same", "other"),
    [
        (Wide(1), Wide(1.0), Wide(10)),
        (Wide(np.ones(2)), Wide(np.ones(2)), Wide(np.ones(3))),
        (PlainWide(1), PlainWide(1), PlainWide(10)),
        (Brownian(), Brownian(), Wide(10)),
    ],
)
def test_only_a_family_that_would_load_as_itself_is_saved(
    registered, same, other, tmp_path, monkeypatch
):
    ladder, path = lmr.open_ladder(0.0, same), tmp_path / "ladder"
    with pytest.raises(RefusedError, match="no plugin registers brownian"):
        ladder.save(path)
    known = {"brownian": plugins.Registered(registered, "theirs")}
    monkeypatch.setattr(plugins, "families", lambda: known)
    with pytest.raises(RefusedError, match="differs from the brownian noise"):
        lmr.open_ladder(0.0, other).save(path)
    assert not list(tmp_path.iterdir())
    ladder.save(path)
    assert lmr.load(path).release(1) == ladder.release(1)


@pytest.mark.parametrize("noise", ["integer_laplace", "poisson"])
def test_noise_that_hardly_ever_moves_passes(noise):
    assert check_family(noise, scales=(1e-5, 0.05, 0.1), draws=50_000) is None
