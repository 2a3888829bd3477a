"""Reading configurations, good and bad."""

import json
import re

import jsonschema
import pytest
import yaml
from support.site import ROOT, run

from lmr_plugin.deploy.config.load import load_config

GOOD = """\
version: 1
name: café
snapshot: 2026-10-01
source: {path: data.csv}
delta: 1e-6
tiers:
  public: {rho: 0.02}
  internal: {rho: 1}
columns:
  land: {values: [NO, SE, on, 010]}
  cost: {bounds: [0, 10]}
statistics:
  a: {measure: count, by: [land], mechanism: gaussian, share: 0.1}
  b: {measure: sum, of: cost, mechanism: laplace, share: 0.2}
  c: {measure: mean, of: cost, mechanism: gaussian, share: 0.7}
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lmr.yaml"


def land(path, text):
    path.write_text(text, encoding="utf-8")
    return load_config(path).statistics["a"].query.by[0]


def faults(path, text):
    path.write_text(text, encoding="utf-8")
    lines = run("plan", path, code=1).splitlines()
    assert all(re.match(rf"Error: {re.escape(str(path))}(:\d+)?: ", line) for line in lines), lines
    return [line.removeprefix(f"Error: {path}:") for line in lines]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_loads_however_it_was_saved(path, encoding, newline):
    path.write_text(GOOD, encoding=encoding, newline=newline)
    config = load_config(path)
    assert (config.name, config.snapshot, float(config.delta)) == ("café", "2026-10-01", 1e-6)
    assert config.statistics["a"].query.by[0].keys == ("NO", "SE", "on", "010")
    assert sum(statistic.share for statistic in config.statistics.values()) == 1


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("bounds:", "bonds:", r"11: columns.cost.bonds: unknown key. Did you mean `bounds`"),
        ("share: 0.1", "shar: 0.1", r"13: .*Did you mean `share`"),
        ("delta:", "delte:", r"5: .*Did you mean `delta`"),
        ("{path:", "{path: a, encodng:", r"4: .*Did you mean `encoding`"),
        ("internal:", "public:", r"8: `public` is named twice, on lines 7 and 8"),
        ("  b:", "  a:", r"14: `a` is named twice, on lines 13 and 14"),
        ("1e-6", "1", r"5: delta: must be a number from 1e-30 to below 1"),
        ("rho: 1}", "rho: 0}", r"8: tiers.internal.rho: must be a number from 1e-12 to 1e6"),
        ("rho: 1}", "rho: .nan}", r"8: tiers.internal.rho: must be a number from"),
        ("rho: 1}", "rho: nan}", r"8: tiers.internal.rho: must be a number from"),
        ("rho: 1}", "epsilon: 1}", r"8: .*one kind of budget"),
        ("internal:", "../x:", r"8: .*names a file or folder"),
        ("internal:", "Public:", r"8: .*`public` on line 7 only in case"),
        ("2026-10-01", "a/b", r"3: snapshot: this names a file or folder"),
        ("share: 0.7", "share: 0.71", r"12: .*add up to 1.01"),
        ("NO, SE", "no, NO", r"10: .*match the same cells"),
        ("NO, SE, on, 010", "1, 1.0", r"10: .*match the same cells"),
        ("[0, 10]", "[10, 0]", r"11: .*\[least, greatest\]"),
        ("[0, 10]", "[0]", r"11: .*expected a pair"),
        ("by: [land]", "by: [lands]", r"13: .*Did you mean `land`"),
        ("by: [land]", "by: land", r"13: .*expected a list"),
        ("by: [land]", "by: [cost]", r"13: .*needs keys"),
        ("laplace", "laplase", r"14: .*Did you mean `laplace`"),
        ("laplace", "poisson", r"14: .*use gaussian or laplace"),
        ("laplace", "exponential", r"14: .*no mechanism `exponential`"),
        ("laplace", "factorization, workload: sliding_window", r"14: .*needs a `width`"),
        ("sum, of: cost", "sum", r"14: .*needs `of`"),
        ("share: 0.1", "share: 0.1, min_tier: boss", r"13: .*no tier `boss`"),
        ("values: [NO, SE, on, 010]", "range: [0, 1e6]", r"13: .*sparse_histogram"),
        ("values: [NO, SE, on, 010]", "private: true", r"13: .*use threshold"),
        ("delta: 1e-6", "ceiling: {rho: 0.5}", r"8: .*above the ceiling"),
        ("delta: 1e-6", "ceiling: opne", r"5: ceiling: must be a budget"),
        ("delta: 1e-6", "unit: {id: x}", r"5: unit: give either `max_rows`"),
        ("delta: 1e-6", "unit:", r"5: unit: expected settings"),
        ("delta: 1e-6", "delta: !!python/name:os.system 1e-6", r"5: delta: tags"),
        ("version: 1", "version: 3", r"1: version: must be 1"),
        ("name: café\n", "", r"1: name: this is required"),
        ("  internal", "\tinternal", r"8: .*Use spaces"),
        ("{rho: 0.02}", "{rho: 0.02", r"8: .*from line 7"),
        ("version: 1", "version:\xa01", r"1: .*no-break space"),
        ("café", "caf\x07", r"2: .*control character"),
    ],
)
def test_a_fault_is_reported_once_with_its_line(path, old, new, expected):
    assert old in GOOD
    (fault,) = faults(path, GOOD.replace(old, new))
    assert re.match(expected, fault), fault


def test_all_faults_come_at_once(path):
    text = GOOD.replace("1e-6", "2").replace("0.02", "x").replace("[land]", "[lnd]")
    assert [fault.split(":")[0] for fault in faults(path, text + "extra: 1\n")] == [
        "5",
        "7",
        "13",
        "16",
    ]


@pytest.mark.parametrize("key", [*yaml.safe_load(GOOD), "unit", "ceiling", "lifetime", "state"])
@pytest.mark.parametrize("value", ["", "[[]]", "{a: [b]}", "{a: {b: c}}", "{engine: [x]}"])
def test_no_shape_of_value_gives_a_traceback(path, key, value):
    others = re.sub(rf"(?m)^{key}:.*\n(  .*\n)*", "", GOOD)
    assert faults(path, f"{others}{key}: {value}\n")


@pytest.mark.parametrize(
    "text",
    [
        GOOD + "#" * 2**20,
        "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(30)),
        "a: " + "[" * 100_000,
    ],
    ids=["large", "aliases", "deep"],
)
def test_an_oversized_file_is_refused(path, text):
    assert re.search("limit|maximum nesting depth", faults(path, text)[0])


@pytest.mark.parametrize("text", ["", "just text", "a: &a [*a]", "a: 1\n---\nb: 2", "? [a]\n: b"])
def test_what_is_no_configuration_is_refused(path, text):
    assert len(faults(path, text)) == 1


def test_aliases_work(path):
    assert land(path, GOOD.replace("[0, 10]", "&b [0, 10]") + "lifetime: {rho: 9}\n").size == 4
    text = GOOD.replace("{rho: 1}", "&top {rho: 1}") + "lifetime: *top\n"
    path.write_text(text)
    assert load_config(path).lifetime.amount == 1


@pytest.mark.parametrize(
    ("keys", "numeric"), [("0, 1.5, -2", True), ("007, 7", False), ("'0', '1'", False)]
)
def test_keys_are_numbers_only_if_plainly_written_so(path, keys, numeric):
    assert land(path, GOOD.replace("NO, SE, on, 010", keys)).numeric == numeric


@pytest.mark.parametrize(
    "listing",
    [
        "NO\nSE\n",
        "\ufeffLand\r\nNO\r\n\r\n SE\r\n",
        "sep=;\nname;land\nNorway, Kingdom;NO\nSweden;SE",
    ],
)
def test_keys_come_from_a_file(path, listing):
    path.with_name("lands.csv").write_text(listing, encoding="utf-8", newline="")
    text = GOOD.replace("values: [NO, SE, on, 010]", "values_from: lands.csv")
    assert land(path, text).keys == ("NO", "SE")


def test_dates_are_named_by_the_first_day_of_their_period(path):
    dates = "dates: [2026-11-01, 2027-05-02], step: quarter"
    key = land(path, GOOD.replace("values: [NO, SE, on, 010]", dates))
    assert [key.label(n) for n in range(key.size)] == ["2026-11-01", "2027-02-01", "2027-05-01"]


@pytest.mark.slow
def test_the_schema_accepts_our_files_and_rejects_a_misspelling(path):
    schema = json.loads(run("schema"))
    run("init", path)
    for file in (path, *ROOT.glob("configs/*.yaml")):
        # Editors read YAML 1.2, where 1e-6 is a number and a date is text.
        text = re.sub(r"(\d{4}-\d\d-\d\d)", r"'\1'", file.read_text().replace("1e-6", "1.0e-6"))
        jsonschema.validate(yaml.safe_load(text), schema)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(yaml.safe_load(text.replace("measure:", "mesure:")), schema)
