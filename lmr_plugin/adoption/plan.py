"""The shapes of Polars plan that may have tiers. Every other shape is refused.

We rely on OpenDP for the sensitivity of each aggregate. It does not, at version 0.16.0, make sure
that the table shows nothing else, so a plan must be one of these:

    rows.select(aggregates)
    rows.group_by(keys).agg(aggregates)                  a margin makes the keys public
    rows.group_by(keys).agg(aggregates), joined to a public list of the keys

where `rows` is the data after filters, computed columns and truncation. Each check says what would
show without it. OpenDP pins one version of Polars, whose plans we read as JSON.
"""

from __future__ import annotations

import io
import json
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import opendp.prelude as dp

from ..errors import RefusedError
from .frame import polars

Node = Any  # a step or an expression, as Polars writes it in JSON

# OpenDP's functions that add noise to a count or a sum, and which argument of each is the scale.
_SCALE_ARGUMENT = {
    "dp_frame_len": 0,
    "dp_len": 1,
    "dp_count": 1,
    "dp_null_count": 1,
    "dp_n_unique": 1,
    "dp_sum": 3,
    "noise": 1,
}
# Functions and aggregates that raise no error on any value.
_INFALLIBLE = {"Abs", "Cut", "FillNull", "Negate", "NullCount", "ToPhysical"}
_INFALLIBLE |= {"AsStruct", "Hash", "Rank", "Reverse"}
_INFALLIBLE |= {"IsNull", "IsNotNull", "IsNan", "IsNotNan", "IsFinite", "IsInfinite", "IsBetween"}
_INFALLIBLE |= {"Not", "Any", "All", "AnyHorizontal", "AllHorizontal"}
_INFALLIBLE |= {"Millennium", "Century", "Year", "IsoYear", "Quarter", "Month", "Week", "WeekDay"}
_INFALLIBLE |= {"Day", "OrdinalDay", "Hour", "Minute", "Second"}
_INFALLIBLE |= {"Millisecond", "Microsecond", "Nanosecond"}
_INFALLIBLE |= {"Count", "NUnique", "First", "Last", "Min", "Max"}
_INFALLIBLE |= {"Sum", "Mean", "Median", "Std", "Var"}
_SUMMED = "summed values"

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
_ONLY_KEY_LISTS = (
    "this join could show which keys have data. End the query at agg(...).with_keys(keys), where "
    "keys has a column for each key of the group_by, under the same name, and no other column"
)


