"""From the settings under `columns` to keys and bounds."""

from __future__ import annotations

import dataclasses
import itertools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import Field, model_validator

from ...errors import ConfigError
from ...measurements.sparse_histogram import LARGEST_UNIVERSE
from ..sources.limits import KEY_CHARACTERS
from ..statistics.codes import fold, number_of
from ..statistics.columns import (
    MONTHS_IN_STEP,
    Bins,
    Bounds,
    DatePart,
    Dates,
    DateStep,
    Key,
    Keyed,
    Mapped,
    Percent,
    Private,
    Range,
    Values,
)
from . import fields as f
from .contradictions import contradictions
from .document import Document, Quoted
from .fields import Strict, checked, suggestion
from .key_files import KeyFile

MOST_KEYS = 1_000_000
MOST_LEVELS = 20
_OF_A_CELL = frozenset({"bounds", "recode", "missing", "part", "percent", "currency"})
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,9})?")

_K = TypeVar("_K", bound=Key)
DeclaredColumns = dict[str, tuple[Key | None, Bounds | None] | None]
"""Each column's keys and bounds by its name, or None if it has a fault."""


def verbatim(codes: Iterable[str]) -> frozenset[str]:
    """The codes such as "250.10", whose quotes keep them apart from 250.1."""
    quoted = (code.strip() for code in codes if isinstance(code, Quoted) and "." in code)
    return frozenset(code for code in quoted if number_of(code) is not None)


class ColumnModel(Strict):
    """Public knowledge of a column: one kind of keys, bounds, or both."""

    values: list[f.Text] | None = Field(None, min_length=1)
    """The keys."""
    values_from: f.Text | None = None
    """A file that lists the keys."""
    within: f.Text | None = None
    """The column whose keys these nest in. Both have the same `values_from`, which lists pairs."""
    via: f.Text | None = None
    """The column by whose cell a row's key is looked up in `values_from`."""
    range: tuple[f.Whole, f.Whole] | None = None
    """The first and last of a run of whole numbers."""
    bins: list[f.Edge] | None = Field(None, min_length=2, max_length=10_001)
    """Rising edges. A bin includes its left edge; the last both. The outer may be ±.inf."""
    dates: tuple[f.Date, f.Date] | None = None
    """The first and last day."""
    step: DateStep | None = None
    """The period that dates are grouped by. The default is day."""
    private: bool = False
    """Whether keys come from the data, which costs δ."""
    bounds: tuple[f.Number, f.Number] | None = None
    """The least and greatest value, for sums and means. Others are clamped."""
    source: f.Text | None = Field(None, alias="from")
    """The source's name for the column, so that one column can be declared in two ways."""
    recode: dict[f.Code, f.Code] = {}
    """Cells to read as something else."""
    missing: f.CodeList | None = None
    """Codes for no answer. They add to the usual words or, for text, replace them."""
    other: f.Text | None = None
    """A further key, for cells that match no key."""
    unanswered: f.Text | None = None
    """A further key, for missing cells."""
    part: DatePart | None = None
    """The part of a date or time that is read, as a number. Monday is 1."""
    percent: Percent | None = None
    """Whether 50% is read as 50 or as 0.5."""
    currency: f.Text | None = None
    """The sign or code of the only currency that is read."""

    @model_validator(mode="after")
    def _one_kind_of_keys(self) -> Self:
        if (self.within or self.via) and not self.values_from:
            option = "within" if self.within else "via"
            raise ValueError(
                f"`{option}` needs a file that lists the keys of both columns side by side. "
                "Name it in `values_from`, and give no other keys"
            )
        if self.via and (given := self.model_fields_set & _OF_A_CELL):
            raise ValueError(
                f"a column with `via` has no cells of its own. Move `{min(given)}` to the "
                f"declaration of `{self.via}`, which may have the same `values_from`"
            )
        kinds = self.values, self.values_from, self.range, self.bins, self.dates, self.private
        count = sum(map(bool, kinds))
        if count > 1 or not (count or self.bounds):
            raise ValueError(
                "give one of `values`, `values_from`, `range`, `bins`, `dates` and `private`, "
                "or `bounds`"
            )
        if self.step and not self.dates:
            raise ValueError("`step` goes with `dates`")
        return self


