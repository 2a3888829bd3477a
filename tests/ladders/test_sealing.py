"""A sealed ladder keeps its releases, and nothing more accurate than its ceiling."""

import gc
import hashlib
import random
import types

import numpy as np
import opendp.prelude as dp
import pytest
from support import spaces
from support.laws import ALARM, LAWS, fit, independent, same_law, step_cdf, zeros

import lmr_plugin as lmr
from lmr_plugin.errors import RefusedError
from lmr_plugin.noise import grid

pytestmark = pytest.mark.usefixtures("seeded")


def records(ladder):
    return {name: record for name, record in ladder._store.records.items() if name != "header"}


def reachable_bytes(root):
    """The contents of every array and bytes object that `root` keeps alive."""
    seen, waiting, found = {}, [root], []
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType):
            continue
        seen[id(item)] = item
        if isinstance(item, np.ndarray):
            waiting += [item.base, item.tobytes()]
        elif isinstance(item, bytes):
            found.append(item)
        else:
            waiting += gc.get_referents(item)
    return b"".join(found)


def scripted(*steps):
    """A family whose steps are the given arrays, in turn."""
    queue = list(steps)

    class Scripted(lmr.NoiseFamily):
        name = "scripted"
        split = None

        def step(self, rng, fine, coarse, size):
            return np.array(queue.pop(0))

    return Scripted()


@pytest.mark.parametrize("value", [0, -3, 10**9, 2**52 + 1, 2**62])
@pytest.mark.parametrize("noise", LAWS)
def test_releases_survive_sealing_and_sealing_again(noise, value):
    start = zeros(noise, 3000) + value
    ladder = lmr.open_ladder(start + 0.1 if start.dtype == float else start, noise)
    before = {scale: ladder.release(scale) for scale in (3, 0.5, 1e11, 2, 2.1, 700)}
    for ceiling in (1.5, 2, 2, 650):
        assert ladder.seal(ceiling).ceiling == ceiling
        assert ladder.scales == tuple(sorted(scale for scale in before if scale >= ceiling))
        for scale in ladder.scales:
            assert np.array_equal(ladder.release(scale), before[scale])
    with pytest.raises(RefusedError, match="ceiling"):
        ladder.release(3)
    with pytest.raises(RefusedError, match="ceiling"):
        ladder.seal(3)


def test_a_release_on_the_edge_of_its_grid_survives_sealing():
    edge = 2**-17  # halfway between two releases
    ladder = lmr.open_ladder(edge + np.arange(-5, 5) * 2**-70, scripted(np.zeros(10)))
    before = ladder.release(1)
    assert len(set(before)) == 2
    assert np.array_equal(ladder.seal(1).release(1), before)


@pytest.mark.parametrize("noise", LAWS)
def test_rungs_drawn_after_sealing_fit_those_drawn_before(noise):
    ladder = lmr.open_ladder(zeros(noise, 30_000) + 5, noise)
    ladder.release(1), ladder.release(9)
    ladder.seal(2)
    for scale in (4, 2, 20):
        assert fit(ladder.release(scale) - 5, LAWS[noise](scale).cdf) > ALARM
    rungs = ladder._rungs
    assert fit(rungs[4.0] - rungs[2.0], step_cdf(noise, 2, 4)) > ALARM
    assert fit(rungs[9.0] - rungs[4.0], step_cdf(noise, 4, 9)) > ALARM
    assert independent(ladder.release(2), rungs[4.0] - rungs[2.0]) > ALARM


@pytest.mark.parametrize("coarse", [2.0, 1e3, 1e7])
def test_two_values_with_the_same_noisy_sums_leave_the_same_state(coarse):
    rng = np.random.default_rng(0)
    top, step = rng.standard_normal(300), coarse * rng.standard_normal(300)

    def state(value):
        ladder = lmr.open_ladder(value, scripted(top - value, step))
        ladder.release(1), ladder.release(coarse)
        return {name: record.tobytes() for name, record in records(ladder.seal(1)).items()}

    assert state(np.zeros(300)) == state(rng.standard_normal(300))


