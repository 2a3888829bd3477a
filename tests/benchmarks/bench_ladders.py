"""Ladders against OpenDP, python-dp, numpy and smaller selves."""

import itertools
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import opendp.prelude as dp
from measuring import at_most, faster, medians, peak_bytes
from scipy import stats

import lmr_plugin as lmr

MILLION = 1_000_000
TIERS = 4.0, 1.0, 16.0, 2.0, 8.0  # two steps and two splits beside the ceiling


def floats():
    return dp.vector_domain(dp.atom_domain(T=float, nan=False)), dp.l2_distance(T=float)


def five_tiers():
    from pydp.algorithms.numerical_mechanisms import GaussianMechanism

    few, many = np.arange(5000.0), np.arange(float(MILLION))
    peers = [dp.m.make_gaussian(*floats(), scale) for scale in TIERS]
    googles = [GaussianMechanism.create_from_standard_deviation(scale) for scale in TIERS]

    def ours(sampler, values):
        measurement = lmr.make_lossless_gaussian(*floats(), min(TIERS), sampler=sampler)
        return lambda: list(map(measurement(values).release, TIERS))

    listed = few.tolist() * 10
    default, fast, opendp, google = medians(
        ours("opendp", few),
        ours("fast", many),
        lambda: [peer(few) for peer in peers],
        lambda: [list(map(peer.add_noise, listed)) for peer in googles],
    )
    fast, google = fast / MILLION, google / len(listed)
    yield faster("Five Gaussian tiers, default sampler, against OpenDP", 4, opendp / default)
    each = f"({fast * 1e9:.0f} ns a value)"
    yield faster("The same, fast sampler, against OpenDP", 500, opendp / len(few) / fast, each)
    yield faster("The same, fast sampler, against python-dp", 40, google / fast)


def one_more_tier():
    plain = np.random.default_rng()
    for name, noise, zero, limit in (
        ("Gaussian", "gaussian", 0.0, 3),
        ("Laplace", "laplace", 0.0, 10),
        ("integer Laplace", "laplace", 0, 10),
        ("Poisson", "poisson", 0, 10),
    ):

        def ratios(noise=noise, zero=zero):
            ladder = lmr.open_ladder(np.full(MILLION, zero), noise)
            beyond, between = itertools.count(100.0, 50), (100 * 0.7**n for n in itertools.count(1))
            step, split, numpy = medians(
                lambda: ladder.release(next(beyond)),
                lambda: ladder.release(next(between)),
                lambda: plain.standard_normal(MILLION),
            )
            return step / numpy, split / numpy

        step, split = ratios()
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, [min(cores)])
        alone = max(ratios())
        os.sched_setaffinity(0, cores)
        work = f"One more {name} tier, against `standard_normal`"
        yield at_most(work, limit, max(step, split), f"({alone:.1f}× on one core)")


def saved_ladder():
    def one_more(folder, rungs):
        path = Path(folder, str(rungs))
        ladder = lmr.open_ladder(np.zeros(10_000))
        for scale in range(1, rungs + 1):
            ladder.release(scale)
        ladder.save(path)
        loaded, scales = lmr.load(path), itertools.count(2.01, 0.01)
        return lambda: loaded.release(next(scales))

    with tempfile.TemporaryDirectory() as folder:
        long, short = one_more(folder, 1000), one_more(folder, 5)
        times, work = medians(long, short, rounds=21), "A saved ladder of 1,000 rungs, against 5"
        yield at_most(f"{work}: time", 1.5, times[0] / times[1])
        yield at_most(f"{work}: memory", 1.5, peak_bytes(long) / peak_bytes(short))


def sparse_universe():
    space = (
        dp.map_domain(dp.atom_domain(T="i64"), dp.atom_domain(T="i64")),
        dp.l01inf_distance(dp.absolute_distance(T="i64")),
    )
    counts = dict.fromkeys(range(0, MILLION, 100), 1000)

    def releases(universe):
        measurement = lmr.make_lossless_sparse_histogram(*space, 1.0, universe=universe)
        deviations = stats.norm.isf(1000 / (universe - len(counts)))

        def work():
            ladder = measurement(counts)
            return [ladder.release(scale, threshold=scale * deviations) for scale in TIERS]

        return work

    huge, small = releases(10**18), releases(MILLION)
    times, work = medians(huge, small), "A sparse universe of 1e18, against 1e6"
    yield at_most(f"{work}: time", 1.5, times[0] / times[1])
    yield at_most(f"{work}: memory", 1.5, peak_bytes(huge) / peak_bytes(small))


def large_scale():
    for noise, zero in (("gaussian", 0.0), ("laplace", 0), ("poisson", 0)):
        large, small = medians(
            *(
                lambda scale=scale, noise=noise, zero=zero: lmr.open_ladder(
                    np.full(100_000, zero), noise
                ).release(scale)
                for scale in (1e9, 1)
            )
        )
        yield at_most(f"Scale 1e9, against scale 1: {noise}", 2, large / small)


LONG_WORKLOAD = """
import numpy as np, opendp.prelude as dp, lmr_plugin as lmr
dp.enable_features("contrib", "honest-but-curious")
space = dp.vector_domain(dp.atom_domain(T=float, nan=False)), dp.l1_distance(T=float)
for noise in "gaussian", "laplace":
    for workload in lmr.running_total(10**6), lmr.sliding_window(10**6, 1000):
        ladder = lmr.make_lossless_factorization(
            *space, 1.0, factorization=workload, noise=noise, sampler="fast"
        )(np.random.default_rng().random(10**6))
        ladder.release(), ladder.release(4), ladder.release(2), ladder.std_error(2)
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


def long_workload():
    kib = int(subprocess.check_output([sys.executable, "-c", LONG_WORKLOAD]))
    work = "Peak memory of workloads with n = 1,000,000, against 1 GiB"
    yield at_most(work, 1, kib / 2**20, f"({math.ceil(kib / 1024)} MiB)")


def start_up():
    def process(*command):
        return lambda: subprocess.run(command, check=True, capture_output=True)

    ours, click = medians(
        process(Path(sys.executable).with_name("lmr-deploy"), "--help"),
        process(sys.executable, "-c", "import click"),
        rounds=15,
    )
    yield at_most("`lmr-deploy --help`, against importing click", 3, ours / click)


def run(full):
    dp.enable_features("contrib", "honest-but-curious")
    parts = five_tiers, one_more_tier, saved_ladder, sparse_universe, large_scale, long_workload
    for part in (*parts, start_up):
        yield from part()
