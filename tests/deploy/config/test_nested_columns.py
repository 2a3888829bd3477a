"""`within` and `via`: the keys that a file gives, what they mean, and what is refused."""

import datetime as dt
import json
from pathlib import Path

import pytest
from support.columns import configured

from lmr_plugin.deploy.config import key_files
from lmr_plugin.deploy.config.contradictions import column_warnings
from lmr_plugin.errors import ConfigError

PLACES = "state,county,zip|OH,Lake,01|IN,LAKE,02|OH,Knox,03|oh,lake,04"
FILE = "values_from: p.csv"
STATE, COUNTY = f"state: {{{FILE}}}", f"county: {{{FILE}, within: state}}"
BY_ZIP = f"state: {{{FILE}, via: zip}}"


def load(*columns, where="{}", p=PLACES, **files):
    """The keys of columns that are declared one to a line, from line 2."""
    text = "columns:\n" + "".join(f"  {column}\n" for column in columns) + f"where: {where}"
    return {name: key for name, (key, _) in configured(text, p=p, **files)[0].items()}


def labels(key):
    return [key.label(i) for i in range(key.size)]


def test_pairs_are_grouped_by_parent_and_keep_their_first_spelling():
    keys = load(COUNTY, STATE)
    county = keys["county"]
    assert (labels(county), county.parents.tolist()) == (["Lake", "Knox", "LAKE"], [0, 0, 1])
    assert county.levels == (load(STATE)["state"], county)
    assert [column.stored for column in county.inputs] == ["state", "county"]


def test_every_parent_has_the_further_keys_or_else_one_of_its_own_name():
    state = f"state: {{{FILE}, other: abroad}}"
    county = load(state, f"county: {{{FILE}, within: state, other: o, unanswered: u}}")["county"]
    assert labels(county) == ["Lake", "Knox", "o", "u", "LAKE", "o", "u", "o", "u"]
    assert county.parents.tolist() == [0, 0, 0, 0, 1, 1, 1, 2, 2]
    assert list(county.own_positions) == [0, 1, 4]
    assert labels(load(state, COUNTY)["county"]) == ["Lake", "Knox", "LAKE", "abroad"]


def test_a_file_is_read_once_however_it_is_named(monkeypatch):
    paths, read = [], key_files.read_text
    monkeypatch.setattr(
        key_files, "read_text", lambda *given: paths.append(given[0]) or read(*given)
    )
    load(BY_ZIP, "county: {values_from: ./p.csv, within: State}")
    assert [Path(path).name for path in paths] == ["p.csv"]


def test_a_meaning_has_all_that_decides_a_position():
    def county(*columns, p=PLACES):
        return load(*columns, p=p)["county"]

    looked_up = county(BY_ZIP, COUNTY)
    different = [
        county(STATE, COUNTY),
        county(STATE, COUNTY, p=PLACES.replace("OH,Knox", "IN,Knox")),
        county(STATE, COUNTY, p=PLACES.replace("IN", "IL")),
        county(f"state: {{{FILE}, recode: {{39: OH}}}}", COUNTY),
        county(f"state: {{{FILE}, from: st}}", COUNTY),
        county(STATE, f"county: {{{FILE}, within: state, missing: [x]}}"),
        county(STATE, f"county: {{{FILE}, within: state, other: x}}"),
        county(STATE, f"county: {{{FILE}, within: state, unanswered: x}}"),
        looked_up,
        county(BY_ZIP, COUNTY, p=f"{PLACES}|OH,Knox,05"),
        county(
            BY_ZIP, COUNTY, p=PLACES.replace("02", "0x").replace("03", "02").replace("0x", "03")
        ),
        county(BY_ZIP, COUNTY, "zip: {private: true, recode: {x: '01'}}"),
    ]
    assert len({json.dumps(key.meaning()) for key in different}) == len(set(different)) == 12
    reordered = county(
        BY_ZIP, COUNTY, p="zip,county,state|04,Lake,OH|03,Knox,OH|01,Lake,OH|02,LAKE,IN"
    )
    assert (reordered, reordered.meaning()) == (looked_up, looked_up.meaning())
    assert different[-1].meaning()["within"]["via"] == {"column": "zip", "recode": {"x": "01"}}
    assert different[-1].options == {"within", "via", "recode"}


def test_a_level_above_gets_its_warning():
    county = load(f"state: {{{FILE}, recode: {{IN: OH}}}}", COUNTY)["county"]
    (warning,) = column_warnings(county, dt.date(2026, 1, 1))
    assert "Column 'state' recodes its key 'IN'" in warning


