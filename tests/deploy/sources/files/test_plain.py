"""DuckDB parses the plain blocks of a CSV file, and Python the rest. The two must never differ."""

import csv
import io
import random
import sys

import pytest
from support.sources import COST

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.sources.files import csv_rows, decoding, plain_csv, staging
from lmr_plugin.deploy.sources.files.engine import connect
from lmr_plugin.deploy.sources.files.wanted import Wanted
from lmr_plugin.deploy.statistics.query import Query, Unit
from lmr_plugin.errors import DataError

USUAL = ["a", "b c", "1.5", "", "é", "NULL", "#", "\\", "'", "x ", "\\N", "\t1", "Ж"]
QUOTED = ['"a"', '""', '"a,b;c|d"', '"a""b"', '" a"', '""""', '"a, b"', '"\\"']
ODD = [
    *(
        " a",
        ' "a"',
        '"a" ',
        'a"b',
        'a""b',
        '"a"b',
        '"',
        '"a\nb"',
        '"\n"',
        "\r",
        "\r\n",
        "\0",
        "\x1a",
    ),
    *(
        "\ufeffa",
        "\udcff",
        "\xa0",
        "\u2003",
        "\x1c",
        "\x85",
        "\u2028",
        " ",
        ",",
        ";",
        "\n",
        "k",
        "K",
    ),
]


def random_file(rng):
    """Text that is mostly plain, and the options to read it with."""
    separator, names = rng.choice(",,;\t|"), ["k", "m", "n"][: rng.randint(1, 3)]
    cells = USUAL + QUOTED * rng.randint(0, 1)
    header = separator.join(names)
    odd_rows = ["", header, header.upper(), f'"k"{header[1:]}', "\ufeff" + header]
    odd_rows += [separator.join([blank] * len(names)) for blank in ("", '""', "\u3000", "\x1f")]

    def row():
        values = rng.choices(cells, k=len(names))
        if rng.random() < 0.03:
            values[rng.randrange(len(names))] = rng.choice(ODD)
        return rng.choice(odd_rows) if rng.random() < 0.03 else separator.join(values)

    lines = [header, *(row() for _ in range(30))]
    text = rng.choice(["\n", "\r\n"]).join(lines) + rng.choice(["\n", ""])
    layout = {"label_lines": rng.choice([0, 0, 9]), "footer_lines": rng.choice([0, 0, 2])}
    layout["comment"] = rng.choice([None, "#"])
    needed = rng.sample([*names, "folder"], rng.randint(1, len(names)))
    wanted = Wanted(needed, frozenset(), **layout, title="a.csv", folders={"folder": "it's"})
    return text, wanted, separator, rng.choice([None, None, True, False])


@pytest.fixture
def load(tmp_path):
    """Each row of a file, with the line that a message would give it; or else the error."""
    with connect(tmp_path, None, "a.csv") as run:

        def rows(text, wanted, separator, quoted):
            (path := tmp_path / "a.csv").write_bytes(text.encode(errors="surrogateescape"))
            wanted.warnings.clear()
            run("DROP TABLE IF EXISTS staged")
            try:
                with staging.staging(run, tmp_path, wanted.names, guess=False) as staged:
                    blocks = decoding.text_blocks(path, None, "a.csv")
                    staged.add(csv_rows.read_csv_rows(blocks, wanted, separator, quoted)[1], wanted)
            except DataError as error:
                return str(error)
            table = staged.table("a.csv", "line", advise=True)
            stored = run("SELECT rowid, * EXCLUDE line FROM staged ORDER BY rowid")
            some = [table.locate(place) for place, *_ in stored[::-11]]
            return [row[1:] for row in stored], table.broken, some, dict(wanted.warnings)

        yield rows


@pytest.fixture
def small_blocks(monkeypatch):
    """Blocks of a few lines. Returns those that were found plain."""
    found = []

    def found_plain(block):
        found.extend([block] if block else [])
        return block

    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", 30)
    monkeypatch.setattr(csv_rows, "HEADER_LINES", 1)
    monkeypatch.setattr(staging, "BATCH_BYTES", 100)
    monkeypatch.setattr(staging, "BATCH_RECORDS", 20)
    monkeypatch.setattr(
        csv_rows, "as_plain", lambda *given: found_plain(plain_csv.as_plain(*given))
    )
    return found


def differences(load, seeds):
    for seed in seeds:
        file = random_file(random.Random(seed))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(decoding, "BLOCK_CHARACTERS", 2**18)  # one block, which Python parses
            by_python = load(*file)
        if load(*file) != by_python:
            yield seed


@pytest.mark.slow
def test_both_parsers_give_the_same_rows_lines_and_errors(load, small_blocks):
    assert list(differences(load, range(40))) == []
    assert len(small_blocks) > 40
    assert any(b'"' in block.data and block.dialect.quoted for block in small_blocks)


def test_the_comparison_notices_a_check_that_is_left_out(load, small_blocks, monkeypatch):
    monkeypatch.setattr(plain_csv, "_may_hold_other_rows", lambda *_: False)
    assert next(differences(load, range(40)), None) is not None


def test_python_reads_every_plain_block_as_a_bare_grid():
    """Many more blocks than DuckDB could load in the time, against the rules for odd rows."""
    rng, found = random.Random(1), 0
    header = csv_rows.HeaderRow(["k", "m"], Wanted(["k", "m"], frozenset()))
    for _ in range(20_000):
        block = "".join(rng.choices(',,,""\nkm \xa0\ufeff', k=rng.randint(1, 7))) + "\n"
        if plain_csv.as_plain(block, 2, plain_csv.CsvDialect(header, ",", quoted=True)):
            bare = list(enumerate(map(tuple, csv.reader(io.StringIO(block), strict=True)), 2))
            rows = csv_rows.Splitter(iter([]), 2, header, ",", None, guessed=False)
            assert list(header.records(rows.to_end_of_block(block))) == bare
            assert len(bare) == block.count("\n")
            found += 1
    assert found > 500


def test_every_blank_character_is_known():
    blanks = "".join(filter(str.isspace, map(chr, range(sys.maxunicode))))
    assert set(blanks.encode()) - set(b"\r\n") == set(plain_csv.BLANK)


def test_a_fault_deep_in_a_large_file_is_found_on_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "STRICTLY", staging.STRICTLY.replace("000000", "0000"))
    rows = ['"a,",1\n'] * 300_000  # many of DuckDB's buffers and row groups, read in parallel
    rows[70_000], rows[280_000] = '"a\nb",1\n\n', "a,x\n"
    (tmp_path / "a.csv").write_text("".join(["Title\nk,cost\n", *rows]))
    query = Query("sum", of=COST)
    with FileSource(path="a.csv").open(tmp_path, [query]) as reader:
        with pytest.raises(DataError, match="line 280005: "):
            reader.aggregate(query)
        assert (reader.survey(query).rows, reader.survey(query).invalid) == (300_000, 1)


@pytest.mark.parametrize("unit", [Unit("id", 1), Unit(("id", "line"), 1)])
@pytest.mark.parametrize(("odd", "more"), [("8", 1), ("x", 1), ("007", 0), ("7.0", 0), ("NA", 0)])
def test_ids_are_the_same_people_whether_or_not_all_are_plain_integers(read, unit, odd, more):
    ids = ["7", "7", "-7", "0", "", str(2**63 - 1), str(2**63 - 2), odd]
    content = "id,line\n" + "".join(f"{person},1\n" for person in ids)
    assert read(content, Query("people", unit=unit)) == {(): 5 + more}
