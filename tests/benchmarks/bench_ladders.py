"""Ladders against OpenDP, python-dp, numpy and smaller selves."""

import itertools
import math
import os
import shutil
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


def vector(T, norm):
    atom = dp.atom_domain(T=T, nan=False) if T is float else dp.atom_domain(T=T)
    return dp.vector_domain(atom), (dp.l1_distance if norm == 1 else dp.l2_distance)(T=T)


def all_tiers(measurement, data):
    return lambda: list(map(measurement(data).release, TIERS))


def five_tiers():
    """OpenDP's time is in proportion to the length, so it gets fewer values."""
    for name, ours, theirs, T, norm, limit in (
        ("Gaussian", lmr.make_lossless_gaussian, dp.m.make_gaussian, float, 2, 800),
        ("Laplace", lmr.make_lossless_laplace, dp.m.make_laplace, float, 1, 200),
        ("integer Laplace", lmr.make_lossless_laplace, dp.m.make_laplace, "i64", 1, 200),
    ):
        many = np.arange(MILLION, dtype=float if T is float else np.int64)
        few, peers = many[:5000], [theirs(*vector(T, norm), scale) for scale in TIERS]
        exact, opendp = medians(
            all_tiers(ours(*vector(T, norm), min(TIERS)), many),
            lambda peers=peers, few=few: [peer(few) for peer in peers],
        )
        ratio, each = opendp / len(few) / (exact / MILLION), exact / MILLION * 1e9
        yield faster(f"Five {name} tiers, against OpenDP", limit, ratio, f"({each:.0f} ns a value)")


def other_samplers():
    from pydp.algorithms.numerical_mechanisms import GaussianMechanism

    few, many, space = np.arange(5000.0), np.arange(float(MILLION)), vector(float, 2)
    peers = [dp.m.make_gaussian(*space, scale) for scale in TIERS]
    googles = [GaussianMechanism.create_from_standard_deviation(scale) for scale in TIERS]
    listed = few.tolist() * 10
    exact, through, opendp, google = medians(
        all_tiers(lmr.make_lossless_gaussian(*space, min(TIERS)), many),
        all_tiers(lmr.make_lossless_gaussian(*space, min(TIERS), sampler="opendp"), few),
        lambda: [peer(few) for peer in peers],
        lambda: [list(map(peer.add_noise, listed)) for peer in googles],
    )
    work = "Five Gaussian tiers"
    yield faster(f"{work}, against python-dp", 40, google / len(listed) / (exact / MILLION))
    yield faster(f'{work} with `sampler="opendp"`, against OpenDP', 4, opendp / through)


def one_number():
    """OpenDP takes longer to call any plugin's measurement than to release a number itself."""
    space = dp.atom_domain(T=float, nan=False), dp.absolute_distance(T=float)
    for name, ours, theirs in (
        ("Gaussian", lmr.make_lossless_gaussian, dp.m.make_gaussian),
        ("Laplace", lmr.make_lossless_laplace, dp.m.make_laplace),
    ):
        ladders = [ours(*space, 1.0, sampler=sampler) for sampler in ("exact", "opendp")]
        works = [lambda each=each: each(7.0).release() for each in ladders]
        plain = theirs(*space, 1.0)
        exact, through, bare = medians(*works, lambda plain=plain: plain(7.0), rounds=301)
        detail = f"({exact * 1e6:.0f} µs; {exact / bare:.1f}× a release with no ladder)"
        work = f'One number with {name} noise, against `sampler="opendp"`'
        yield at_most(work, 1, exact / through, detail)


TABLE = """
version: 1
name: benchmark
snapshot: synthetic
source: {path: rows.csv}
tiers: {a: {rho: 0.01}, b: {rho: 0.03}, c: {rho: 0.1}, d: {rho: 0.3}, e: {rho: 1}}
columns: {x: {range: [0, 999]}, y: {range: [0, 999]}}
statistics: {cells: {measure: count, by: [x, y], mechanism: gaussian, share: 1}}
"""


def million_cells():
    """OpenDP gets floats, as `sampler: opendp` gives it, and integers, which it draws faster."""
    keys, counts = np.random.default_rng(0).integers(0, 1000, (MILLION, 2)), np.ones(20_000, int)
    command = [Path(sys.executable).with_name("lmr-deploy"), "apply", "lmr.yaml", "--yes"]
    floats, integers = (dp.m.make_gaussian(*vector(T, 2), 0.5**0.5) for T in (float, "i64"))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lmr.yaml").write_text(TABLE)
        np.savetxt(Path(folder, "rows.csv"), keys, "%d", ",", header="x,y", comments="")

        def apply():
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            for made in ".lmr", "releases":
                shutil.rmtree(Path(folder, made))

        ours, *peers = medians(
            apply, lambda: floats(counts * 1.0), lambda: integers(counts), rounds=3
        )
    ratios = [ours / (peer * MILLION / len(counts)) for peer in peers]
    work = "`apply` of a million cells at five tiers, against one OpenDP release"
    yield at_most(work, 0.15, ratios[0], f"({ours:.1f} s; {ratios[1]:.2f}× one of integers)")


def one_more_poisson_tier():
    plain = np.random.default_rng()

    def ratio():
        ladder = lmr.open_ladder(np.zeros(MILLION, int), "poisson")
        beyond, between = itertools.count(100.0, 50), (100 * 0.7**n for n in itertools.count(1))
        step, split, numpy = medians(
            lambda: ladder.release(next(beyond)),
            lambda: ladder.release(next(between)),
            lambda: plain.standard_normal(MILLION),
        )
        return max(step, split) / numpy

    together, cores = ratio(), os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    alone = ratio()
    os.sched_setaffinity(0, cores)
    work = "One more Poisson tier, against `standard_normal`"
    yield at_most(work, 10, together, f"({alone:.1f}× on one core)")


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
            *space, 1.0, factorization=workload, noise=noise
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
    exact = five_tiers, other_samplers, one_number, million_cells, one_more_poisson_tier
    for part in (*exact, saved_ladder, sparse_universe, large_scale, long_workload, start_up):
        yield from part()
