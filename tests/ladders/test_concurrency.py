"""Threads and processes see one ladder, and never each other's noise."""

import contextlib
import multiprocessing
import os
import signal
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from support import spaces
from support.kinds import KINDS, release

import lmr_plugin as lmr
from lmr_plugin.errors import RefusedError, StoreError
from lmr_plugin.ladders.store import MemoryStore, locking

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning"),
]


def in_children(count, work):
    """What `work` returns or raises in each of `count` forked children that start together."""
    context = multiprocessing.get_context("fork")
    start, results = context.Barrier(count), context.Queue()

    def child():
        start.wait()
        try:
            results.put(work())
        except Exception as error:
            results.put(error)

    children = [context.Process(target=child) for _ in range(count)]
    for process in children:
        process.start()
    try:
        return [results.get(timeout=120) for _ in children]
    finally:
        for process in children:
            process.kill()
            process.join()


@pytest.mark.parametrize("kind", ["gaussian", "sparse", "threshold"])
def test_eight_processes_get_one_answer_for_a_new_scale(kind, tmp_path):
    ladder = KINDS[kind]()
    ladder.save(tmp_path / "ladder")
    answers = in_children(
        8, lambda: [release(lmr.load(tmp_path / "ladder"), 7), release(ladder, 3)]
    )
    assert answers == [[release(ladder, 7), release(ladder, 3)]] * 8


@pytest.mark.parametrize("saving", ["never", "first", "meanwhile"])
def test_eight_threads_get_one_answer_for_each_new_scale(saving, tmp_path):
    ladder, start = lmr.open_ladder(np.zeros(5000)), threading.Barrier(8)
    if saving == "first":
        ladder.save(tmp_path / "ladder")

    def work(thread):
        start.wait()
        if saving == "meanwhile" and thread == 3:
            ladder.save(tmp_path / "ladder")
        return {scale: ladder.release(scale).tobytes() for scale in np.roll([1, 2, 3, 4], thread)}

    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(work, range(8)))
    final = ladder if saving == "never" else lmr.load(tmp_path / "ladder")
    assert answers == [{scale: final.release(scale).tobytes() for scale in (1, 2, 3, 4)}] * 8


@pytest.mark.parametrize("sampler", ["opendp", "fast"])
def test_a_measurement_run_again_after_a_fork_draws_different_noise(sampler):
    measurement = lmr.make_lossless_gaussian(*spaces.vector(), 1.0, sampler=sampler)

    def run():
        return tuple(measurement([0.0] * 8).release().tolist())

    assert len({run(), *in_children(2, run), run()}) == 4


@pytest.mark.parametrize("kind", ["open", "sparse", "threshold"])
def test_a_forked_copy_of_an_unsaved_ladder_can_only_repeat(kind, tmp_path):
    ladder = KINDS[kind]()
    known = release(ladder, 2)
    assert in_children(1, lambda: release(ladder, 2)) == [known]
    for work in (lambda: release(ladder, 3), lambda: ladder.save(tmp_path / "ladder")):
        (error,) = in_children(1, work)
        assert isinstance(error, RefusedError)
    assert not (tmp_path / "ladder").exists()


def test_a_child_forked_amid_a_transaction_is_refused_and_does_not_hang(tmp_path):
    ladder = lmr.open_ladder(1.0)
    ladder.save(tmp_path / "ladder")
    (tmp_path / "sub").mkdir()
    (tmp_path / "alias").symlink_to("ladder")
    (tmp_path / "twin").hardlink_to(tmp_path / "ladder")
    loads = [partial(lmr.load, tmp_path / n) for n in ("ladder", "sub/../ladder", "alias", "twin")]
    with ladder._transaction():
        for work in (lambda: ladder.release(2), *loads):
            (error,) = in_children(1, work)
            assert isinstance(error, RefusedError)
    assert in_children(1, lambda: ladder.release(2)) == [ladder.release(2)]


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("open", lambda ladder: ladder.seal(5)),
        ("sparse", lambda ladder: ladder.release(9, threshold=65)),
        ("threshold", lambda ladder: release(ladder, 5)),
    ],
)
def test_a_child_forked_amid_a_change_sees_none_of_it(kind, change, monkeypatch):
    ladder, put, seen = KINDS[kind](), MemoryStore.put, []
    release(ladder, 2), release(ladder, 9)

    def view():
        return ladder.ceiling, ladder.scales, release(ladder, 2), release(ladder, 9)

    def put_and_fork(store, name, record):
        put(store, name, record)
        seen.extend(forking.submit(in_children, 1, view).result())

    before = view()
    with ThreadPoolExecutor(1) as forking, monkeypatch.context() as patch:
        patch.setattr(MemoryStore, "put", put_and_fork)
        change(ladder)
    assert len(seen) >= 3
    assert seen == [before] * len(seen)


@pytest.mark.parametrize("hold", ["BEGIN IMMEDIATE", "BEGIN EXCLUSIVE", "BEGIN"])
def test_waiting_for_a_file_says_so_and_heeds_ctrl_c(hold, tmp_path, monkeypatch, caplog):
    ladder, path = lmr.open_ladder(1.0), tmp_path / "ladder"
    ladder.save(path)
    monkeypatch.setattr(locking, "QUIET_WAIT_SECONDS", 0)

    def press_ctrl_c():
        while not caplog.records:
            time.sleep(0.005)
        signal.raise_signal(signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute(hold).execute("SELECT * FROM records").fetchall()
        threading.Thread(target=press_ctrl_c, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            ladder.release(1)
        signal.signal(signal.SIGINT, handler)
        (message,) = caplog.messages
        assert f"Waiting for {path}" in message
        monkeypatch.setattr(locking, "LONGEST_WAIT_SECONDS", 0)
        with pytest.raises(StoreError, match="still locked"):
            ladder.release(1)
    assert ladder.scales == ()
