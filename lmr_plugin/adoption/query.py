"""Tiers for a query in OpenDP's Polars API."""

from __future__ import annotations

from typing import Any

import numpy as np
import opendp.prelude as dp

from ..errors import ArgumentError, RefusedError
from .frame import FrameLadder
from .plan import checked_source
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
    """Release a Polars `query` of counts and sums, and return a ladder with that as its ceiling.

    It spends the query's budget once. A query that cannot have tiers is refused before that.

    Privacy: every tier is post-processing of OpenDP's release. Its columns have independent
    noise, and a tier takes the same share of each one's budget, and so that share of the whole.
    """
    if not isinstance(query, dp.polars.LazyFrameQuery):
        raise ArgumentError(
            "query must be a Polars query that has not been released, such as "
            "context.query().select(dp.len(signed=True))"
        )
    no_rows = checked_source(query.polars_plan)
    measurement = _resolved(query)
    # A rehearsal on no rows shows the types and the keys, and meets every fault at no cost.
    rehearsal = measurement(no_rows).collect()
    noises = _noises(dp.summarize_polars_measurement(measurement), rehearsal.schema)
    keys = rehearsal.drop(*noises)
    if keys.width and keys.is_duplicated().any():
        raise RefusedError(
            "a key is listed twice, so a lower tier could average two draws for it. "
            "Pass keys.unique() to with_keys"
        )
    _adopt(rehearsal, noises)
    return _adopt(query.release().collect(), noises)


def _resolved(query: Any) -> dp.Measurement:
    try:
        measurement: dp.Measurement = query.resolve()
    except dp.OpenDPException as error:
        if "key-set" in (error.message or "") and "private" in (error.message or ""):
            raise RefusedError(_PRIVATE_KEYS) from None
        raise
    return measurement


def _noises(summary: Any, schema: Any) -> dict[str, tuple[float, str]]:
    """The scale and the noise of each aggregate's column."""
    noises = {}
    for row in summary.iter_rows(named=True):
        name, scale = row["column"], row["scale"]
        if row.get("threshold") is not None:
            raise RefusedError(_PRIVATE_KEYS)
        if name in noises or name not in schema or row["distribution"] not in _NOISES:
            raise RefusedError(
                f"column {name!r} is not one count or sum with Gaussian or Laplace noise, under a "
                "name of its own. Give it an .alias(...), or leave it out"
            )
        if not scale:
            raise RefusedError(f"column {name!r} gets no noise, so it has no tiers. Leave it out")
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


def _adopt(frame: Any, noises: dict[str, tuple[float, str]]) -> FrameLadder:
    keys = [name for name in frame.columns if name not in noises]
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
