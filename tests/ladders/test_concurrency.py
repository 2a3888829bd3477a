"""Threads and processes see one ladder, and never each other's noise."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import spaces
from support.kinds import KINDS, release

import lmr_plugin as lmr
from lmr_plugin.errors import RefusedError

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
    with ladder._transaction():
        for work in (lambda: ladder.release(2), lambda: lmr.load(tmp_path / "ladder")):
            (error,) = in_children(1, work)
            assert isinstance(error, RefusedError)
    assert in_children(1, lambda: ladder.release(2)) == [ladder.release(2)]