def read_columns(document: Document, section: Mapping[str, Any], folder: Path) -> DeclaredColumns:
    """Faults are noted in `document`. Files of keys are looked for in `folder`."""
    reader = _ColumnReader(document, section, folder)
    return {name: reader.column(name) for name in section}


class _SettingError(ConfigError):
    """A fault in one setting of a column."""

    def __init__(self, setting: str, message: str) -> None:
        super().__init__(message)
        self.setting = setting


class _ReportedElsewhere(Exception):
    """A column depends on another, whose fault is noted at that one's line."""


class _ColumnReader:
    """Reads each column, and each file of keys, once."""

    def __init__(self, document: Document, section: Mapping[str, Any], folder: Path) -> None:
        self._document, self._section, self._folder = document, section, folder
        self._models = {
            n: checked(document, ("columns", n), ColumnModel, section[n]) for n in section
        }
        self._names = {fold(name): name for name in section} | {name: name for name in section}
        self._files: dict[str, KeyFile] = {}
        self._read: DeclaredColumns = {}
        self._positions: dict[str, dict[int, int]] = {}
        """For a column with `values_from`, the position of its key on each line of the file."""

    def column(self, name: str) -> tuple[Key | None, Bounds | None] | None:
        if name not in self._read:
            self._read[name] = None
            try:
                self._read[name] = self._checked(name, self._model(name))
            except ConfigError as error:
                setting = [error.setting] if isinstance(error, _SettingError) else []
                self._document.fault(("columns", name, *setting), str(error))
            except _ReportedElsewhere:
                pass
        return self._read[name]

    def _checked(self, name: str, model: ColumnModel) -> tuple[Key | None, Bounds | None] | None:
        parent = self._parent(name, model)
        own = self._listed(name, model) if model.values_from else _own_keys(name, model)
        key, bounds = own and _as_declared(own, model), bounds_of(name, model)
        if faults := list(contradictions(key, bounds, set(self._section[name]))):
            for inner, message in faults:
                self._document.fault(("columns", name, *inner), message)
            return None
        if parent or model.via:
            assert isinstance(key, Values)
            key = self._mapped(key, model, parent)
        return key, bounds

    def _model(self, name: str) -> ColumnModel:
        if (model := self._models[name]) is None:
            raise _ReportedElsewhere
        return model

    def _declared(self, name: str | None) -> str | None:
        """The entry under `columns` that has this name, in any case."""
        return name and self._names.get(name, self._names.get(fold(name)))

    def _file(self, model: ColumnModel) -> KeyFile:
        path = self._folder / str(model.values_from)
        if (real := os.path.realpath(path)) not in self._files:
            self._files[real] = KeyFile(path)
        return self._files[real]

    def _headers(self, name: str) -> list[str]:
        """The names that a column may have in a file of keys."""
        model = self._models.get(name)
        return [name, (model and model.source) or name]

    def _listed(self, name: str, model: ColumnModel) -> Values:
        values, self._positions[name] = _distinct(name, self._file(model).keys(self._headers(name)))
        return values

    def _parent(self, name: str, model: ColumnModel) -> Values | Mapped | None:
        if not model.within:
            return None
        if (parent := self._declared(model.within)) is None:
            close = suggestion(model.within, self._models.keys() - {name})
            raise _SettingError(
                "within",
                f"`{model.within}` is not declared under `columns`. Declare it with "
                f"`values_from: {model.values_from}`. {close}",
            )
        self._check_ancestors(name)
        above = self._model(parent)
        if not above.values_from or self._file(above) is not self._file(model):
            raise _SettingError(
                "within",
                f"the keys of `{parent}` and `{name}` must come from one file, which lists the "
                f"pairs. Give both `values_from: {model.values_from}`",
            )
        self._beside("within", name, parent)
        if (column := self.column(parent)) is None:
            raise _ReportedElsewhere
        assert isinstance(column[0], Values | Mapped)
        return column[0]

    def _check_ancestors(self, name: str) -> None:
        chain = [name]
        while parent := self._declared(self._model(chain[-1]).within):
            if parent == name:
                circle = " within ".join(f"`{each}`" for each in (*chain, name))
                raise _SettingError(
                    "within", f"{circle} is a cycle. Remove `within` from the outermost"
                )
            if parent in chain:
                raise _ReportedElsewhere
            chain.append(parent)
        if len(chain) > MOST_LEVELS:
            raise _SettingError("within", f"the limit is {MOST_LEVELS} levels. Leave some out")

    def _beside(self, setting: str, name: str, other: str) -> dict[int, str]:
        """The cells of the column `other` in the file that lists the keys of `name`."""
        try:
            return self._file(self._model(name)).beside(self._headers(name), self._headers(other))
        except ConfigError as error:
            raise _SettingError(setting, str(error)) from None

    def _via(self, key: Values, given: str) -> tuple[Values, dict[int, int]]:
        """The column that `key` is looked up by, and the position of its cell on each line."""
        name = self._declared(given) or given
        model = self._model(name) if name in self._models else None
        if name == key.name:
            raise _SettingError("via", "a column cannot be looked up by itself. Remove `via`")
        if model and model.via:
            raise _SettingError(
                "via",
                f"`{name}` is looked up too, so it has no cells. Name a column of the source, "
                f"such as `{model.via}`, and list that in the file",
            )
        cell, positions = _distinct(name, self._beside("via", key.name, name))
        if model:  # `unanswered` matters only as something that cells are recoded to
            label = model.unanswered if model.recode else None
            cell = _as_declared(cell, model.model_copy(update={"unanswered": label}))
        return dataclasses.replace(cell, other=key.other), positions

    def _mapped(self, flat: Values, model: ColumnModel, parent: Values | Mapped | None) -> Mapped:
        """`flat` has each of the column's names once, whatever its parents."""
        file, names = self._file(model), self._positions[flat.name]
        cell, cells = self._via(flat, model.via) if model.via else (flat, names)
        above = self._positions[parent.name] if parent else dict.fromkeys(names, 0)
        spelled = file.keys(self._headers(flat.name))

        children: list[dict[int, str]] = [{} for _ in range(parent.size if parent else 1)]
        answers: dict[tuple[int, int], int] = {}  # the first line with each parent and cell
        for line, name in names.items():
            children[above[line]].setdefault(name, spelled[line])
            if names[first := answers.setdefault((above[line], cells[line]), line)] != name:
                raise _SettingError(
                    "via",
                    f"{file.path} lists `{cell.keys[cells[line]]}` beside both `{spelled[first]}` "
                    f"(line {first}) and `{spelled[line]}` (line {line}). Keep one",
                )

        keys: list[str] = []
        parents: list[int] = []
        position: dict[tuple[int, int], int] = {}
        for i, listed in enumerate(children):
            position |= {(i, name): len(keys) + n for n, name in enumerate(listed)}
            keys += [*listed.values(), *flat.further] or [parent.label(i) if parent else ""]
            parents += [i] * (len(keys) - len(parents))
        _check_size(keys)
        positions = {line: position[above[line], name] for line, name in names.items()}
        self._positions[flat.name] = positions
        return Mapped(
            flat.name,
            other=flat.other,
            unanswered=flat.unanswered,
            parent=parent,
            cell=cell,
            via=bool(model.via),
            keys=tuple(keys),
            parent_positions=tuple(parents),
            matches=tuple((cells[line], positions[line]) for line in answers.values()),
        )


