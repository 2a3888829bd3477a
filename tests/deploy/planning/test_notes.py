"""What a plan says of edits that are allowed, and of choices that could be far better."""

import datetime as dt

import pytest
from support.site import count

from lmr_plugin.deploy.release import apply


def notes(site):
    return " ".join(site.json("plan")["notes"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("budget", "said"),
    [
        ({"rho": 0.1}, "Lowering internal spends a further δ = 2.5e-07"),
        ({"rho": 1}, "Changing internal spends a further δ = 2.5e-07"),
        ({"rho": 0.5, "delta": 1e-7}, "Changing internal spends a further δ = 2.5e-08"),
    ],
)
def test_a_changed_budget_says_what_delta_it_spends(site, budget, said):
    site.statistics["words"] = count(0.5, by=["word"], mechanism="threshold")
    site.run("apply")
    site.tiers["internal"] = budget
    assert f"{said} on the private keys of words" in site.run("apply")
    spent = site.manifest("internal")["guarantee"]["mechanism_delta"]
    assert spent == pytest.approx(2.5e-7 + float(said.split()[-1]))
    site.tiers["internal"] = {"rho": 0.5}
    assert "further δ" not in notes(site)  # it has seen this very table


def test_a_statistic_added_later_says_so_and_each_table_has_its_time(site, monkeypatch):
    assert "read now" not in notes(site)
    site.run("apply")
    first = site.manifest("public")["statistics"]["people"]["read_at"]
    assert dt.datetime.fromisoformat(first).tzinfo == dt.UTC
    monkeypatch.setattr(apply, "now", lambda: "2099-01-02T03:04:05+00:00")
    site.statistics["days"] = count(by=["day"])
    site.tiers["late"] = {"rho": 0.1}
    assert f"read now for days, but was first read for this snapshot at {first[:10]}" in notes(site)
    site.run("apply")
    times = {name: entry["read_at"] for name, entry in site.manifest("late")["statistics"].items()}
    assert times == {"people": first, "days": "2099-01-02T03:04:05+00:00"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("budget", "statistic", "said"),
    [
        ({"epsilon": 1, "delta": 1e-6}, {"mechanism": "laplace"}, "±1.36 instead of ±6.59"),
        ({"epsilon": 1, "delta": 1e-6}, {}, "accurate with `mechanism: laplace`"),
        ({"rho": 0.1}, {"mechanism": "poisson"}, "`mechanism: gaussian` would be far more"),
        ({"rho": 0.1}, {"mechanism": "laplace"}, None),
        ({"rho": 0.1}, {}, None),
        ({"epsilon": 1}, {"mechanism": "laplace"}, None),
        ({"epsilon": 1, "delta": 1e-6}, {"mechanism": "threshold", "by": ["word"]}, None),
        ({"epsilon": 900, "delta": 1e-6}, {}, None),  # it is exact as it is
    ],
)
def test_a_far_more_accurate_choice_is_named_until_it_is_too_late(site, budget, statistic, said):
    site.set_tiers(all=budget)
    site.set_statistics(people=count(1, **statistic))
    advice = " ".join(note for note in site.json("plan")["notes"] if "`version: 2`" not in note)
    assert said in advice if said else not advice
    site.run("apply")
    assert not notes(site)


@pytest.mark.parametrize(
    ("budget", "options", "said"),
    [
        ({"rho": 1}, {"mechanism": "laplace"}, "`mechanism: gaussian`"),
        ({"rho": 1}, {"mechanism": "sparse_histogram", "noise": "laplace"}, "`noise: gaussian`"),
        ({"epsilon": 1}, {"mechanism": "laplace"}, "δ = 1e-06, a weaker guarantee"),
    ],
)
def test_people_in_many_cells_are_pointed_to_gaussian_noise(site, budget, options, said):
    site.config["unit"] = {"id": "id", "max_groups": 100, "max_rows_per_group": 1}
    site.config["columns"]["day"] = {"range": [1, 365]}
    site.set_tiers(all=budget)
    site.set_statistics(people=count(1, by=["day"], **options))
    assert said in notes(site)
