"""Bad arguments get a `LosslessError` that names the fix, and nothing shown holds a value."""

import math
import re

import numpy as np
import opendp.prelude as dp
import pytest
from support.kinds import KINDS, release
from support.spaces import counts, number, rows, vector

import lmr_plugin as lmr

OUT_OF_RANGE = [0, 0.0, 5e-324, 1e-31, 1e31, 1e300]
NOT_SCALES = [-1, math.nan, math.inf, 10**400, True, "1", [1], 1j]
CONSTRUCTORS = {
    "gaussian": (number, {}),
    "laplace": (number, {}),
    "noise": (number, {"noise": "laplace"}),
    "poisson": (lambda: number(int), {"delta": 1e-6}),
    "factorization": (vector, {"factorization": lmr.running_total(3)}),
    "sparse_histogram": (counts, {"universe": 10}),
    "threshold": (counts, {"delta": 1e-6, "d_in": 1}),
    "reading": (number, {"ladder": lmr.from_release(1.0, 1e30)}),
}


def make(name, scale=1.0, space=None, **changes):
    default, options = CONSTRUCTORS[name]
    return getattr(lmr, f"make_lossless_{name}")(*(space or default()), scale, **options | changes)


@pytest.mark.parametrize("name", CONSTRUCTORS)
def test_constructors_refuse_bad_scales_and_raw_rows(name):
    for scale in [*NOT_SCALES, None]:
        with pytest.raises(lmr.LosslessError, match="scale must be"):
            make(name, scale)
    with pytest.raises(lmr.LosslessError, match="Chain .*dp.t.then_count"):
        make(name, space=rows())
    with pytest.raises(lmr.LosslessError, match="then_ form"):
        make(name, space=(1.0, 2.0))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CONSTRUCTORS)
def test_a_scale_out_of_range_is_priced_but_never_run(name):
    space = CONSTRUCTORS[name][0]
    d_in, data = {counts: ((1, 1, 1), {1: 5}), vector: (1, [1.0] * 3)}.get(space, (1, 1))
    losses = [np.ravel(make(name, s).map(d_in))[0] for s in sorted([*OUT_OF_RANGE, 100.0])]
    assert losses[0] == math.inf
    assert min(losses[:4]) > 1e30
    assert 0 <= max(losses[-2:]) < losses[4] < 1
    for scale in OUT_OF_RANGE:
        with pytest.raises(dp.OpenDPException, match=r"scale must be a number in \[1e-30"):
            make(name, scale)(data)


@pytest.mark.parametrize(
    ("name", "space", "message"),
    [
        ("gaussian", lambda: vector(norm=1), "L2Distance.*or use Laplace"),
        ("laplace", vector, "L1Distance.*or use Gaussian"),
        ("gaussian", counts, "then_lossless_sparse_histogram"),
        ("gaussian", lambda: (dp.atom_domain(T=float), dp.absolute_distance(T=float)), "NaN"),
        ("poisson", number, "integers only"),
        ("factorization", number, "vector of 3"),
        ("factorization", lambda: vector(size=4), "vector of 3"),
        ("sparse_histogram", lambda: counts(str), "then_lossless_threshold"),
        ("threshold", vector, "then_count_by"),
    ],
)
def test_a_wrong_space_is_refused_at_construction(name, space, message):
    with pytest.raises(lmr.LosslessError, match=message):
        make(name, space=space())


@pytest.mark.parametrize(
    ("name", "option", "values"),
    [
        ("gaussian", "sampler", ["quick", None, np.zeros(2)]),
        ("noise", "noise", ["cauchy", "exponential", "poisson", "integer_laplace", None, [1]]),
        ("poisson", "delta", [0, 1, math.nan, "1e-6", None]),
        ("factorization", "factorization", [np.eye(3), None]),
        ("factorization", "noise", ["poisson", "laplace", np.zeros(2)]),
        ("sparse_histogram", "universe", [0, 2**63, 1e6, True, None]),
        ("threshold", "delta", [0, 1, math.nan]),
        ("threshold", "d_in", [0, 1.5, (1, 1), (1, 0, 1), (1, math.nan, 1), "1", None]),
    ],
)
def test_bad_options_are_refused(name, option, values):
    for value in values:
        with pytest.raises(lmr.LosslessError):
            make(name, **{option: value})


@pytest.mark.parametrize("kind", KINDS)
def test_a_refused_request_draws_nothing(kind):
    ladder = KINDS[kind]()
    for scale in NOT_SCALES + OUT_OF_RANGE:
        for method in (ladder.release, ladder.std_error, ladder.half_width):
            with pytest.raises(lmr.LosslessError, match="scale must be"):
                method(scale)
    for share in (0, 1.1, -1, math.nan, 5e-324, "1"):
        with pytest.raises(lmr.LosslessError):
            ladder.release(share=share)
    for alpha in (0, 1, math.nan, None):
        with pytest.raises(lmr.LosslessError, match="alpha must be"):
            ladder.half_width(1, alpha)
    with pytest.raises(lmr.LosslessError, match="not both"):
        ladder.release(2, share=0.5)
    assert ladder.scales == ()


def test_share_and_the_default_scale_need_a_meaning():
    with pytest.raises(lmr.LosslessError, match="not a power"):
        KINDS["poisson"]().release(share=0.5)
    with pytest.raises(lmr.LosslessError, match="no ceiling"):
        KINDS["open"]().release()


@pytest.mark.parametrize(
    "value", ["123456", None, True, [[123456]], [123456, [1]], [123456, math.nan], 2**64, {1: 2}]
)
def test_open_ladder_refuses_what_is_not_numbers(value):
    with pytest.raises(lmr.LosslessError, match="value must be") as caught:
        lmr.open_ladder(value)
    assert "123456" not in str(caught.value)


def test_integer_noise_needs_integers_and_a_smaller_scale():
    with pytest.raises(lmr.LosslessError, match="integers only"):
        lmr.open_ladder(1.5, "poisson")
    with pytest.raises(lmr.LosslessError, match="scale must be"):
        lmr.open_ladder(1, "laplace").release(1e13)


@pytest.mark.parametrize("path", [None, 3, b"ladder", "a\0b"])
def test_bad_paths_are_refused(path):
    for use in (lmr.load, lmr.open_ladder(1).save):
        with pytest.raises(lmr.LosslessError, match="path must be"):
            use(path)


@pytest.mark.parametrize(
    "build",
    [
        lambda: lmr.running_total(0),
        lambda: lmr.running_total(4_000_001),
        lambda: lmr.sliding_window(5, 2.0),
        lambda: lmr.running_total(5).is_lossless("poisson"),
        lambda: lmr.Factorization(np.eye(2), np.eye(3)),
        lambda: lmr.Factorization(np.ones(2), np.eye(2)),
        lambda: lmr.Factorization(np.eye(2), np.zeros((2, 2))),
        lambda: lmr.Factorization(np.eye(2), np.full((2, 2), np.nan)),
        lambda: lmr.Factorization(np.eye(2) * 1j, np.eye(2)),
        lambda: lmr.Factorization([[1], [1, 2]], np.eye(2)),
    ],
)
def test_bad_workloads_are_refused(build):
    with pytest.raises(lmr.LosslessError):
        build()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "open"])
def test_reprs_and_refusals_hold_no_values(kind):
    ladder = KINDS[kind]()
    release(ladder, 2)
    with pytest.raises(ValueError, match="ceiling") as caught:
        ladder.release(0.5)
    assert not re.search(r"\d{2}", f"{ladder!r} {ladder} {caught.value}")
