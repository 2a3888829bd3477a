"""Keys that nest in others, and keys that are looked up, against a plain reading of the rules."""

import itertools
import random

import pytest
from support.columns import configured, not_on_spark, selected
from support.sources import Engine

from lmr_plugin.deploy.sources.sql.cells import meets, read

PLACES = "state,county,tract|OH,Lake,001|IN,Lake,001|OH,Knox,001|OH,Lake,002|IN,None,010"
CLINICS = "region,clinic|north,a|south,c|north,b"
FILE = "values_from: p.csv"


def path(key, position):
    """The labels of a key and its parents, from the outermost."""
    labels = []
    for level in reversed(key.levels):
        labels.insert(0, level.label(position))
        position = level.parents[position]
    return tuple(labels)


def paths(engine, key, columns, **options):
    """Each row's path at each level, from the outermost. None where it has no key."""

    def positions(sql, spelling):
        return [read(sql, level, spelling).value for level in key.levels]

    rows = selected(engine, columns, positions, **options)
    return [
        [None if i is None else path(level, i) for level, i in zip(key.levels, row, strict=True)]
        for row in rows
    ]


def declared(name, columns, lines):
    return configured(f"columns: {{{columns}}}", p=lines)[0][name][0]


def expected_paths(row, listed, further):
    """`further` has the options of each level."""
    found, above = [], ()
    for depth, (cell, options) in enumerate(zip(row, further, strict=True)):
        if above is not None:
            names = {line[depth] for line in listed if line[:depth] == above}
            if cell in names:
                label = cell
            elif not names and not options:
                label = above[-1]
            else:
                label = options.get("other" if cell else "unanswered")
            above = label and (*above, label)
        found.append(above)
    return found


@pytest.mark.parametrize(
    ("engine", "seed"),
    [*itertools.product(["duckdb", "postgres"], range(4)), ("spark", 0)],
    indirect=["engine"],
)
def test_a_row_takes_the_listed_path_or_a_further_key_under_its_parent(engine, seed):
    rng = random.Random(seed)
    names = [["OH", "IN", "WA"], ["Lake", "Knox", "Clark", "Adams"], ["001", "002", "100"]]
    listed = rng.sample(list(itertools.product(*names)), 16)
    choices = [{}, {"other": "rest"}, {"unanswered": "unknown"}, {"other": "o", "unanswered": "u"}]
    further = [choices[(3 - seed + depth) % 4] for depth in range(3)]
    settings = [", ".join([FILE, *map(": ".join, options.items())]) for options in further]
    columns = "a: {{{}}}, b: {{{}, within: a}}, c: {{{}, within: b}}".format(*settings)
    key = declared("c", columns, "|".join(["a,b,c", *map(",".join, listed)]))
    rows = list(itertools.product(*([*level, "", "elsewhere"] for level in names)))
    found = paths(engine, key, dict(zip("abc", map(list, zip(*rows, strict=True)), strict=True)))
    assert found == [expected_paths(row, listed, further) for row in rows]
    assert {row[-1] for row in found} - {None} == {path(key, i) for i in range(key.size)}


@not_on_spark
def test_each_level_reads_its_cells_as_a_flat_column_would(engine):
    key = declared(
        "tract",
        f"state: {{{FILE}, from: st, recode: {{39: OH}}}}, county: {{{FILE}, within: state}}, "
        f"tract: {{{FILE}, within: county}}",
        PLACES,
    )
    columns = {
        "st": ["39", " in ", "IN", "OH"],
        "county": ["LAKE", "none", "Knox", "None"],
        "tract": ("INT", ["2", "10", "1", "10"]),
    }
    assert [row[-1] for row in paths(engine, key, columns)] == [
        ("OH", "Lake", "002"),
        ("IN", "None", "010"),
        None,
        None,
    ]


