"""A Polars query is paid for once and gives tiers, or is refused with nothing spent."""

import datetime as dt
import itertools
import pickle

import numpy as np
import opendp.prelude as dp
import pytest
from support.laws import LAWS, UNSEEDED_ALARM, fit, independent

import lmr_plugin as lmr

pl = pytest.importorskip("polars")
pytestmark = [
    pytest.mark.usefixtures("seeded"),
    pytest.mark.filterwarnings("ignore:The default value is currently signed=False"),
]

DATA = pl.LazyFrame(
    {"g": ["a", "b", "a", None] * 500, "x": [1, 2, 3, 4] * 500, "id": [*range(200)] * 10}
).with_columns(f=pl.col.x / 2, cell=pl.int_range(2000))
KEYS = pl.DataFrame({"g": ["z", None, "b", "a"]})


def context(data=DATA, unit=None, margins=(), **loss):
    return dp.Context.compositor(
        data,
        unit or dp.unit_of(contributions=1),
        dp.loss_of(**loss or {"rho": 0.5}),
        split_evenly_over=1,
        margins=[dp.polars.Margin(max_length=10_000), *margins],
    )


def length():
    return dp.len(signed=True)


@pytest.mark.parametrize(
    ("loss", "laws", "wider"),
    [({"rho": 0.01}, ["gaussian"] * 2, 2), ({"epsilon": 0.2}, ["integer_laplace", "laplace"], 4)],
)
def test_each_column_of_a_tier_has_the_noise_of_a_lone_release_at_its_share(loss, laws, wider):
    keys = pl.DataFrame({"cell": range(4000)})  # half of which have no rows
    budget = context(**loss)
    query = budget.query().group_by("cell").agg(length(), pl.col.f.dp.sum((0.0, 3.0)))
    query = query.with_keys(keys)
    scales = dict(query.summarize().select("column", "scale").rows())
    tiers = lmr.from_polars(query)
    assert (len(budget.current_privacy_loss()), budget.remaining_privacy_loss()) == (1, [])

    exact = {"len": np.ones(2000), "f": DATA.collect()["f"].to_numpy()}
    low, best = tiers.release(share=0.25), tiers.release()
    assert low["cell"].to_list() == best["cell"].to_list() == list(range(4000))
    for (name, scale), law in zip(scales.items(), laws, strict=True):
        noise, fine = (
            tier[name].to_numpy() - np.pad(exact[name], (0, 2000)) for tier in (low, best)
        )
        owed = LAWS[law](wider * scale)
        assert fit(noise, owed.cdf) > UNSEEDED_ALARM > fit(fine, owed.cdf)
        assert independent(np.round(noise - fine, 2), fine) > UNSEEDED_ALARM
        assert tiers.std_error(share=0.25)[name] == pytest.approx(owed.std(), rel=1e-6)
        assert tiers.half_width(share=0.25)[name] == pytest.approx(owed.isf(0.025), rel=1e-3)


def test_tiers_are_sorted_by_key_and_survive_saving(tmp_path):
    query = context(epsilon=1.0).query().filter(pl.col.x > 1).group_by("g")
    total = pl.col.x.cast(pl.Int32).dp.sum((0, 3)).alias("x_total")
    tiers = lmr.from_polars(query.agg(length().alias("n"), total).with_keys(KEYS))
    low = tiers.release(share=0.5)
    assert low.schema == {"g": pl.String, "n": pl.Int64, "x_total": pl.Int64}
    assert low["g"].to_list() == ["a", "b", "z", None]
    assert low["x_total"].to_list() == pytest.approx([1500, 1000, 0, 1500], abs=400)

    tiers.save(tmp_path / "tiers")
    later = lmr.load(tmp_path / "tiers")
    assert later.release(share=0.5).equals(low)
    assert later.release(share=0.1).equals(tiers.release(share=0.1))
    assert later.std_error() == tiers.std_error()
    for refused in (lambda: pickle.dumps(tiers), lambda: later.release(share=2)):
        with pytest.raises(lmr.LosslessError):
            refused()