def values_of(name: str, given: Sequence[str]) -> Values:
    """Keys that are written in the configuration, where none may be repeated."""
    values, positions = _distinct(name, dict(enumerate(given)))
    for i, position in positions.items():
        if position != i:
            twins = f"`{values.keys[position]}` and `{given[i].strip()}`"
            raise ConfigError(f"the keys {twins} match the same cells. Keep one")
    quoted = (key.strip() for key in given if isinstance(key, Quoted))
    return dataclasses.replace(
        values, quoted=frozenset(k for k in quoted if number_of(k) is not None)
    )


def _distinct(name: str, lines: Mapping[int, str]) -> tuple[Values, dict[int, int]]:
    """Each key in its first spelling, and the position of the key on each line.

    Keys are numbers if all are unquoted numbers with no leading zero, and else text.
    """
    spellings = dict.fromkeys(lines.values(), 0)
    numeric = all(not isinstance(k, Quoted) and _PLAIN_NUMBER.fullmatch(k) for k in spellings)
    keys: list[str] = []
    seen: dict[object, int] = {}
    for key in spellings:
        same = Decimal(key) if numeric else fold(key, narrow=False)
        spellings[key] = seen.setdefault(same, len(keys))
        if len(seen) > len(keys):
            keys.append(key.strip())
    _check_size(keys)
    return Values(name, tuple(keys), numeric), {n: spellings[key] for n, key in lines.items()}