BAD = {  # the start of each message, the columns, and the columns with its remedy followed
    r"2: columns.county: `within` needs a file": (
        ["county: {values: [a], within: state}", STATE],
        [COUNTY, STATE],
    ),
    r"2: columns.state: `via` needs a file": (["state: {via: zip}"], [BY_ZIP]),
    r"2: columns.county.within: `state` is not declared.*`values_from: p.csv`": (
        [COUNTY],
        [COUNTY, STATE],
    ),
    r"3: columns.county.within: .*one file.*both `values_from: p.csv`": (
        ["state: {values_from: q.csv}", COUNTY],
        [STATE, COUNTY],
    ),
    r"3: columns.county.within: the keys of `state` and": (
        ["state: {values: [OH, IN]}", COUNTY],
        [STATE, COUNTY],
    ),
    r"2: columns.state.within: `state` within `state` is a cycle": (
        [f"state: {{{FILE}, within: state}}", COUNTY],
        [STATE, COUNTY],
    ),
    r"2: columns.state.within: `state` within `county` within `state` is a cycle": (
        [f"state: {{{FILE}, within: county}}", COUNTY],
        [STATE, COUNTY],
    ),
    r"2: columns.state.via: .*by itself": ([f"state: {{{FILE}, via: State}}"], [STATE]),
    r"2: columns.state.via: .*one column `post`": ([f"state: {{{FILE}, via: post}}"], [BY_ZIP]),
    r"2: columns.state.via: .*`Lake` beside both `OH` \(line 2\) and `IN` \(line 3\)": (
        [f"state: {{{FILE}, via: county}}"],
        [BY_ZIP],
    ),
    r"2: columns.state.via: `county` is looked up too.*such as `zip`": (
        [f"state: {{{FILE}, via: county}}", f"county: {{{FILE}, via: zip}}"],
        [BY_ZIP, f"county: {{{FILE}, via: zip}}"],
    ),
    r"2: columns.state: .*Move `missing` to the declaration of `zip`": (
        [f"state: {{{FILE}, via: zip, missing: [0]}}"],
        [BY_ZIP, f"zip: {{{FILE}, missing: [0]}}"],
    ),
    r"3: columns.county.other: `lake` is a key already": (
        [STATE, f"county: {{{FILE}, within: state, other: lake}}"],
        [STATE, f"county: {{{FILE}, within: state, other: rest}}"],
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_settings_get_their_line_and_a_remedy_that_works(message):
    bad, mended = BAD[message]
    with pytest.raises(ConfigError, match=rf"^\S*c\.yaml:{message}"):
        load(*bad, q=PLACES)
    assert all(key.size for key in load(*mended).values())


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("county|Lake|Knox", "one column `county` and one column `state`"),
        ("land,county|OH,Lake", "one column `county` and one column `state`"),
        ("sep=;|state;county||OH;Lake|;Knox", r"p\.csv:5: `state` is blank"),
        ("state,county|OH,Lake|IN", r"p\.csv:3: `county` is blank"),
    ],
)
def test_a_file_that_lacks_a_parent_or_a_child_is_refused(lines, message):
    with pytest.raises(ConfigError, match=rf"c\.yaml:3: columns.county.within: .*{message}"):
        load(STATE, COUNTY, p=lines)


def test_a_fault_in_a_parent_is_reported_once():
    with pytest.raises(ConfigError) as refusal:
        load(f"state: {{{FILE}, other: OH}}", COUNTY, f"zip: {{{FILE}, within: county}}")
    assert len(str(refusal.value).splitlines()) == 1


def test_a_nest_has_at_most_twenty_levels():
    columns = [f"c0: {{{FILE}}}", *(f"c{i + 1}: {{{FILE}, within: c{i}}}" for i in range(20))]
    lines = ",".join(f"c{i}" for i in range(21)) + "|" + ",".join("x" * 21)
    assert len(load(*columns[:20], p=lines)["c19"].levels) == 20
    with pytest.raises(ConfigError, match="c20.within: the limit is 20 levels"):
        load(*columns, p=lines)


@pytest.mark.parametrize(
    ("entry", "remedy", "mended"),
    [
        ("{min: 1}", "List those to keep", "{state: [OH]}"),
        ("{not: Total}", "`from` and `private: true`", "{raw: {not: Total}}"),
        ("OHH", "Check its spelling|Did you mean|Choose from", "{state: OH}"),
    ],
)
def test_a_condition_on_looked_up_keys_can_only_list_them(entry, remedy, mended):
    with pytest.raises(ConfigError, match=f"3: where.state: .*({remedy})"):
        load(BY_ZIP, where=f"{{state: {entry}}}")
    assert load(BY_ZIP, "raw: {from: zip, private: true}", where=mended)