def test_a_person_with_an_identifier_is_protected_whole():
    query = context(unit=dp.unit_of(contributions=1, identifier="id")).query()
    bounded = query.truncate_per_group(3, by=["g"]).truncate_num_groups(2, ["g"], "first")
    counted = bounded.group_by("g").agg(pl.col.x.dp.count(signed=True))
    tiers = lmr.from_polars(counted.join(KEYS.lazy(), on="g", how="right", nulls_equal=True))
    assert tiers.std_error(share=0.25) == {"x": pytest.approx(6 * 2**0.5)}
    assert tiers.release(share=0.25)["x"].to_list() == pytest.approx([300, 150, 0, 150], abs=70)


def test_keys_that_a_margin_makes_public_keep_their_types():
    days = [dt.date(2030, 1, 2), dt.date(2030, 1, 1)]
    data = pl.LazyFrame({"kind": [False, True], "day": days})
    budget = context(data, margins=[dp.polars.Margin(by=["kind", "day"], invariant="keys")])
    tiers = lmr.from_polars(budget.query().group_by("kind", "day").agg(length()))
    keys = tiers.release(share=0.5).drop("len")
    assert (keys.schema, keys.rows()) == (data.collect_schema(), data.collect().rows())


def by_g(query, *columns):
    return query.group_by("g").agg(*columns or [length()])


@pytest.mark.parametrize(
    ("ask", "rewrite"),
    [
        (lambda q: q.select(pl.col.x.dp.mean((0, 5))), r"dp.sum\(bounds\) and dp.len"),
        (lambda q: q.select(length(), pl.col.f.dp.median([1.0, 2.0])), "Count by bins"),
        (lambda q: q.select(dp.len()), r"dp.len\(signed=True\)"),
        (lambda q: q.select(pl.col.x.dp.n_unique()), "signed=True"),
        (lambda q: q.select(pl.col.f.cast(pl.Float32).dp.sum((0.0, 5.0))), "pl.Float64"),
        (lambda q: q.select(pl.col.x.cast(pl.Int32).dp.sum((0, 10**5))), "pl.Int64"),
        (lambda q: q.select(length() * 2), "just as the noise leaves it"),
        (lambda q: by_g(q).with_keys(KEYS).filter(pl.col.len > 5), "just as the noise"),
        (lambda q: by_g(q).with_keys(KEYS).top_k(1, by="len"), "just as the noise"),
        (lambda q: by_g(q).with_keys(KEYS).select(pl.col.len), "just as the noise"),
        (lambda q: by_g(q).with_keys(pl.concat([KEYS, KEYS])), "listed twice"),
        (by_g, "with_keys"),
        (lambda q: q.group_by("g"), "must be a Polars query"),
    ],
)
def test_what_cannot_have_tiers_is_refused_before_anything_is_spent(ask, rewrite):
    budget = context(rho=1e-6)
    with pytest.raises(lmr.LosslessError, match=rewrite):
        lmr.from_polars(ask(budget.query()))
    assert budget.current_privacy_loss() == []


def test_keys_found_by_a_threshold_and_columns_without_noise_are_refused():
    lengths = dp.polars.Margin(by=["g"], invariant="lengths")
    for budget, reason in [
        (context(rho=0.5, delta=1e-6), "keys of this query are private"),
        (context(margins=[lengths]), "gets no noise"),
    ]:
        with pytest.raises(lmr.LosslessError, match=reason):
            lmr.from_polars(by_g(budget.query()))
        assert budget.current_privacy_loss() == []


def test_the_rewrite_for_a_quantile_works():
    bins = pl.col.x.cut([2], labels=["low", "high"])
    keys = pl.DataFrame({"x": pl.Series(["low", "high"], dtype=pl.Categorical)})
    tiers = lmr.from_polars(context().query().group_by(bins).agg(length()).with_keys(keys))
    assert tiers.release(share=0.5)["len"].to_list() == pytest.approx([1000, 1000], abs=15)


def test_a_query_without_groups_gives_one_row():
    tiers = lmr.from_polars(context().query().select(length()))
    assert tiers.release(share=0.25).rows() == [(pytest.approx(2000, abs=20),)]


def test_a_sum_that_no_float_can_hold_is_not_lost_once_it_is_paid_for():
    each = 2**48 + 1
    query = context(pl.LazyFrame({"x": [each] * 1001}), rho=1e12).query()
    query = query.select(*(pl.col.x.dp.sum((0, each)).alias(name) for name in "abcd"))
    assert lmr.from_polars(query).release().row(0) == pytest.approx([1001 * each] * 4, rel=1e-6)


