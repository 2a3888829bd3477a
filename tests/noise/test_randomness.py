"""The generator that ships, and the samplers built directly on it."""

import inspect
import os
import random
import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from randomgen import ChaCha
from scipy import stats
from support.laws import ALARM, UNSEEDED_ALARM, fit

import lmr_plugin as lmr
from lmr_plugin.noise import randomness


def test_the_generator_is_chacha20_with_full_doubles():
    rng = randomness.generator()
    assert isinstance(rng.bit_generator, ChaCha)
    assert rng.bit_generator.state["state"]["rounds"] == 20
    assert np.any(rng.random(200) * 2**53 % 2)


def test_exact_samplers_read_openssls_generator(monkeypatch):
    asked, read = [], ssl.RAND_bytes
    monkeypatch.setattr(ssl, "RAND_bytes", lambda length: asked.append(length) or read(length))
    rng = randomness.generator()
    monkeypatch.setattr(randomness, "generator", lambda: rng)
    before = str(rng.bit_generator.state)
    for value, noise in (0.0, "gaussian"), (0, "laplace"):
        asked.clear()
        lmr.open_ladder([value] * 100, noise).release(1.0)
        assert sum(asked) > 400
    assert str(rng.bit_generator.state) == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_threads_and_forks_that_share_a_generator_get_different_bytes():
    rng = randomness.generator()
    with ThreadPoolExecutor(4) as pool:
        drawn = [rng.bytes(16), *pool.map(rng.bytes, [16] * 8)]
    reading, writing = os.pipe()
    for _ in range(2):
        if not (child := os.fork()):
            os.write(writing, rng.bytes(16))
            os._exit(0)
        os.waitpid(child, 0)
        drawn.append(os.read(reading, 16))
    os.close(reading), os.close(writing)
    assert len({*drawn, rng.bytes(16)}) == 12


def test_no_seed_repeats_a_release():
    def release():
        random.seed(0)
        np.random.seed(0)
        return lmr.open_ladder(np.zeros(8)).release(1.0).tolist()

    assert release() != release()
    functions = [item for item in map(lmr.__dict__.get, lmr.__all__) if inspect.isfunction(item)]
    names = {name for function in functions for name in inspect.signature(function).parameters}
    assert "scale" in names
    assert not names & {"seed", "rng", "random_state", "generator"}


def test_each_block_of_a_long_vector_has_its_own_noise():
    released = lmr.open_ladder(np.zeros(5 * randomness.BLOCK + 3)).release(2.0)
    assert fit(released, stats.norm(0, 2).cdf) > UNSEEDED_ALARM
    blocks = released[:-3].reshape(5, -1)
    assert np.abs(np.corrcoef(blocks) - np.eye(5)).max() < 0.05  # nine standard errors


@pytest.mark.parametrize(
    ("trials", "chance", "law"),
    [(10, 0.3, stats.binom(10, 0.3)), (1, 0.5, stats.binom(1, 0.5)), (2**63 - 1, 1e-18, None)],
)
def test_binomial_counts_hold_for_huge_trials(trials, chance, law):
    rng = np.random.default_rng(0)
    drawn = [randomness.binomial(rng, trials, chance) for _ in range(3000)]
    assert fit(drawn, (law or stats.poisson(trials * chance)).cdf) > ALARM
    assert fit(drawn, stats.poisson(trials * chance * 1.2).cdf) < ALARM


@pytest.mark.slow
def test_a_thread_that_outlives_the_main_one_draws_a_large_release():
    code = """if True:
        import threading, numpy as np, lmr_plugin as lmr
        def late():
            threading.main_thread().join()
            print(lmr.open_ladder(np.zeros(200_000)).release(1.0).std().round(1))
        threading.Thread(target=late).start()
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1.0\n"
