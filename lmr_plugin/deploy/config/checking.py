"""Validating one part of a document, and wording what pydantic finds."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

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
