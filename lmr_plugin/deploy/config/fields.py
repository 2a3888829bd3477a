"""The kinds of scalar in a configuration, each with an error that states what is allowed."""

from __future__ import annotations

import datetime as dt
import re
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema


def _number(low: str, high: str, *, whole: bool = False, below: bool = False) -> tuple[Any, Any]:
    """A validator and a schema for numbers from `low` to `high`, or to just `below` it."""
    allowed = f"must be a {'whole ' * whole}number from {low} to {'below ' * below}{high}"

    def parse(text: object) -> Decimal | int:
        try:
            number = Decimal(text if isinstance(text, str) and len(text) <= 28 else "x")
            fits = Decimal(low) <= number <= Decimal(high) and number.adjusted() > -40
        except InvalidOperation:
            raise ValueError(allowed) from None
        if not fits or (below and number == Decimal(high)) or (whole and number % 1):
            raise ValueError(allowed)
        return int(number) if whole else number.normalize() + 0

    limits = {"minimum": float(low), "exclusiveMaximum" if below else "maximum": float(high)}
    return PlainValidator(parse), WithJsonSchema(
        {"type": "integer" if whole else "number"} | limits
    )


def _name(text: object) -> str:
    if (
        isinstance(text, str)
        and re.fullmatch(r"\w([\w.-]*\w)?", text)
        and len(text.encode()) <= 100
    ):
        return str(text)
    raise ValueError(
        "this names a file or folder, so it must be at most 100 letters, digits, `_`, `-` and `.`, "
        "with no `-` or `.` at either end"
    )


def _text(text: object) -> str:
    if isinstance(text, str) and text.strip() and "\0" not in text:
        return text  # a `Quoted` stays one
    raise ValueError("must be some text")


def _code(text: object) -> str:
    if isinstance(text, str) and "\0" not in text:
        return text
    raise ValueError('must be a word, number or date as a cell would show it, or "" for none')


def _edge(text: object) -> Decimal:
    if isinstance(text, str) and re.fullmatch(r"[+-]?\.?inf", text, re.IGNORECASE):
        return Decimal(text.replace(".", ""))
    try:
        return Decimal(_NUMBER[0].func(text))
    except ValueError:
        raise ValueError("must be a number from -1e18 to 1e18, or -.inf or .inf") from None


def _date(text: object) -> dt.date:
    try:
        return dt.date.fromisoformat(text if isinstance(text, str) else "")
    except ValueError:
        raise ValueError("must be a date, written like 2026-10-31") from None


def _version(text: object) -> int:
    if text != "1":
        raise ValueError("must be 1. A file of a later version needs a later lmr-plugin")
    return 1


SCALAR_SCHEMA: dict[str, Any] = {"type": ["string", "number", "boolean"]}
CODES_SCHEMA: dict[str, Any] = {"anyOf": [SCALAR_SCHEMA, {"type": "array", "items": SCALAR_SCHEMA}]}
_ANY_SCALAR = WithJsonSchema(SCALAR_SCHEMA)

Rho = Annotated[Decimal, *_number("1e-12", "1e6")]
Epsilon = Annotated[Decimal, *_number("1e-6", "1000")]
Delta = Annotated[Decimal, *_number("1e-30", "1", below=True)]
Share = Annotated[Decimal, *_number("1e-6", "1")]
Portion = Annotated[Decimal, *_number("0", "1")]
_NUMBER = _number("-1e18", "1e18")
Number = Annotated[Decimal, *_NUMBER]
Whole = Annotated[int, *_number(str(-(2**63) + 1), str(2**63 - 1), whole=True)]
Bound = Annotated[int, *_number("1", "1000000", whole=True)]
Name = Annotated[str, PlainValidator(_name), _ANY_SCALAR]
Text = Annotated[str, PlainValidator(_text), _ANY_SCALAR]
Edge = Annotated[Decimal, PlainValidator(_edge), WithJsonSchema({"type": ["number", "string"]})]
Code = Annotated[str, PlainValidator(_code), _ANY_SCALAR]
Codes = Annotated[
    list[Code],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    WithJsonSchema(CODES_SCHEMA),
]
"""A list, in which one code may stand alone."""
Date = Annotated[
    dt.date, PlainValidator(_date), WithJsonSchema({"type": "string", "format": "date"})
]
Version = Annotated[int, PlainValidator(_version), WithJsonSchema({"const": 1})]


def section(limits: list[Any]) -> Any:
    """A mapping of anything, within a field's limits on its length."""
    return Annotated[dict[str, Any], None, *limits]
