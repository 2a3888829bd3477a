"""The kinds of value in a configuration, and validating a part of the document against them."""

from __future__ import annotations

import contextlib
import datetime as dt
import difflib
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
)

from .document import Document, Place

Model = TypeVar("Model", bound=BaseModel)

_WORDING = {
    "missing": "this is required",
    "model_type": "expected settings here, written like {key: value}",
    "dict_type": "expected settings here, written like {key: value}",
    "list_type": "expected a list, written like [a, b]",
    "tuple_type": "expected a pair, written like [first, last]",
}


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The name that was probably meant, or else all that could be."""
    known = list(known)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean `{close[0]}`?" if close else f"Choose from: {', '.join(known) or 'none'}"


def _report(
    document: Document, place: Place, error: ValidationError, keys: list[str], given: Any
) -> None:
    for fault in error.errors(include_url=False):
        where, kind = fault["loc"], fault["type"]
        message = _WORDING.get(kind) or fault["msg"].removeprefix("Value error, ")
        if kind == "extra_forbidden":
            message = f"unknown key. {suggestion(str(where[-1]), keys)}"
            if where[-1] == "on_invalid":
                message = "this belongs under `source`"
        elif kind == "missing" and isinstance(where[-1], int):
            message = _WORDING["tuple_type"]
        elif kind == "missing" and len(where) == 1:
            unknown = [key for key in given if key not in keys]
            if difflib.get_close_matches(str(where[0]), unknown, cutoff=0.75):
                continue  # the misspelt key has a fault of its own
        document.fault((*place, *where), message.replace("Input should be", "must be"))


def checked(
    document: Document, place: Place, model: type[Model], given: Any, also: Iterable[str] = ()
) -> Model | None:
    """`given` as a `model`, or None with its faults noted. `also` are other keys allowed here."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        keys = [field.alias or name for name, field in model.model_fields.items()]
        _report(document, place, error, [*keys, *also], given)
        return None


def checked_as(document: Document, place: Place, kind: Any, given: Any) -> Any:
    """The same for a value of any type."""
    try:
        return TypeAdapter(kind).validate_python(given)
    except ValidationError as error:
        _report(document, place, error, [], ())
        return None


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


def _share(text: object) -> Fraction:
    with contextlib.suppress(ValueError):
        parts = re.fullmatch(r"([0-9]{1,9}) ?/ ?([1-9][0-9]{0,8})", str(text))
        share = Fraction(*map(int, parts.groups())) if parts else Fraction(_NUMBER[0].func(text))
        if LEAST_SHARE <= share <= 1:
            return share
    raise ValueError("must be a number from 1e-6 to 1, or a fraction such as 1/12")


def _version(text: object) -> int:
    if text not in ("1", "2"):
        raise ValueError("must be 1 or 2. A file of a later version needs a later lmr-plugin")
    return int(str(text))


SCALAR_SCHEMA: dict[str, Any] = {"type": ["string", "number", "boolean"]}
CODES_SCHEMA: dict[str, Any] = {"anyOf": [SCALAR_SCHEMA, {"type": "array", "items": SCALAR_SCHEMA}]}
_ANY_SCALAR = WithJsonSchema(SCALAR_SCHEMA)

MOST_RHO, MOST_EPSILON = 10**6, 1000
Rho = Annotated[Decimal, *_number("1e-12", "1e6")]
Epsilon = Annotated[Decimal, *_number("1e-6", str(MOST_EPSILON))]
Delta = Annotated[Decimal, *_number("1e-30", "1", below=True)]
LEAST_SHARE = Fraction(1, 10**6)
_FRACTION_SCHEMA = {"type": "string", "pattern": "^[0-9]+ ?/ ?[0-9]+$"}
_SHARE_SCHEMA = {"anyOf": [{"type": "number", "minimum": 1e-6, "maximum": 1}, _FRACTION_SCHEMA]}
Share = Annotated[Fraction, PlainValidator(_share), WithJsonSchema(_SHARE_SCHEMA)]
Reserve = Annotated[
    Fraction,
    PlainValidator(lambda text: Fraction(0) if text in ("0", "0.0") else _share(text)),
    WithJsonSchema({"anyOf": [{"const": 0}, *_SHARE_SCHEMA["anyOf"]]}),
]
Margin = Annotated[Decimal, *_number("1e-12", "1e18")]
RowCount = Annotated[int, *_number("1", "1e15", whole=True)]
Portion = Annotated[Decimal, *_number("0", "1")]
_NUMBER = _number("-1e18", "1e18")
Number = Annotated[Decimal, *_NUMBER]
Whole = Annotated[int, *_number(str(-(2**63) + 1), str(2**63 - 1), whole=True)]
Bound = Annotated[int, *_number("1", "1000000", whole=True)]
Name = Annotated[str, PlainValidator(_name), _ANY_SCALAR]
Text = Annotated[str, PlainValidator(_text), _ANY_SCALAR]
Edge = Annotated[Decimal, PlainValidator(_edge), WithJsonSchema({"type": ["number", "string"]})]
Code = Annotated[str, PlainValidator(_code), _ANY_SCALAR]
CodeList = Annotated[
    list[Code],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    WithJsonSchema(CODES_SCHEMA),
]
"""A list, in which one code may stand alone."""
Date = Annotated[
    dt.date, PlainValidator(_date), WithJsonSchema({"type": "string", "format": "date"})
]
Version = Annotated[int, PlainValidator(_version), WithJsonSchema({"enum": [1, 2]})]


def section(limits: list[Any]) -> Any:
    """A mapping of anything, within a field's limits on its length."""
    return Annotated[dict[str, Any], None, *limits]