class QueryPlan:
    """A Polars plan of an accepted shape. The constructor raises `RefusedError` for any other.

    Attributes:
        listed_keys: The columns of the public list of keys. Empty if the plan has no such list.
        matches_nulls: Whether a null in that list stands for the rows whose key is null.
        no_rows: A LazyFrame with the columns of the data, and no rows.
    """

    def __init__(self, plan: Any) -> None:
        self._root = json.loads(_serialized(plan), object_hook=_unwrapped)
        self.listed_keys: list[str] = []
        self.matches_nulls = True
        kind, step = _opened(self._root)
        if kind == "Join":
            kind, step = "GroupBy", self._check_join(step)
        if kind not in ("Select", "GroupBy") or step.get("predicates"):
            raise RefusedError(_ONLY_NOISE)
        self._rows = step["input"]
        self._calls = [_noise_call(column) for column in step.get("aggs", step.get("expr"))]

        _check_time_zones(step)
        source, written = _check_steps(self._rows)
        self.no_rows = _frame(source).clear()
        if kind == "GroupBy":
            self._check_groups(step["keys"], written)

    def _check_join(self, join: Node) -> Node:
        """Accept a join that gives each listed key and its aggregates. Return its group-by.

        A column of the groups that the join keeps shows whether a key has rows: it is null if not.
        So the join must match all the keys of the groups, and coalesce them into the list's.
        """
        options = join["options"]["args"]
        if options["how"] not in ("Left", "Right"):
            raise RefusedError(_ONLY_KEY_LISTS)
        listed, grouped = ("left", "right") if options["how"] == "Left" else ("right", "left")
        kind, groups = _opened(join[f"input_{grouped}"])
        if (
            kind != "GroupBy"
            or join["predicates"]
            or options["slice"] is not None
            or options["coalesce"] not in ("JoinSpecific", "CoalesceColumns")
            or any(_opened(key)[0] != "Column" for key in join["left_on"] + join["right_on"])
            or sorted(map(_name, join[f"{grouped}_on"])) != sorted(map(_name, groups["keys"]))
        ):
            raise RefusedError(_ONLY_KEY_LISTS)
        self.listed_keys = [_name(key) for key in join[f"{listed}_on"]]
        self.matches_nulls = options["nulls_equal"]
        return groups

    def _check_groups(self, keys: list[Node], written: set[str]) -> None:
        """Check the `keys` and aggregates of a group-by, whose input has `written` columns."""
        for key in keys:
            _check_infallible(key, self._rows)
        # A margin speaks of the data's own columns, but OpenDP keeps one by an expression even
        # after a step has replaced the column that the expression reads.
        if not self.listed_keys and (replaced := written.intersection(_find("Column", keys))):
            raise RefusedError(
                f"the query computes column {min(replaced)!r}, so its keys are private whatever "
                "the margins say. List them with .with_keys(keys)"
            )
        # Polars evaluates a constant once, noise and all, for all the groups that have rows.
        for call in self._calls:
            if _symbol(call) != "dp_frame_len" and not _reads_rows(call["input"][0]):
                raise RefusedError(
                    "an aggregate of a constant would get the same noise in every group. Make the "
                    "constant a column first, with .with_columns(...), or use dp.len(signed=True)"
                )

    def check_columns(self, columns: Sequence[str], aggregates: Sequence[str]) -> None:
        """Refuse a joined table whose `columns` are not just the listed keys and the `aggregates`.

        Where two names collide Polars renames one, and OpenDP then fills the wrong column.
        """
        if self.listed_keys and sorted(columns) != sorted([*self.listed_keys, *aggregates]):
            raise RefusedError(_ONLY_KEY_LISTS)

    def check_fills(self, measurement: dp.Measurement) -> None:
        """Refuse a sum whose listed keys would get noise of another type where they have no rows.

        OpenDP fills such keys with noise of the type that it infers for the summed values. That is
        not always their type: after `fill_null(0.5)` on integers, only the fills would be whole.
        """
        sums = [call["input"][0] for call in self._calls if _symbol(call) == "dp_sum"]
        for values in [*sums, *_find("Sum", self._calls)] if self.listed_keys else []:
            column = _expression(_unfiltered(values)).alias(_SUMMED)
            steps = dp.t.make_stable_lazyframe(
                *measurement.input_space,
                _frame(self._rows).with_columns(column),
                MO="FrameDistance<SymmetricDistance>",
            )
            actual = steps(self.no_rows).collect()[_SUMMED]
            if not _has_type(steps.output_domain.get_series_domain(_SUMMED), actual):
                raise RefusedError(
                    f"an expression turns {_name(values)!r} into {actual.dtype} without a cast, "
                    "so keys with no rows would get noise of another type. "
                    f"Write .cast(pl.{actual.dtype}) just before the sum"
                )

    def may_share_noise(self, scales: Sequence[float]) -> bool:
        """Whether Polars might draw one noise for two aggregates, given the scale of each.

        It evaluates equal expressions once, even random ones. Noise at two scales is two
        expressions, and so is noise on different columns, but a listed key's fill reads no column.
        """
        reads = [() if self.listed_keys else _find("Column", call) for call in self._calls]
        return len(set(zip(scales, map(frozenset, reads), strict=True))) < len(scales)

    def with_scales(self, scales: Sequence[float]) -> Any:
        """Give the aggregates these relative `scales`, and return the plan as a LazyFrame."""
        if _floats(_serialized(_frame(self._root))) != _floats(json.dumps(self._root)):
            raise RefusedError(
                "two aggregates have the same scale, so they could get the same noise, and the "
                "query holds a float that Polars cannot copy exactly. Give each aggregate a scale "
                "of its own, as in dp.sum(bounds, scale=1.0) and dp.sum(bounds, scale=1.001)"
            )
        for call, scale in zip(self._calls, scales, strict=True):
            call["input"][_SCALE_ARGUMENT[_symbol(call)]] = {"Literal": {"Dyn": {"Float": scale}}}
        return _frame(self._root)


def _noise_call(column: Node) -> Node:
    """The call of OpenDP that adds the noise to `column`. Only an alias may follow it."""
    match column:
        case {"Alias": [inner, _]}:
            return _noise_call(inner)
        case {"Function": {"function": {"FfiPlugin": {"symbol": symbol}}} as call}:
            if symbol in _SCALE_ARGUMENT:
                return call
            raise RefusedError(_REWRITES.get(symbol, _ONLY_NOISE))
    raise RefusedError(_ONLY_NOISE)