def total(column, **options):
    return (pl.col(column) if isinstance(column, str) else column).dp.sum((0, 10), **options)


def right_join(query, keys=KEYS, **options):
    return query.join(keys.lazy(), **{"on": "g", "how": "right", "nulls_equal": True} | options)


def left_join(query, keys=KEYS, **options):
    return query.pipe(lambda plan: keys.lazy().join(plan, on="g", how="left", **options))


def least_p_value(columns, law):
    """That the columns are independent, and that each is a sample of `law`."""
    pairs = [independent(*pair) for pair in itertools.combinations(columns, 2)]
    return min(pairs + [fit(column, law.cdf) for column in columns])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "law", "wider"),
    [({"rho": 0.001}, "gaussian", 2), ({"epsilon": 0.1}, "integer_laplace", 4)],
)
def test_like_columns_have_independent_noise_whether_or_not_a_key_has_rows(loss, law, wider):
    budget = context(**loss)
    like = [length(), pl.col.x.dp.count(signed=True), pl.col.id.dp.n_unique(signed=True)]
    like += [pl.col.x.dp.sum((0, 1)).alias(name) for name in "ab"]  # all five are 1 in each cell
    keys = pl.DataFrame({"cell": range(1200, 2800)})  # the first half of which have rows
    query = budget.query().filter(pl.col.cell >= 1200).group_by("cell").agg(like).with_keys(keys)
    measurement = query.resolve()
    (scale,) = set(dp.summarize_polars_measurement(measurement)["scale"])
    tiers = lmr.from_polars(query)
    assert (len(budget.current_privacy_loss()), budget.remaining_privacy_loss()) == (1, [])
    assert list(tiers.std_error().values()) == pytest.approx([LAWS[law](scale).std()] * 5, rel=1e-4)

    def halves(table):
        values = table.sort("cell").drop("cell").to_numpy().T
        return values[:, :800] - 1, values[:, 800:]

    for share, owed in [(1, LAWS[law](scale)), (0.25, LAWS[law](wider * scale))]:
        for noise in halves(tiers.release(share=share)):
            assert least_p_value(noise, owed) > UNSEEDED_ALARM
    _, absent = halves(measurement(DATA).collect())  # OpenDP by itself
    assert least_p_value(absent, LAWS[law](scale)) < UNSEEDED_ALARM


@pytest.mark.slow
def test_an_aggregate_that_is_selected_twice_gets_two_draws():
    query = context(rho=1.0).query().select(total("f"), total("f").alias("again"))
    one, other = lmr.from_polars(query).release().row(0)
    assert one != other
    assert [one, other] == pytest.approx([2500, 2500], abs=100)


def by_number(query):
    return query.group_by("x").agg(length())


NUMBERS = pl.DataFrame({"x": [1, 9]})
AS_NUMBER = pl.col.g.cast(pl.Int64)
JOIN, FAILS = "could show which keys have data", "could fail on one person's value"