def _check_size(keys: Sequence[str]) -> None:
    if len(keys) > MOST_KEYS or max(map(len, keys)) > KEY_CHARACTERS:
        raise ConfigError(
            f"the limit is {MOST_KEYS:,} keys of {KEY_CHARACTERS:,} characters. "
            "Use `range` or `private` for more"
        )


def _as_declared(key: _K, column: ColumnModel) -> _K:
    """`key` with the column's way of reading cells, and its further keys."""
    changes = _reading(column)
    if isinstance(key, Private) or (isinstance(key, Values) and not key.numeric):
        codes = *column.recode, *column.recode.values(), *(column.missing or ())
        changes["verbatim"] = verbatim(codes)
    if isinstance(key, Keyed):
        other, unanswered = (label and label.strip() for label in (column.other, column.unanswered))
        changes |= {"other": other, "unanswered": unanswered}
    key = dataclasses.replace(key, **changes)
    if isinstance(key, Keyed) and key.size > LARGEST_UNIVERSE:
        raise ConfigError("`range` has more than 2^63 − 1 keys. Narrow it")
    return key


def _reading(column: ColumnModel) -> dict[str, Any]:
    """The fields that a column's keys and its bounds share."""
    return column.model_dump(include={"source", "part", "percent", "currency"}) | {
        "recode": tuple((old.strip(), new.strip()) for old, new in column.recode.items()),
        "missing": None if column.missing is None else tuple(map(str.strip, column.missing)),
    }


def _own_keys(name: str, column: ColumnModel) -> Key | None:
    if column.values:
        return values_of(name, column.values)
    if column.range:
        if column.range[0] > column.range[1]:
            raise ConfigError("`range` must be [first, last], with the smaller first")
        return Range(name, *column.range)
    if column.bins:
        if any(left >= right for left, right in itertools.pairwise(column.bins)):
            raise ConfigError("each edge in `bins` must be greater than the one before")
        return Bins(name, tuple(column.bins))
    if column.dates:
        if column.dates[0] > column.dates[1]:
            raise ConfigError("`dates` must be [first, last], with the earlier first")
        if column.step in MONTHS_IN_STEP and column.dates[0].day != 1:
            raise ConfigError(
                f"with step {column.step}, `dates` must start on the first of a month"
            )
        return Dates(name, *column.dates, column.step or "day")
    return Private(name) if column.private else None


def bounds_of(name: str, column: ColumnModel) -> Bounds | None:
    if column.bounds is None:
        return None
    bounds = Bounds(name, *column.bounds, **_reading(column))
    if bounds.fixed_low >= bounds.fixed_high:
        raise ConfigError("`bounds` must be [least, greatest], differing within 12 digits")
    return bounds
