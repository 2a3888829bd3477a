"""Tiers for a query in OpenDP's Polars API."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
import opendp.prelude as dp

from ..errors import ArgumentError, RefusedError
from .frame import FrameLadder, polars
from .plan import QueryPlan
from .release import from_release

_NOISES = {
    f"{kind} {name}": name.lower()
    for kind in ("Integer", "Float")
    for name in ("Gaussian", "Laplace")
}
_LARGEST_SCALE = {"Int32": 1e7, "Int64": 1e12, "Float64": 1e30}  # so that the noise is not clamped
_PRIVATE_KEYS = (
    "the keys of this query are private, and a lower tier would show the ones that only the best "
    "may see. List them with .with_keys(keys), or use then_lossless_threshold"
)


def from_polars(query: Any) -> FrameLadder:
    """Release a Polars query of counts and sums, and return a ladder with that as its ceiling.

    It spends the query's budget once. A query that cannot have tiers is refused before that.

    Privacy: every tier is post-processing of OpenDP's release, which for the accepted plans is

    1. one row for each public key, whatever the data. The rows are sorted and the keys written
       afresh, so that neither their order nor their bytes depend on which have data;
    2. in each cell, the true value plus noise of its column's law, which is the same law whether
       or not the key has rows;
    3. with independent noise in all cells, since no two columns are the same expression.

    So each column is a release of its own. A tier takes the same share of each one's budget, and
    so that share of the whole.

    Args:
        query: A query from `context.query()` that has not been released. It ends in
            `select(...)` or `group_by(...).agg(...).with_keys(...)`, and may leave out
            `with_keys` if a margin makes the keys public.

    Returns:
        A ladder whose `release(share=...)` gives the table at that share of the query's budget.

    Raises:
        ArgumentError: `query` is not a Polars query.
        RefusedError: The query cannot have tiers. The message names one that can.
        OpenDPException: OpenDP rejects the query, or the context's budget does not cover it.
    """
    if not isinstance(query, dp.polars.LazyFrameQuery):
        raise ArgumentError(
            "query must be a Polars query that has not been released, such as "
            "context.query().select(dp.len(signed=True))"
        )
    plan = QueryPlan(query.polars_plan)
    measurement = _resolved(query)
    # A rehearsal on no rows shows the types and the keys, and meets every fault at no cost.
    rehearsal = measurement(plan.no_rows).collect()
    noises = _noises(measurement, rehearsal.schema)
    plan.check_columns(rehearsal.columns, list(noises))
    plan.check_fills(measurement)
    keys = _check_keys(plan, rehearsal.drop(*noises))

    if plan.may_share_noise(scales := [scale for scale, _ in noises.values()]):
        # Scales that differ in the twelfth digit make different expressions. OpenDP then fits
        # them to the budget, as it does any others.
        apart = [scale * (1 + place * 2**-40) for place, scale in enumerate(scales)]
        query = query.pipe(lambda _: plan.with_scales(apart))
        measurement = _resolved(query)
        noises = _noises(measurement, rehearsal.schema)
        if plan.may_share_noise([scale for scale, _ in noises.values()]):
            raise RefusedError("two scales are all but equal. Make them equal, or further apart")

    def adopted(table: Any) -> FrameLadder:
        if plan.listed_keys and not table.select(keys.columns).sort(keys.columns).equals(keys):
            raise RefusedError(
                "the list of keys changes from one reading to the next. "
                "Pass keys.collect() to with_keys"
            )
        return _adopt(table, noises)

    adopted(measurement(plan.no_rows).collect())  # rehearse the final plan, to the last step
    return adopted(query.release().collect())


def _resolved(query: Any) -> dp.Measurement:
    """The measurement that `query.release()` will run, with its scales fitted to the budget."""
    try:
        measurement: dp.Measurement = query.resolve()
    except dp.OpenDPException as error:
        if "key-set" in (error.message or "") and "private" in (error.message or ""):
            raise RefusedError(_PRIVATE_KEYS) from None
        raise
    return measurement


def _noises(measurement: dp.Measurement, schema: Any) -> dict[str, tuple[float, str]]:
    """The scale and the noise of each aggregate's column."""
    noises = {}
    for row in dp.summarize_polars_measurement(measurement).iter_rows(named=True):
        name, scale = row["column"], row["scale"]
        if row.get("threshold") is not None:
            raise RefusedError(_PRIVATE_KEYS)
        if name in noises or name not in schema or row["distribution"] not in _NOISES:
            raise RefusedError(
                f"column {name!r} is not one count or sum with Gaussian or Laplace noise, under a "
                "name of its own. Give it an .alias(...), or leave it out"
            )
        if not scale:
            raise RefusedError(
                f"column {name!r} gets no noise, so it has no tiers. Leave it out, or list some "
                "keys if there are none"
            )
        _check_type(name, schema[name], scale)
        noises[name] = scale, _NOISES[row["distribution"]]
    return noises