@pytest.mark.parametrize(
    ("ask", "reason"),
    [
        (lambda q: q.group_by("g", "x").agg(length()).with_keys(KEYS), JOIN),
        (lambda q: by_g(q).with_keys(KEYS.with_columns(len=1)), JOIN),
        (lambda q: by_g(q).with_keys(KEYS.with_columns(x=1)), JOIN),
        (lambda q: right_join(by_g(q), coalesce=False), JOIN),
        (lambda q: left_join(by_g(q), coalesce=False), JOIN),
        (lambda q: right_join(by_g(q), on=pl.col.g.str.head(1)), JOIN),
        *(
            (lambda q, how=how: right_join(by_g(q), how=how), JOIN)
            for how in ("left", "inner", "full", "semi", "anti")
        ),
        (lambda q: by_g(q).join(KEYS.lazy(), how="cross"), JOIN),
        (lambda q: by_g(q).with_keys(KEYS).with_keys(KEYS), JOIN),
        (lambda q: by_g(q).filter(pl.col.len > 5).with_keys(KEYS), JOIN),
        (
            lambda q: right_join(
                by_number(q), pl.DataFrame({"len": [1, 9]}), on=None, left_on="x", right_on="len"
            ),
            JOIN,
        ),
        (lambda q: by_g(q).with_keys(KEYS).head(2), "just as the noise"),
        (lambda q: by_g(q).with_keys(KEYS).sort("len"), "just as the noise"),
        (lambda q: by_g(q).with_keys(KEYS).fill_null(0), "just as the noise"),
        (lambda q: by_g(q).select(length()), "just as the noise"),
        (lambda q: q.sort("x").select(length()), "before the aggregates"),
        (lambda q: by_g(q, total(pl.lit(1, pl.Int64))).with_keys(KEYS), "of a constant"),
        (lambda q: by_g(q, total(pl.col.x.fill_null(0.5))).with_keys(KEYS), r"cast\(pl.Float64"),
        (
            lambda q: by_g(
                q.with_columns(pl.col.x.cast(pl.UInt32).fill_null(-1)), total("x")
            ).with_keys(KEYS),
            r"cast\(pl.Int64",
        ),
        (lambda q: q.group_by(x=AS_NUMBER).agg(length()).with_keys(NUMBERS), FAILS),
        (lambda q: q.group_by(pl.col.x.cast(pl.Int8) + 1).agg(length()).with_keys(NUMBERS), FAILS),
        (lambda q: q.group_by(pl.col.g.str.to_date("%F")).agg(length()), FAILS),
        (lambda q: q.group_by(pl.col.g.replace_strict(["a"], ["A"])).agg(length()), FAILS),
        (
            lambda q: q.group_by("f").agg(length()).with_keys(pl.DataFrame({"f": [0.0, -0.0]})),
            "listed twice",
        ),
        (
            lambda q: by_number(q).with_keys(
                pl.LazyFrame({"x": range(1000)}).select(pl.col.x.sample(20))
            ),
            r"keys.collect\(\)",
        ),
        (
            lambda q: by_g(q.filter(pl.col.f < np.inf), total("x"), total("id")).with_keys(KEYS),
            "a scale of its own",
        ),
    ],
)
def test_what_could_show_who_is_in_the_data_is_refused_before_anything_is_spent(ask, reason):
    budget = context()
    with pytest.raises(lmr.LosslessError, match=reason):
        lmr.from_polars(ask(budget.query()))
    assert budget.current_privacy_loss() == []


def test_a_truncation_by_a_key_that_could_fail_is_refused():
    query = context(unit=dp.unit_of(contributions=1, identifier="id")).query()
    for truncated in (
        query.truncate_per_group(1, by=[AS_NUMBER]),
        query.truncate_per_group(1, keep=dp.polars.SortBy(AS_NUMBER)),
        query.truncate_num_groups(1, [AS_NUMBER], "first"),
        query.group_by("id", AS_NUMBER).agg(),
    ):
        with pytest.raises(lmr.LosslessError, match=FAILS):
            lmr.from_polars(truncated.select(length()))


def people():
    return context(unit=dp.unit_of(contributions=1, identifier="id"))


def sorted_by(key):
    return lambda q: q.truncate_per_group(1, keep=dp.polars.SortBy(key))


def for_each_person(aggregate):
    return lambda q: q.group_by("id").agg(v=aggregate)


def parsed(**options):
    return pl.col.g.str.to_datetime("%F %R", **options)


NO_VALUES = pl.lit(pl.Series([], dtype=pl.Int64))