def test_a_far_noisier_rung_keeps_no_low_bits_to_test_a_guess_against():
    """A sampler's outputs are sparse among floats, and only the right guess lands on one."""
    rng = np.random.default_rng(0)
    value, spacing = rng.standard_normal(2000), 2**-20
    top = rng.standard_normal(2000)
    coarse = np.round(1e7 * rng.standard_normal(2000) / spacing) * spacing
    ladder = lmr.open_ladder(value, scripted(top, coarse - top))
    ladder.release(1), ladder.release(1e7)
    state = records(ladder.seal(1))

    def misfit(guess):
        return (state["anchor"] - guess + state["rung/10000000.0"]) % spacing

    assert same_law(misfit(value), misfit(rng.standard_normal(2000))) > ALARM


@pytest.mark.parametrize("value", [0.1, 1e9 + 0.1, 1e17])
def test_a_fast_anchor_lies_on_its_grid(value):
    measurement = lmr.make_lossless_gaussian(*spaces.vector(), 1.0, sampler="fast")
    state = records(measurement(np.full(500, value)))
    assert np.all(np.concatenate((state["anchor"], state["rest"])) % grid.spacing(1.0, 32) == 0)
    assert np.std(state["anchor"] - value + (state["rest"] if len(state["rest"]) else 0)) > 0.8


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_memory_keeps_neither_the_value_nor_a_rung_relative_to_it(noise):
    value = np.random.default_rng(0).random(20)
    ladder = lmr.open_ladder(value, noise)
    ladder.release(0.5), ladder.release(3)
    secrets = [x.tobytes() for x in (*value, *ladder._rungs[0.5], *ladder._rungs[3.0])]
    assert all(secret in reachable_bytes(ladder) for secret in secrets)
    kept = reachable_bytes(ladder.seal(1))
    assert not any(secret in kept for secret in secrets)


@pytest.mark.parametrize("sampler", ["opendp", "fast"])
@pytest.mark.parametrize("kind", ["gaussian", "laplace", "factorization"])
def test_a_measurements_ladder_never_holds_its_input(kind, sampler, tmp_path):
    value = np.random.default_rng(0).random(20)
    options = {"factorization": lmr.sliding_window(20, 1)} if kind == "factorization" else {}
    make = getattr(lmr, f"make_lossless_{kind}")
    space = spaces.vector(norm=2 if kind == "gaussian" else 1)
    ladder = make(*space, 1.0, sampler=sampler, **options)(value)
    kept = reachable_bytes(ladder)
    ladder.save(tmp_path / "ladder")
    kept += (tmp_path / "ladder").read_bytes()
    assert not any(x.tobytes() in kept for x in value)


def test_opendp_cannot_pin_the_rows_to_a_ladder():
    measurement = spaces.rows(str) >> dp.t.then_count() >> lmr.then_lossless_gaussian(1.0)
    for same in (measurement, measurement >> (lambda ladder: ladder)):
        ladder = same(["a private row"])
        assert "private row" not in repr(vars(ladder))
        with pytest.raises(Exception, match="does not handle") as caught:
            dp.serialize(ladder)
        assert "private row" not in str(caught.value)


# With 80 short rungs in these orders, SQLite moves rows within a page and leaves copies behind.
@pytest.mark.parametrize(("order", "size", "rungs"), [(20, 3, 80), (25, 3, 80), (0, 3000, 4)])
def test_the_file_keeps_no_bytes_of_what_was_erased(order, size, rungs, tmp_path):
    chooser = random.Random(order)
    ladder = lmr.open_ladder(np.random.default_rng(0).random(size))
    ladder.save(tmp_path / "ladder")
    with ladder._transaction():
        for _ in range(rungs):
            ladder.release(chooser.uniform(1, 10))
        names = ["anchor", *(f"rung/{scale!r}" for scale in ladder.scales)]
        old = {name: ladder._store.get(name) for name in names}
    secrets = [x.tobytes() for record in old.values() for x in record[:: 1 + size // 30]]
    secrets += [hashlib.sha256(f"{n}\0<f8\0".encode() + old[n].tobytes()).digest() for n in old]
    before = (tmp_path / "ladder").read_bytes()
    assert np.mean([secret in before for secret in secrets]) > 0.9

    ladder.seal(chooser.uniform(1, 10))
    assert [path.name for path in tmp_path.iterdir()] == ["ladder"]
    after = (tmp_path / "ladder").read_bytes()
    assert not any(secret in after for secret in secrets)
    assert lmr.load(tmp_path / "ladder").scales == ladder.scales
