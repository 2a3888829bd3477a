"""A table's options in words, from its meaning alone, which is all that a manifest has."""

from __future__ import annotations

from collections.abc import Container, Iterator
from typing import Any

from .codes import fold
from .measures import MEASURES

MOST_LISTED = 8
_LIMITS = {
    "number": {"min": "at least", "max": "at most", "below": "below"},
    "date": {"min": "on or after", "max": "on or before", "below": "before"},
}
_WITHHELD = {
    **{part: ["certain values"] for part in ("in", "not", "missing", "keys")},
    **dict.fromkeys(("min", "max", "below"), "a certain value"),
    "recode": {"certain values": "others"},
}
_WORKLOADS = {"running_total": "as a running total", "totals": "with totals"}


def for_readers(meaning: Any, withheld: Container[str]) -> Any:
    """A meaning, or any part of one, without what must have come from the data.

    That is whatever it lists of the source's `withheld` columns, named as `fold` leaves them: ids
    and private columns. A list of people who opted out is the usual case.
    """
    if isinstance(meaning, list):
        return [for_readers(part, withheld) for part in meaning]
    if not isinstance(meaning, dict):
        return meaning
    # The names in `recode` are the user's, and could pass for those of a column.
    shown = {
        n: part if n == "recode" else for_readers(part, withheld) for n, part in meaning.items()
    }
    columns = (part for part in (meaning, meaning.get("via")) if isinstance(part, dict))
    if any("column" in column and source_column(column) in withheld for column in columns):
        shown.pop("sha256", None)  # a short list can be guessed from its hash
    if "column" in meaning and source_column(meaning) in withheld:
        return shown | {part: _WITHHELD[part] for part in _WITHHELD if meaning.get(part)}
    return shown


def source_column(column: dict[str, Any]) -> str:
    """The folded name of the source's column that a column's meaning reads."""
    return fold(column.get("from", column["column"]))


def quantity(meaning: dict[str, Any]) -> str:
    """What the figures are, such as `mean of hours, weighted by factor`."""
    words, mechanism = [MEASURES[meaning["measure"]].describe(meaning)], meaning["mechanism"]
    if weight := meaning.get("weight"):
        words.append(f"weighted by {weight['column']}")
    if workload := mechanism.get("workload"):
        words.append(_WORKLOADS.get(workload, f"as a {str(workload).replace('_', ' ')}"))
    if meaning.get("totals"):
        words.append(_WORKLOADS["totals"])
    return ", ".join(words)


def kept(meaning: dict[str, Any]) -> str:
    """How much of one person a table with a `unit` keeps."""
    unit = meaning["unit"]
    groups = _some(unit.get("max_groups") or unit["max_rows"], "cell")
    if meaning.get("clamp") or MEASURES[meaning["measure"]].once:
        return f"A person counts in at most {groups}."
    if "max_rows" in unit:
        return f"A person counts with at most {_some(unit['max_rows'], 'row')}."
    each = _some(unit["max_rows_per_group"], "row")
    return f"A person counts in at most {groups}, with at most {each} in each."


def _some(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number > 1)}"


def details(meaning: dict[str, Any], postprocessing: dict[str, Any]) -> list[str]:
    """A sentence on each thing that the table's header does not show."""
    said = []
    if conditions := meaning.get("where"):
        said.append(f"Only rows where {'; '.join(map(_condition, conditions))}.")
    if weight := meaning.get("weight"):
        said.append(f"Each row is weighted by {weight['column']}, limited to {_ends(weight)}.")
    if meaning.get("clamp"):
        said.append(f"Each person's total in a cell is limited to {_ends(meaning['bounds'])}.")
    columns = *meaning["keys"], meaning["bounds"], meaning.get("having"), weight
    for column in filter(None, (*columns, *meaning.get("where", ()))):
        if readings := list(_readings(column)):
            said.append(f"Column {column['column']} {' and '.join(readings)}.")
    said += MEASURES[meaning["measure"]].details(meaning)
    if len(meaning.get("tables", ())) > 1:
        said.append("The statistic's tables count the same rows, and agree in all that they share.")
    if postprocessing.get("nonnegative") and meaning["mechanism"].get("workload") == "totals":
        said.append(
            "Counts are floored at 0, and totals keep their accuracy. So small counts are biased "
            "upwards, and large ones downwards."
        )
    elif postprocessing.get("nonnegative"):
        said.append("Counts are floored at 0, which biases small ones upwards.")
    return list(dict.fromkeys(said))


def _ends(bounds: dict[str, Any]) -> str:
    return f"between {bounds['low']} and {bounds['high']}"


def _listed(words: list[str], last: str) -> str:
    words = [word or "an empty cell" for word in words]
    if len(words) > MOST_LISTED:
        words = [*words[: MOST_LISTED - 1], f"{len(words) - MOST_LISTED + 1} more"]
    return f" {last} ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _condition(condition: dict[str, Any]) -> str:
    limits = _LIMITS.get(condition["as"], _LIMITS["number"])
    tests = [_listed(condition["in"], "or")] if "in" in condition else []
    tests += [
        f"{words} {condition[limit]}" for limit, words in limits.items() if limit in condition
    ]
    tests += [f"not {_listed(condition['not'], 'or')}"] if "not" in condition else []
    words = " and ".join(tests) or "not missing"
    return f"{condition['column']} is {words}{', or is missing' * ('keeps_missing' in condition)}"


def _readings(column: dict[str, Any]) -> Iterator[str]:
    if "part" in column:
        yield f"is the {column['part']} of {column.get('from', 'a date or time')}"
    elif "from" in column:
        yield f"comes from {column['from']}"
    if "recode" in column:
        pairs = [f"{old or 'an empty cell'} as {new}" for old, new in column["recode"].items()]
        yield f"reads {_listed(pairs, 'and')}"
    if column.get("missing"):
        yield f"takes {_listed(column['missing'], 'or')} for no answer"
    if "currency" in column:
        yield f"is in {column['currency']}"
    if "percent" in column:
        yield f"reads 50% as {50 if column['percent'] == 'points' else 0.5}"