@not_on_spark
def test_a_parent_is_looked_up_by_its_child_as_that_is_declared(engine):
    key = declared(
        "clinic",
        f"region: {{{FILE}, via: clinic, other: rest, unanswered: unknown}}, "
        f"clinic: {{{FILE}, within: region, from: site, recode: {{old: c}}, missing: [99]}}",
        CLINICS,
    )
    assert [row[-1] for row in paths(engine, key, {"site": ["B", "old", "z", "99", None]})] == [
        ("north", "b"),
        ("south", "c"),
        ("rest", "rest"),
        ("unknown", "unknown"),
        ("unknown", "unknown"),
    ]


@not_on_spark
def test_every_level_is_looked_up_by_a_postcode(engine):
    places = {f"{i:05}": (f"s{i % 2}", f"c{i % 3}") for i in range(1, 40)}
    key = declared(
        "county",
        f"state: {{{FILE}, via: zip}}, county: {{{FILE}, via: zip, within: state}}",
        "|".join(["zip,state,county", *(",".join([z, *place]) for z, place in places.items())]),
    )
    found = paths(engine, key, {"zip": [*places, "7", "99999"]})
    assert key.size == 6
    assert [row[-1] for row in found] == [*places.values(), places["00007"], None]


@not_on_spark
def test_a_code_is_looked_up_under_the_parent_of_its_row(engine):
    key = declared(
        "county",
        f"state: {{{FILE}}}, county: {{{FILE}, via: code, within: state, other: rest}}",
        "state,code,county|OH,1,Adams|IN,1,Allen|IN,2,Adams",
    )
    columns = {"state": ["OH", "IN", "OH", "IN"], "code": ["1", "1.0", "2", "word"]}
    found = [row[-1] for row in paths(engine, key, columns)]
    assert found == [("OH", "Adams"), ("IN", "Allen"), ("OH", "rest"), ("IN", "rest")]


@not_on_spark
def test_conditions_on_nested_and_looked_up_columns(engine):
    columns = (
        f"columns: {{region: {{{FILE}, via: clinic}}, known: {{{FILE}, from: region, via: clinic, "
        f"unanswered: u}}, state: {{values_from: q.csv, other: abroad}}, "
        "county: {values_from: q.csv, within: state, other: rest}, "
        "tract: {values_from: q.csv, within: county}}"
    )
    rows = {
        "clinic": ["a", "b", "c", "z", ""],
        "state": ["OH", "IN", "IN", "ZZ", "OH"],
        "county": ["Lake", "Lake", "Knox", "Lake", ""],
        "tract": ["001", "002", "001", "010", "001"],
    }
    kept = {
        "region: North": [0, 1],
        "region: {not: north}": [2, 3],
        "known: {not: north}": [2, 3, 4],
        "known: [u, south]": [2, 4],
        "county: lake": [0, 1, 3],
        "county: {not: [Knox, Total]}": [0, 1, 3],
        "county: rest": [2, 3],
        "county: {not: rest}": [0, 1],
        "tract: {min: 2}": [1, 3],
        "tract: rest": [2, 3],
    }
    where = [configured(f"{columns}\nwhere: {{{c}}}", p=CLINICS, q=PLACES)[1][0] for c in kept]
    found = selected(engine, rows, lambda sql, how: [meets(sql, c, how).value for c in where])
    assert all(value is not None for row in found for value in row)
    by_condition = [[i for i, met in enumerate(each) if met] for each in zip(*found, strict=True)]
    assert dict(zip(kept, by_condition, strict=True)) == kept


def test_a_lost_row_is_blank_or_excused_by_the_first_level_that_it_fails(tmp_path):
    columns = f"state: {{{FILE}}}, county: {{{FILE}, within: state, missing: [99]}}"
    key = declared("county", columns, PLACES)
    rows = {"state": ["", "OH", "OH", "ZZ", "OH"], "county": ["Lake", "", "99", "", "None"]}

    def reasons(sql, spelling):
        cell = read(sql, key, spelling)
        return [cell.blank, cell.excused]

    assert selected(Engine("duckdb", tmp_path), rows, reasons) == [
        (True, False),
        (True, False),
        (True, True),
        (False, False),
        (False, False),
    ]