def _check_type(name: str, dtype: Any, scale: float) -> None:
    """Refuse a column whose type would clamp or round its noise."""
    if dtype.is_unsigned_integer():
        raise RefusedError(
            f"column {name!r} is unsigned, so OpenDP would clamp its noise at 0. Count with "
            "signed=True, as in dp.len(signed=True), or .cast(pl.Int64) a column before summing it"
        )
    if scale > _LARGEST_SCALE.get(str(dtype), 0):
        wider = "pl.Int64" if str(dtype) in ("Int8", "Int16", "Int32") else "pl.Float64"
        raise RefusedError(
            f"column {name!r} is of type {dtype}, which cannot hold noise of scale {scale:.3g} "
            f"unchanged. Use .cast({wider}) before summing it, or a larger unit"
        )


def _check_keys(plan: QueryPlan, keys: Any) -> Any:
    """Check the key columns of a rehearsal, and return them sorted."""
    if not plan.listed_keys:
        if any(dtype.is_nested() for dtype in keys.dtypes):
            raise RefusedError(
                "arrays that are equal as keys can differ in their bytes, which would come from "
                "one person's row. List the keys with .with_keys(keys)"
            )
        return keys
    if keys.is_duplicated().any():
        raise RefusedError(
            "a key is listed twice, and its two rows would be equal only if it has data. "
            "Pass keys.unique() to with_keys"
        )
    if not plan.matches_nulls and any(column.has_nulls() for column in keys):
        warnings.warn(
            "a listed key is null, but this join matches no rows to it, so its figures will be "
            "noise alone. Join with nulls_equal=True, or use .with_keys(keys)",
            stacklevel=3,
        )
    return keys.sort(keys.columns)


def _rewritten(key: Any) -> Any:
    """A column of keys, built again from their values.

    Under a margin each key is copied from one of its rows, along with the sign of a zero, the
    payload of a NaN and whatever lies in memory beneath a null.
    """
    if key.dtype.is_nested():  # only in a public list
        return key
    plain = key.to_physical() if key.dtype.is_temporal() else key
    values = plain.to_list()
    if key.dtype.is_float():
        values = [x if x is None else math.nan if math.isnan(x) else x + 0.0 for x in values]
    return polars().Series(key.name, values, plain.dtype).cast(key.dtype)


def _adopt(frame: Any, noises: dict[str, tuple[float, str]]) -> FrameLadder:
    """A ladder whose ceiling is the released `frame`, sorted by key."""
    keys = [name for name in frame.columns if name not in noises]
    frame = frame.with_columns(_rewritten(frame[name]) for name in keys)
    frame = frame.sort(keys, nulls_last=True) if keys else frame
    ladders = {}
    for name, (scale, noise) in noises.items():
        values = frame[name].to_numpy()
        if noise == "gaussian" and values.dtype == np.int64:
            # Its tiers are floats. With the budget spent, a value past 2⁵³ is rounded, not refused.
            values = np.minimum(values.astype(np.float64), np.nextafter(2.0**63, 0)).astype(
                np.int64
            )
        ladders[name] = from_release(values, scale, noise)
    return FrameLadder._on(frame, ladders)
