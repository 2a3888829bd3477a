"""Saved ladders: one ladder for all who load it, or a clear error."""

import contextlib
import copy
import errno
import os
import pickle
import sqlite3
import stat

import numpy as np
import pytest
from support.kinds import KINDS, release

import lmr_plugin as lmr
from lmr_plugin.errors import RefusedError, StoreError
from lmr_plugin.ladders.store import FileStore, file, stored


@pytest.fixture
def path(tmp_path):
    ladder = lmr.open_ladder(np.arange(600.0))
    ladder.save(tmp_path / "ladder")
    ladder.release(1), ladder.release(3)
    return tmp_path / "ladder"


def edit(path, sql):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(sql)


@pytest.mark.parametrize("kind", KINDS)
def test_every_handle_sees_earlier_and_later_tiers(kind, tmp_path):
    ladder, path = KINDS[kind](), tmp_path / "a ladder?#%é"
    early = release(ladder, 9)
    ladder.save(path)
    loaded = lmr.load(str(path))
    assert release(loaded, 9) == early
    assert release(loaded, 2) == release(ladder, 2)
    assert release(ladder, 30) == release(loaded, 30)
    assert lmr.load(path).scales == (2, 9, 30)
    assert np.array_equal(loaded.std_error(2), ladder.std_error(2))
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with contextlib.closing(sqlite3.connect(path)) as connection:
        for form, body in connection.execute("SELECT kind, body FROM records"):
            assert form in ("<f8", "<i8") or body[:1] in (b"{", b"[")  # numbers or JSON


@pytest.mark.parametrize("kind", KINDS)
def test_no_second_copy_can_be_made(kind, tmp_path):
    ladder = KINDS[kind]()
    for duplicate in (pickle.dumps, copy.copy, copy.deepcopy):
        with pytest.raises(RefusedError, match="save"):
            duplicate(ladder)
    ladder.save(tmp_path / "one")
    for handle in (ladder, lmr.load(tmp_path / "one")):
        with pytest.raises(RefusedError, match="already saved"):
            handle.save(tmp_path / "two")
    assert not (tmp_path / "two").exists()


def test_a_failed_save_changes_nothing(path):
    ladder, before = lmr.open_ladder(1.0), path.read_bytes()
    with pytest.raises(RefusedError, match="exists"):
        ladder.save(path)
    with pytest.raises(StoreError, match="cannot create"):
        ladder.save(path.parent / "missing" / "ladder")
    assert path.read_bytes() == before
    ladder.save(path.parent / "other")
    assert lmr.load(path.parent / "other").release(1) == ladder.release(1)


@pytest.mark.parametrize(
    ("owner", "step"), [(FileStore, "put"), (os, "link"), (stored, "sync_folder")]
)
def test_an_interrupted_save_leaves_one_ladder(owner, step, tmp_path, monkeypatch):
    def interrupted(*arguments):
        assert (tmp_path / "ladder").exists() == (step == "sync_folder")  # never half written
        raise KeyboardInterrupt

    ladder = lmr.open_ladder(1.0)
    with monkeypatch.context() as patch:
        patch.setattr(owner, step, interrupted)
        with pytest.raises(KeyboardInterrupt):
            ladder.save(tmp_path / "ladder")
    assert not list(tmp_path.iterdir())
    ladder.save(tmp_path / "ladder")
    assert lmr.load(tmp_path / "ladder").release(1) == ladder.release(1)


def test_saving_needs_no_hard_links(tmp_path, monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.EPERM, "no hard links here")

    monkeypatch.setattr(os, "link", unsupported)
    ladder = lmr.open_ladder(1.0)
    ladder.save(tmp_path / "ladder")
    assert os.listdir(tmp_path) == ["ladder"]
    assert lmr.load(tmp_path / "ladder").release(1) == ladder.release(1)