@pytest.mark.parametrize(
    ("truncate", "reason"),
    [
        (sorted_by(pl.col.x.replace(pl.col.x, pl.col.cell)), FAILS),
        (sorted_by(pl.col.x.clip(pl.col.cell)), FAILS),
        (sorted_by(NO_VALUES), FAILS),
        (sorted_by(pl.int_range(pl.col.x.first())), FAILS),
        (sorted_by(pl.col.x.cast(pl.Date, strict=False).dt.offset_by(pl.col.g)), FAILS),
        (sorted_by(pl.col.g.dt.year()), "cannot compute a key"),
        (sorted_by(pl.col.x.replace([1, 1], [2, 3])), "cannot compute a key"),
        (lambda q: q.truncate_num_groups(1, [pl.col.x.cut([1, 1])], "last"), "cannot compute a"),
        (lambda q: q.truncate_num_groups(1, [pl.col.x.cut([1, np.inf])], "last"), "that edge"),
        (for_each_person(pl.col.x.pow(pl.col.x - 2).sum()), FAILS),
        (for_each_person(pl.col.x.replace(pl.col.x, pl.col.cell).max()), FAILS),
        (for_each_person((pl.col.x + NO_VALUES).std()), FAILS),
        (
            lambda q: q.with_columns(t=parsed(time_zone="Europe/London")).truncate_per_group(1),
            "Leave out time_zone",
        ),
    ],
)
def test_a_step_that_would_fail_only_on_some_data_is_refused_unspent(truncate, reason):
    budget = people()
    with pytest.raises(lmr.LosslessError, match=reason):
        lmr.from_polars(truncate(budget.query()).select(length()))
    assert budget.current_privacy_loss() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "truncate",
    [
        sorted_by(-pl.col.x.clip(1, 3).replace({1: 2})),
        lambda q: sorted_by(pl.col.t.dt.year())(q.with_columns(t=parsed())),
        lambda q: q.with_columns(t=parsed(time_zone="UTC")).truncate_per_group(1),
        for_each_person(pl.col.x.sum() + pl.col.x.max() + pl.col.x.std() + pl.len()),
    ],
)
def test_truncations_that_cannot_fail_keep_one_row_for_each_person(truncate):
    table = lmr.from_polars(truncate(people().query()).select(length())).release()
    assert table.item() == pytest.approx(200, abs=8)


def test_a_margin_does_not_make_public_the_keys_of_a_replaced_column():
    large = pl.col.x > 2
    budget = context(margins=[dp.polars.Margin(by=[large], invariant="keys")])
    with pytest.raises(lmr.LosslessError, match="computes column 'x'"):
        lmr.from_polars(budget.query().with_columns(x=pl.col.id).group_by(large).agg(length()))
    tiers = lmr.from_polars(budget.query().with_columns(y=pl.col.id).group_by(large).agg(length()))
    assert tiers.release()["x"].to_list() == [False, True]


def test_a_public_key_does_not_show_the_row_that_it_was_copied_from():
    data = pl.LazyFrame({"f": [-0.0, 0.0, -np.nan, np.nan]})
    budget = context(data, margins=[dp.polars.Margin(by=["f"], invariant="keys")])
    keys = lmr.from_polars(budget.query().group_by("f").agg(length())).release()["f"]
    assert keys.to_numpy().tobytes() == np.array([0.0, np.nan]).tobytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ask", "exact"),
    [
        (
            lambda q: (
                q.group_by("g", "x").agg(length()).with_keys(KEYS[2:].join(NUMBERS, how="cross"))
            ),
            [500, 0, 0, 0],
        ),
        (
            lambda q: by_g(q.with_columns(one=1), total("one")).with_keys(KEYS),
            [1000, 500, 0, 500],
        ),
        (
            lambda q: by_g(q, total(pl.col.x.fill_null(0.5).cast(pl.Float64))).with_keys(KEYS),
            [2000, 1000, 0, 2000],
        ),
        (lambda q: by_number(q.with_columns(x=AS_NUMBER)).with_keys(NUMBERS), [0, 0]),
        (
            lambda q: by_g(
                q.filter(pl.col.f < np.inf), total("f", scale=1.0), total("x", scale=1.001)
            ).with_keys(KEYS),
            [2000, 1000, 0, 2000],
        ),
        (
            lambda q: (
                q.group_by(pl.col.x.cast(pl.Int32, strict=False).cast(pl.Int64).cast(pl.String))
                .agg(length())
                .with_keys(NUMBERS.cast(pl.String))
            ),
            [500, 0],
        ),
        (
            lambda q: left_join(by_g(q), nulls_equal=True, validate="1:1", maintain_order="right"),
            [1000, 500, 0, 500],
        ),
    ],
)
def test_the_rewrites_and_other_safe_shapes_give_the_right_table(ask, exact):
    table = lmr.from_polars(ask(context().query())).release()
    assert table[:, -1].to_list() == pytest.approx(exact, abs=150)


def test_a_null_key_that_the_join_cannot_match_gets_a_warning():
    with pytest.warns(UserWarning, match="nulls_equal=True"):
        lmr.from_polars(right_join(by_g(context().query()), nulls_equal=False))
