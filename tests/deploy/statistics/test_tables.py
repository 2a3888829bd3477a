"""What the tiers are given."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats
from support.site import EXACT, NORTH, SOUTH, count, every_mechanism

from lmr_plugin.deploy.release.tables import as_text, from_text

CELLS = 4000


def test_each_mechanism_finds_the_truth_when_noise_is_slight(site):
    site.set_tiers(all=EXACT)
    site.set_statistics(**every_mechanism())
    site.run("apply")
    assert list(site.table("all", "dense")[0]) == ["region", "value", "std_error", "low", "high"]
    assert [row["value"] for row in site.table("all", "dense")] == [str(NORTH), str(SOUTH)]
    assert site.values("all", "mean") == pytest.approx([20, 60.5], abs=0.05)
    assert site.values("all", "sum") == pytest.approx([20 * NORTH, 60.5 * SOUTH], abs=6)
    assert site.values("all", "running") == [100, 200, 300, 400]
    assert [list(row.values())[:3] for row in site.table("all", "sparse")] == [
        ["north", "7", "300"],
        ["south", "9", "100"],
    ]
    assert [row["word"] for row in site.table("all", "private")] == ["common", "rarer"]


def test_workloads_run_along_the_last_column_for_each_of_the_others(site):
    site.set_tiers(all=EXACT)
    window = count(by=["region", "day"], mechanism="factorization", workload="sliding_window")
    site.set_statistics(a=window | {"width": 2}, b=window | {"width": 3, "noise": "laplace"})
    site.run("apply")
    assert site.values("all", "a") == [75, 150, 150, 150, 25, 50, 50, 50]
    assert site.values("all", "b") == [75, 150, 225, 225, 25, 50, 75, 75]


def wide(site, mechanism="gaussian", **more):
    """Many declared keys, and rows in only the first."""
    site.config["columns"]["key"] = {"range": [1, CELLS]}
    site.write_data(["key", "cost"], [(1, 10)] * 500)
    site.set_statistics(people=count(1, by=["key"], mechanism=mechanism, **more))


def noise_of(site, tier):
    return np.array(site.values(tier)) - np.eye(1, CELLS)[0] * 500


@pytest.mark.parametrize("ceiling", [{"rho": 0.02}, "open"])
def test_tiers_added_later_in_any_order_are_lossless_and_need_no_data(site, ceiling):
    wide(site)
    scales = {"middle": 20, "top": 10, "bottom": 40, "between": 14}
    site.set_tiers(ceiling)
    for name, scale in scales.items():
        site.tiers[name] = {"rho": round(0.5 / scale**2, 12)}
        site.run("apply")
        (site.folder / "data.csv").unlink(missing_ok=True)

    def matches(one, other, covariance):
        # Seven standard errors of a sample covariance: a false alarm in 1e11.
        spread = np.sqrt((one.var() * other.var() + covariance**2) / CELLS)
        return abs(np.mean(one * other) - covariance) < 7 * spread

    noise = {name: noise_of(site, name) for name in scales}
    for one, other in itertools.combinations_with_replacement(scales, 2):
        assert matches(noise[one], noise[other], min(scales[one], scales[other]) ** 2)
    assert all(abs(noise[name].mean()) < 7 * scales[name] / CELLS**0.5 for name in scales)
    assert not matches(noise["top"], np.roll(noise["middle"], 1), 100)  # independent noise


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", ["gaussian", "laplace", "poisson"])
def test_intervals_and_standard_errors_are_what_they_claim(site, mechanism):
    wide(site, mechanism)
    site.run("apply")
    truth = np.eye(1, CELLS)[0] * 500
    low, high = (np.array(site.values("public", column=end)) for end in ("low", "high"))
    misses = np.sum((truth < low) | (truth > high))
    assert stats.binom.sf(misses - 1, CELLS, 0.05) > 1e-11
    assert stats.binom.cdf(misses, CELLS, 0.03) > 1e-11
    noise = noise_of(site, "public")
    assert noise.std() == pytest.approx(site.values("public", column="std_error")[0], rel=0.13)
    if mechanism == "poisson":
        assert noise.min() >= 0
        assert abs(np.mean(site.values("public", column="estimate") - truth)) < noise.std() / 9
    else:
        assert noise.min() < 0  # not floored at zero


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", ["gaussian", "laplace"])
def test_intervals_of_means_cover(site, mechanism):
    site.config["columns"]["key"] = {"range": [1, 2000]}
    site.write_data(["key", "cost"], [(key, 85) for key in range(1, 2001) for _ in range(25)])
    site.set_statistics(m=count(1, by=["key"], measure="mean", of="cost", mechanism=mechanism))
    site.run("apply")
    low, high = (np.array(site.values("internal", "m", end)) for end in ("low", "high"))
    misses = np.sum((low > 85) | (high < 85))
    assert stats.binom.sf(misses - 1, 2000, 0.05) > 1e-11
    assert stats.binom.cdf(misses, 2000, 0.035) > 1e-11


def test_a_mean_of_nobody_is_within_bounds_and_shown_as_uninformative(site):
    wide(site, measure="mean", of="cost")
    site.run("apply")
    empty = site.table("public")[1:]
    assert all(
        0 <= float(row["low"]) <= float(row["value"]) <= float(row["high"]) <= 100 for row in empty
    )
    assert sum((float(row["low"]), float(row["high"])) == (0, 100) for row in empty) > 0.9 * CELLS


def test_private_keys_are_sorted_stay_text_and_hide_lone_people(site):
    words = ["zebra", "=1+1", "<b>x</b>", "apple", "a;=2", "-5"]
    site.write_data(["word"], [(word,) for word in words * 200] + [("lonely",)])
    site.set_tiers(all={"rho": 1, "delta": 1e-12})
    site.set_statistics(people=count(1, by=["word"], mechanism="threshold"))
    said = site.run("apply")
    shown = [row["word"] for row in site.table("all")]
    assert shown == ["-5", "<b>x</b>", "'=1+1", "a;'=2", "apple", "zebra"]
    assert not any(word in said for word in ("zebra", "lonely"))
    assert "as sensitive as the data" in said
    assert "adds up" in said
    assert "adds up" in site.manifest("all")["guarantee"]["note"]


@pytest.mark.parametrize("label", ["=a", "'b", "''", " +c", "d;@e;'f", "-1.5", "-1+1", "plain"])
def test_escaping_can_be_undone(label):
    assert from_text(as_text(label)) == label


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_the_share_of_lone_keys_published_is_within_delta(site, seeded, noise):
    site.write_data(["word"], [(f"key {n}",) for n in range(40_000)])
    site.set_tiers(**{name: {"rho": rho, "delta": 0.02} for name, rho in (("a", 0.1), ("b", 1))})
    site.set_statistics(people=count(1, by=["word"], mechanism="threshold", noise=noise))
    site.run("apply")
    shown = {tier: {row["word"] for row in site.table(tier)} for tier in "ab"}
    for tiers in ("a", "b", "ab"):
        cost = site.json("status", "--tiers", ",".join(tiers))["coalition_total"]
        assert cost["mechanism_delta"] == pytest.approx(0.01 * len(tiers))
        published = len(set().union(*map(shown.get, tiers)))
        assert stats.binom.sf(published - 1, 40_000, cost["mechanism_delta"]) > 1e-4
        assert published > 40


def test_thresholds_are_per_tier_and_shown_before_spending(site):
    sparse = count(by=["region", "code"], mechanism="sparse_histogram")
    site.set_statistics(people=sparse | {"thresholds": {"public": 1_000_000}})
    assert "≥1,000,000" in site.run("plan")
    site.run("apply")
    assert site.table("public") == []
    assert {("north", "7"), ("south", "9")} <= {
        (r["region"], r["code"]) for r in site.table("internal")
    }
    site.statistics["people"]["thresholds"] = {"public": 3}
    assert "Raise it" in site.refused()


def test_a_folder_holds_nothing_of_other_tiers_or_of_the_data(site):
    site.statistics["secret"] = count(by=["day"], min_tier="internal")
    site.run("apply")
    folder = site.file("public").parent
    assert sorted(path.name for path in folder.iterdir()) == ["manifest.json", "people.csv"]
    text = json.dumps(site.manifest("public"))
    above = site.manifest("internal")["statistics"]["people"]["sha256"]
    assert not any(part in text for part in ("internal", "secret", above, "data.csv", ": 400"))


@pytest.mark.parametrize(("ceiling", "sealed"), [({"rho": 0.5}, True), ("open", False)])
def test_sealed_state_holds_no_exact_value(site, ceiling, sealed):
    site.config["ceiling"] = ceiling
    site.write_data(["region"], [("north",)] * 12_345)
    said = site.run("apply")
    stored = (site.state / "state.sqlite").read_bytes()
    forms = np.float64(12_345).tobytes(), np.int64(12_345).tobytes()
    assert any(form in stored for form in forms) != sealed
    assert ("State is sealed" if sealed else "as sensitive as the data") in said
