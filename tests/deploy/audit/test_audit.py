"""The audit passes sound mechanisms and catches unsound plugins."""

import numpy as np
import opendp.prelude as dp
import pytest
from support.site import count, every_mechanism

import lmr_plugin as lmr
from lmr_plugin.deploy.api import Mechanism
from lmr_plugin.deploy.statistics.mechanisms.keyed import ThresholdMechanism
from lmr_plugin.noise.gaussian import Gaussian
from lmr_plugin.noise.laplace import Laplace


def audit(site, code, trials=5000):
    site.remove_data()
    said = site.run("audit", "--trials", trials, code=code)
    assert "evidence, not proof" in said
    assert [path.name for path in site.folder.iterdir()] == ["lmr.yaml"]
    return said


@pytest.mark.slow
def test_sound_mechanisms_pass(site):
    site.config["unit"] = {"id": "id", "max_groups": 2, "max_rows_per_group": 2}
    site.config["ceiling"] = "open"  # our own sampler, which is quick
    site.set_statistics(**every_mechanism())
    assert audit(site, 0).count(" ok") == 7 * 3


def further_options(mechanism):
    cost = {"of": "cost", "mechanism": mechanism}
    return {
        "median": count(0.2, measure="median", **cost),
        "variance": count(0.2, measure="variance", **cost),
        "weighted": count(0.2, measure="mean", weight="cost", **cost),
        "clamped": count(0.2, measure="sum", clamp="person", unit={"max_rows": 9}, **cost),
    }


@pytest.mark.slow
def test_further_measures_and_options_pass(site):
    site.config["unit"] = {"id": "id", "max_rows": 2}
    totals = count(0.2, mechanism="factorization", workload="totals", thresholds={"public": 9})
    site.set_statistics(**further_options("gaussian"), totals=totals)
    assert audit(site, 0).count(" ok") == 5 * 3


def test_too_little_noise_is_caught_for_each_of_them(site, register, seeded):
    class Thin(Gaussian):
        name = "thin"

        def privacy_map(self, d_in, scale):
            return super().privacy_map(d_in, 2 * scale)

    register(Plugin(families=[Thin()]))
    site.config["unit"] = {"id": "id", "max_rows": 2}
    site.set_statistics(**further_options("thin"))
    assert audit(site, 5).count("too little noise") == 4 * 3


class Independent(Mechanism):
    """Each tier is right alone, but has noise of its own."""

    name, form = "independent", "l2"

    def measurement(self, domain, metric, query, scale, delta):
        cost = dp.m.make_gaussian(domain, metric, scale)
        sealed = lambda exact: lmr.open_ladder(exact).seal(1e-6)  # noqa: E731
        return dp.m.make_user_measurement(domain, metric, cost.output_measure, sealed, cost.map)

    def std_error(self, query, scale):
        return scale

    def release(self, ladder, level):
        exact = ladder.release()
        return exact + np.random.default_rng().normal(0, level.scale, len(exact))


class LowThreshold(ThresholdMechanism):
    name = "low_threshold"

    def release(self, ladder, level):
        return ladder.release(level.scale, delta=0.01)


class Plugin:
    def __init__(self, families=(), mechanisms=()):
        self.families, self.mechanisms = families, mechanisms

    @lmr.hookimpl
    def register_noise_families(self):
        return self.families

    @lmr.hookimpl
    def register_mechanisms(self):
        return self.mechanisms


def test_independent_noise_per_tier_is_caught(site, register):
    register(Plugin(mechanisms=[Independent]))
    site.set_statistics(people=count(mechanism="independent"))
    said = audit(site, 5)
    assert "learns more than internal alone" in said
    assert said.count(" ok") == 2


@pytest.mark.parametrize("sound", [Gaussian, Laplace])
def test_half_the_noise_is_caught(site, register, seeded, sound):
    class Thin(sound):
        name = "thin"

        def privacy_map(self, d_in, scale):
            return super().privacy_map(d_in, 2 * scale)

        def on_integers(self):
            return self

    register(Plugin(families=[Thin()]))
    site.config["unit"] = {"id": "id", "max_groups": 2, "max_rows_per_group": 2}
    site.set_statistics(people=count(mechanism="thin"))
    assert audit(site, 5, 10_000).count("too little noise") == 3


@pytest.mark.slow
def test_a_threshold_that_is_too_low_is_caught(site, register, seeded):
    register(Plugin(mechanisms=[LowThreshold]))
    site.set_statistics(people=count(by=["word"], mechanism="low_threshold"))
    assert "one person's keys" in audit(site, 5)


def test_two_plugins_with_one_name_are_an_error(site, register):
    register(Plugin(families=[Gaussian()]))
    assert "both register 'gaussian'" in site.refused(code=1)
