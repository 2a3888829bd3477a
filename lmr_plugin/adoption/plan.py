"""Reading a Polars plan, to be sure that nothing happens to its values after the noise.

OpenDP's summary is silent about what follows the noise. It pins one version of Polars, whose
plans we read as JSON. Whatever we do not recognise is refused.
"""

from __future__ import annotations

import io
import json
import warnings
from typing import Any

from ..errors import RefusedError
from .frame import polars

Node = dict[str, Any]

_ADDITIVE = {
    "dp_frame_len",
    "dp_len",
    "dp_count",
    "dp_null_count",
    "dp_n_unique",
    "dp_sum",
    "noise",
}
_REWRITES = {
    "dp_mean": (
        "a mean is a ratio of two noisy values. Ask for pl.col(...).dp.sum(bounds) and "
        "dp.len(signed=True), and divide them in each tier"
    ),
    "dp_quantile": (
        "a quantile is chosen, not noised, so it has no lower tiers. Count by bins, with "
        "group_by(pl.col(...).cut(edges)), and read the quantile from each tier's counts"
    ),
}
_REWRITES["dp_median"] = _REWRITES["dp_quantile"]
_ONLY_NOISE = (
    "each column must be a private count or sum just as the noise leaves it. End the query at "
    "select(...) or agg(...).with_keys(...), and sort, filter or compute on each tier's DataFrame"
)


def checked_source(plan: Any) -> Any:
    """An empty LazyFrame like the input of `plan`, if that is counts and sums, and their keys."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # JSON is deprecated
        kind, step = _opened(json.loads(plan.serialize(format="json")))
    if kind == "Join":
        how = step["options"]["args"]["how"]
        kind, step = _opened(step["input_left" if how == "Right" else "input_right"])
    if kind not in ("Select", "GroupBy") or step.get("predicates"):
        raise RefusedError(_ONLY_NOISE)
    for column in step["expr" if kind == "Select" else "aggs"]:
        if (function := _outermost(column)) not in _ADDITIVE:
            raise RefusedError(_REWRITES.get(function, _ONLY_NOISE))
    while "input" in step:
        kind, step = _opened(step["input"])
    source = polars().LazyFrame.deserialize(io.StringIO(json.dumps({kind: step})), format="json")
    return source.clear()


def _opened(node: Node) -> tuple[str, Node]:
    """A step's kind and fields. Polars wraps a step as "IR" once it has been asked its schema."""
    ((kind, step),) = node.items()
    return _opened(step["dsl"]) if kind == "IR" else (kind, step)


def _outermost(expression: Node | str) -> str:
    """The name of the OpenDP function that is applied last, but for aliases; or else ""."""
    match expression:
        case {"Alias": [inner, _]}:
            return _outermost(inner)
        case {"Function": {"function": {"FfiPlugin": {"symbol": str(symbol)}}}}:
            return symbol
    return ""