def test_a_record_may_be_longer_than_a_row_of_sqlite(tmp_path, monkeypatch):
    connect = sqlite3.connect

    def with_short_rows(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 2000)
        return connection

    monkeypatch.setattr(sqlite3, "connect", with_short_rows)
    ladder, path = lmr.open_ladder(np.arange(1500.0)), tmp_path / "ladder"
    with pytest.raises(StoreError, match="bytes in a row"):
        ladder.save(path)
    monkeypatch.setattr(file, "PART_BYTES", 1000)
    coarse = ladder.release(9)
    ladder.save(path)
    ladder.release(1)
    assert np.array_equal(lmr.load(path).seal(2).release(9), coarse)
    with contextlib.closing(connect(path)) as connection:
        names = [name for (name,) in connection.execute("SELECT name FROM records")]
    assert sum(name.startswith("rung/9.0") for name in names) == 12
    assert not any(name.startswith("rung/1.0") for name in names)
    edit(path, "DELETE FROM records WHERE name = 'anchor#000011'")
    with pytest.raises(StoreError, match="anchor has been altered"):
        lmr.load(path)


def test_repeating_a_release_changes_no_byte(path):
    before = path.read_bytes()
    lmr.load(path).release(3)
    assert path.read_bytes() == before


def test_a_rung_that_cannot_be_committed_is_not_returned(path, monkeypatch):
    ladder, execute = lmr.load(path), FileStore._execute

    def on_a_full_disk(store, sql, *parameters):
        execute(store, "PRAGMA max_page_count = 1")
        return execute(store, sql, *parameters)

    with monkeypatch.context() as patch:
        patch.setattr(FileStore, "_execute", on_a_full_disk)
        with pytest.raises(StoreError, match="Nothing was released"):
            ladder.release(2)
    assert lmr.load(path).scales == (1, 3)


@pytest.mark.parametrize("keep", [0, 50, 100, 4096, 10_000, -4096, -1])
def test_a_truncated_file_is_refused_and_left_alone(path, keep):
    ladder, short = lmr.load(path), path.read_bytes()[:keep]
    path.write_bytes(short)
    with pytest.raises(StoreError, match="damaged.*backup"):
        lmr.load(path)
    with pytest.raises(StoreError, match="damaged"):
        ladder.release(2)
    assert path.read_bytes() == short


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("PRAGMA user_version = 4", "format version 4.*Upgrade"),
        ("PRAGMA application_id = 1", "not a file that lmr-plugin wrote"),
        ("UPDATE records SET body = zeroblob(4800) WHERE name = 'anchor'", "altered"),
        ("UPDATE records SET body = 'text' WHERE name = 'header'", "altered"),
        ("UPDATE records SET kind = '<i8' WHERE name = 'rung/1.0'", "altered"),
        ("UPDATE records SET name = 'rung/2.0' WHERE name = 'rung/1.0'", "damaged"),
        ("DELETE FROM records WHERE name = 'rung/3.0'", "missing"),
        ("DELETE FROM records WHERE name = 'anchor'", "missing"),
        ("DROP TABLE records", "damaged"),
    ],
)
def test_an_altered_or_newer_file_is_refused(path, sql, message):
    edit(path, sql)
    with pytest.raises(StoreError, match=message):
        lmr.load(path).release(3)


def test_a_flipped_bit_is_refused_or_harmless(path):
    whole, expected = path.read_bytes(), lmr.load(path).release(3)
    used = np.flatnonzero(np.frombuffer(whole, np.uint8))
    places = [*range(16, 110), *used[used < 4096][-150::3], *used[::97]]
    refused = 0
    for place in places:
        altered = bytearray(whole)
        altered[place] ^= 1 << place % 8
        path.write_bytes(altered)
        try:
            ladder = lmr.load(path)
            assert ladder.scales == (1, 3)
            assert np.array_equal(ladder.release(3), expected)
        except StoreError:
            refused += 1
    assert refused > len(places) / 2


def test_a_missing_foreign_or_swapped_file_is_refused(path):
    ladder = lmr.load(path)
    path.unlink()
    for use in (lambda: lmr.load(path), lambda: lmr.load(path.parent), lambda: ladder.release(2)):
        with pytest.raises(StoreError, match="no file"):
            use()
    lmr.open_ladder(np.arange(600.0)).save(path)
    with pytest.raises(StoreError, match="another ladder"):
        ladder.release(1)
    path.write_bytes(pickle.dumps(list(range(1000))))
    with pytest.raises(StoreError, match="damaged"):
        lmr.load(path)