def _check_steps(rows: Node) -> tuple[Node, set[str]]:
    """Check the steps before the aggregates. Return their source, and the columns they compute."""
    kind, step = _opened(rows)
    if kind == "DataFrameScan":
        return rows, set()
    if kind not in ("Filter", "HStack", "Select", "GroupBy"):
        raise RefusedError(
            f"a step of the kind {kind} comes before the aggregates, where only filter, select, "
            "with_columns and truncation may. Take that step on the data that the context is given"
        )
    source, written = _check_steps(step["input"])
    columns = step.get("exprs") or step.get("expr") or step.get("aggs") or []
    if any(_find("FfiPlugin", columns)):
        raise RefusedError(_ONLY_NOISE)
    truncation = [{"Over": window} for window in _find("Over", step.get("predicate"))]
    if kind == "GroupBy":
        truncation = [*step["keys"], *columns, *step["predicates"]]
    for expression in truncation:
        _check_infallible(expression, step["input"])
    for window in _find("Over", truncation):
        _rehearse_window(window, step["input"])
    return source, written.union(map(_name, columns))


def _rehearse_window(window: Node, rows: Node) -> None:
    """Refuse a `window` whose function is faulty whatever the values, as by a repeated edge.

    Polars does not run the function on no rows, so its error would show that there are some.
    """
    if any(None in cut["breaks"] for cut in _find("Cut", window)):  # lost in a copy of the plan
        raise RefusedError("Polars cannot cut at an infinity or a NaN. Leave out that edge")
    try:
        _frame(rows).clear().select(_expression(window["function"])).collect()
    except polars().exceptions.PolarsError as error:
        raise RefusedError(f"Polars cannot compute a key of the truncation: {error}") from None


def _check_time_zones(step: Node) -> None:
    """Refuse to parse text as a local time, which raises an error even if it is not strict."""
    for dtype, _ in _find("Strptime", step):
        if any(zone not in (None, {"inner": "UTC"}) for _, zone in _find("Datetime", dtype)):
            raise RefusedError(
                "parsing in a time zone fails on a time that the clocks skip, and the error would "
                "show one person's value. Leave out time_zone"
            )


def _check_infallible(key: Node, rows: Node) -> None:
    """Refuse a `key` that might raise an error on some of the `rows`.

    The error would show that such a row exists, and quote it. OpenDP makes other expressions give
    null instead, but runs the keys of a group-by, and all of a truncation, as they were written.
    """
    match key:
        case "Len" | {"Column": _}:
            operands: list[Node] = []
        case {"Literal": _} if _is_scalar(key):
            operands = []
        case {"Alias": [inner, _]}:
            operands = [inner]
        case {"BinaryExpr": {"left": left, "right": right}}:
            operands = [left, right]
        case {"Ternary": branches}:
            operands = list(branches.values())
        case {"Cast": cast} if cast["options"] != "Strict" or _always_casts(key, rows):
            operands = [cast["expr"]]
        case {"Function": call} if _never_raises_with_constants(call):
            operands = call["input"][:1]
        case {"Function": call} if _never_raises(call):
            operands = call["input"]
        case {"Agg": aggregate} if _opened(aggregate)[0] in _INFALLIBLE:
            match _opened(aggregate)[1]:
                case {"input": inner} | [inner, _] | inner:  # some have options too
                    operands = [inner]
        case {"Over": {"function": inner, "partition_by": by, "order_by": None}}:
            operands = [inner, *by]
        case {"SortBy": {"expr": inner, "by": by}}:
            operands = [inner, *by]
        case _:
            raise RefusedError(
                f"{_name(key)!r} is computed in a way that could fail on one person's value, and "
                "the error would show it. Compute it first, as in .with_columns(key=...), and "
                "then use its name in the group_by or the truncation"
            )
    for operand in operands:
        _check_infallible(operand, rows)


def _never_raises_with_constants(call: Node) -> bool:
    """Whether `call` has only constants beside its first input, and accepts any value of that."""
    match call["function"], call["input"][1:]:
        case {"Clip": _}, bounds:
            return all(_is_scalar(bound) for bound in bounds)
        case {"Boolean": {"IsIn": _}}, [{"Literal": _}]:
            return True
        case "Replace", [{"Literal": _}, {"Literal": _}]:
            return True
        case {"ReplaceStrict": _}, [{"Literal": _}, {"Literal": _}, default]:
            return _is_scalar(default)
    return False


def _is_scalar(expression: Node) -> bool:
    """Whether `expression` is one constant. A Series would fit only one number of rows."""
    kind, value = _opened(expression)
    return kind == "Literal" and _opened(value)[0] in ("Dyn", "Scalar")


