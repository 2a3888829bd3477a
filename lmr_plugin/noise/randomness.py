"""Secure randomness. Nothing here can be seeded; tests replace `generator` itself."""

from __future__ import annotations

import os
import ssl
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from randomgen import ChaCha

BLOCK = 1 << 16  # values drawn at a time: few enough for temporaries to stay in cache
THREADS = 8


class _Secure(np.random.Generator):
    def bytes(self, length: int) -> bytes:
        """From OpenSSL, which is several times faster, locks itself, and reseeds after a fork."""
        return ssl.RAND_bytes(length)


def generator() -> np.random.Generator:
    """A generator that no seed or fork can make repeat a draw.

    Exact samplers use only its `bytes`. All else is ChaCha20, under a new key from the system.
    """
    return _Secure(ChaCha(key=int.from_bytes(os.urandom(32)), rounds=20))


def blocks(size: int) -> list[slice]:
    """`range(size)` in equal pieces of at most `BLOCK`."""
    count = -(-size // BLOCK)
    return [slice(size * n // count, size * (n + 1) // count) for n in range(count)]


def in_blocks(size: int, draw: Callable[[np.random.Generator, slice], None]) -> None:
    """Call `draw` on each block of `range(size)`, on all cores, each with its own generator."""
    slices = blocks(size)
    shares = [slices[start::THREADS] for start in range(min(len(slices), THREADS))]
    generators = [generator() for _ in shares]

    def work(rng: np.random.Generator, share: list[slice]) -> None:
        for block in share:
            draw(rng, block)

    if len(slices) < 2:
        list(map(work, generators, shares))
        return
    with ThreadPoolExecutor(min(os.cpu_count() or 1, THREADS)) as pool:
        try:
            results = pool.map(work, generators, shares)
        except RuntimeError:  # no thread can be had, as when the main one has ended
            pool.shutdown(cancel_futures=True)  # then each block is drawn afresh, in this thread
            results = map(work, generators, shares)
        list(results)


def binomial(rng: np.random.Generator, trials: int, chance: float) -> int:
    """Binomial(`trials`, `chance`) for up to 2⁶³ trials, in time that follows the result.

    numpy's sampler computes 1 − `chance`, which is 1 for the chances met in a huge universe.
    This one skips from each success to the next.
    """
    if chance <= 0 or trials == 0:
        return 0
    if chance >= 1:
        return trials
    rate, batch = -np.log1p(-chance), int(trials * chance) + 16
    successes, position = 0, 0.0
    while position <= trials:
        with np.errstate(over="ignore"):
            places = position + np.cumsum(np.floor(rng.standard_exponential(batch) / rate) + 1)
        successes += int(np.count_nonzero(places <= trials))
        position = float(places[-1])
    return successes
