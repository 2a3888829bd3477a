"""One file that uses nests, tables, margins, defaults and periods together, on synthetic visits."""

import csv
import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest
from support.site import run

FILE = """
version: 2
name: clinics
source: {path: visits/*.parquet}
periods: {of: visited, step: month, from: 2026-01-01, wait: 5}
unit: {id: patient, max_rows: 3}
tiers: {public: {epsilon: 1, delta: 1e-6}, board: {epsilon: 4, delta: 1e-6}}
lifetime: {epsilon: 20, delta: 1e-6, window: 12}
columns:
  region: {values_from: clinics.csv, via: clinic}
  clinic: {values_from: clinics.csv, within: region}
  age: {bins: [0, 18, 65, .inf]}
  outcome: {values: [home, admitted]}
  minutes: {range: [0, 240]}
statistics:
  visits:
    measure: count
    tables: {by_clinic: [clinic], by_age: [region, age]}
    totals: true
    margin: {public: 100}
  outcomes: {measure: proportion, of: outcome, by: [region], thresholds: {public: 200}}
  waits: {measure: median, of: minutes, by: [clinic], min_tier: board}
"""
REGIONS = {"harbour": "coast", "dunes": "coast", "mill": "inland", "lighthouse": "isle"}
MONTHS = ["2026-01", "2026-02", "2026-03"]


def write_visits(folder, rows=30_000):
    """Nobody has more than three visits, so no row is dropped. The isle has very few."""
    rng = np.random.default_rng(1)
    visits = pd.DataFrame(
        {
            "patient": np.arange(rows) // 3,
            "visited": dt.datetime(2026, 1, 1)
            + pd.to_timedelta(rng.integers(100 * 24, size=rows), "h"),
            "clinic": rng.choice(list(REGIONS), rows, p=[0.4, 0.3, 0.299, 0.001]),
            "age": rng.integers(95, size=rows),
            "outcome": rng.choice(["home", "admitted"], rows, p=[0.8, 0.2]),
            "minutes": rng.poisson(45, rows),
        }
    )
    (folder / "visits").mkdir()
    for part in range(2):
        visits[part::2].to_parquet(folder / f"visits/{part}.parquet")
    lines = (f"{region},{clinic}\n" for clinic, region in REGIONS.items())
    (folder / "clinics.csv").write_text("region,clinic\n" + "".join(lines))
    (folder / "lmr.yaml").write_text(FILE)
    return visits.assign(month=visits.visited.dt.strftime("%Y-%m"))


def table(folder, tier, month, name):
    with (folder / "releases" / tier / month / f"{name}.csv").open(newline="") as file:
        _, *rows = lines = list(csv.reader(file))
    at = lines[0].index("value")
    assert {row[0] for row in rows} == {month}
    return {tuple(row[1:at]): [float(figure) for figure in row[at:]] for row in rows}


@pytest.mark.slow
def test_a_series_with_nothing_guessed_about_noise(tmp_path, seeded):
    visits, path, until = write_visits(tmp_path), tmp_path / "lmr.yaml", ["--until", "2026-03-31"]
    run("check", path, *until)
    run("apply", path, *until)
    published = {file: file.read_bytes() for file in tmp_path.glob("releases/*/*/*")}
    assert "Nothing to do" in run("apply", path, *until)

    shutil.rmtree(tmp_path / "visits")
    path.write_text(FILE.replace("board: {", "partner: {epsilon: 2, delta: 1e-6}, board: {"))
    run("apply", path, *until)
    run("verify", path)
    assert all(file.read_bytes() == content for file, content in published.items())
    assert [file.parts[-3] for file in tmp_path.glob("releases/*/2026-01/waits.csv")] == ["board"]

    for month in MONTHS:
        truth = visits[visits.month == month].clinic.value_counts()
        for tier in "public", "partner", "board":
            clinics, ages = (table(tmp_path, tier, month, name) for name in ("by_clinic", "by_age"))
            for region in *REGIONS.values(), "Total":
                assert clinics[region, "Total"] == ages[region, "Total"]
            for clinic, region in REGIONS.items():
                value, error, low, high = clinics[region, clinic]
                assert abs(value - truth.get(clinic, 0)) < 4.5 * error
                assert max(value - low, high - value) <= 100
            outcomes = table(tmp_path, tier, month, "outcomes")
            assert outcomes["coast", "admitted"][0] == pytest.approx(0.2, abs=0.03)
            assert (("isle", "home") in outcomes) == (tier != "public")
        assert table(tmp_path, "board", month, "waits")["coast", "harbour"][0] in (44, 45, 46)