def _never_raises(call: Node) -> bool:
    """Whether the function of `call` gives a result or a null for every value."""
    match call["function"]:
        case {"Boolean": function} | {"TemporalExpr": function}:
            return _opened(function)[0] in _INFALLIBLE
        case {"StringExpr": {"Strptime": [_, options]}}:
            return not options["strict"] and options["format"] is not None
        case {"Range": {"IntRange": {"step": 1, "dtype": {"Literal": "Int64" | "UInt32"}}}}:
            return bool(call["input"] == [{"Literal": {"Dyn": {"Int": 0}}}, "Len"])
        case {"Random": {"method": "Shuffle"}}:
            return True
    return _opened(call["function"])[0] in _INFALLIBLE


def _always_casts(cast: Node, rows: Node) -> bool:
    """Whether the target type of a strict `cast` holds every value of the type that it is given."""
    pl = polars()
    old, new = (
        _frame(rows).select(_expression(side)).collect_schema().dtypes()[0]
        for side in (cast["Cast"]["expr"], cast)
    )
    if old.is_integer() and new.is_integer():
        ends = pl.select(low=old.min(), high=old.max()).cast(new, strict=False)
        return None not in ends.row(0)
    return bool(
        old == new
        or (new == pl.String and not old.is_nested())
        or (old == pl.Boolean and (new.is_integer() or new.is_float()))
        or (old.is_numeric() and new.is_float())
        or (old == pl.Datetime and new in (pl.Date, pl.Time))
    )


def _has_type(domain: Any, series: Any) -> bool:
    """Whether an empty `series` is of the type of OpenDP's `domain`."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # it warns if not
        return bool(domain.member(series))


def _unwrapped(node: dict[str, Node]) -> Node:
    """A step without the "IR" that Polars wraps it in once it has been asked for its schema."""
    match node:
        case {"IR": {"dsl": step}}:
            return step
    return node


def _opened(node: Node) -> tuple[str, Node]:
    """The kind and the fields of a step or an expression."""
    return (node, None) if isinstance(node, str) else next(iter(node.items()))


def _find(kind: str, node: Node) -> Iterator[Node]:
    """The fields of everything of that `kind` within `node`, from left to right."""
    if isinstance(node, dict) and kind in node:
        yield node[kind]
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _find(kind, child)


def _symbol(call: Node) -> str:
    """The name of the OpenDP function that `call` applies."""
    return str(call["function"]["FfiPlugin"]["symbol"])


def _name(expression: Node) -> str:
    """The name of the column that `expression` gives, or "" if it may give several."""
    return _expression(expression).meta.output_name(raise_if_undetermined=False) or ""


def _reads_rows(expression: Node) -> bool:
    """Whether `expression` reads a column or counts rows, and so is not a constant."""
    return any(True for _ in _find("Column", expression)) or "Len" in (
        expression,
        *_find("expr", expression),
    )


def _unfiltered(node: Node) -> Node:
    """An expression without its filters, which change which values it has but not their type."""
    match node:
        case {"Filter": {"input": inner}}:
            return _unfiltered(inner)
        case {"Function": {"function": "DropNulls" | "DropNans", "input": [inner]}}:
            return _unfiltered(inner)
        case dict():
            return {field: _unfiltered(child) for field, child in node.items()}
        case list():
            return [_unfiltered(child) for child in node]
    return node


def _serialized(frame: Any) -> str:
    """The plan of a LazyFrame, as JSON."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # JSON is deprecated
        return str(frame.serialize(format="json"))


def _floats(text: str) -> list[float]:
    """The floats in a JSON `text`, in order."""
    found: list[float] = []
    json.loads(text, parse_float=lambda digits: found.append(float(digits)))
    return found


def _readable(node: Node) -> io.StringIO:
    """`node` as JSON for Polars, which may misread the last digit of a float.

    An infinity or a NaN, which it writes as null and cannot read back, becomes 0.
    """
    text = re.sub(r'(\{"Float\d*": )null', r"\g<1>0.0", json.dumps(node))
    text = re.sub(r'"breaks": \[[^]]*\]', lambda edges: edges[0].replace("null", "0.0"), text)
    return io.StringIO(text)


def _frame(step: Node) -> Any:
    """`step` as a LazyFrame. Its floats may be inexact."""
    return polars().LazyFrame.deserialize(_readable(step), format="json")


def _expression(node: Node) -> Any:
    """`node` as a Polars expression. Its floats may be inexact."""
    return polars().Expr.deserialize(_readable(node), format="json")
