"""YAML as plain text, lists and mappings that remember their lines. No scalar is guessed at."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ...errors import ConfigError
from ..sources.files.decoding import encoding_of

MOST_BYTES = 1 << 20
MOST_NODES = 100_000  # counting an alias as all that it stands for
MOST_DEPTH = 12

Place = tuple[str | int, ...]


class Quoted(str):
    """Text that was written in quotes, so that it is meant as text even if it looks numeric."""


def read_text(path: Path, most_bytes: int) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        if path.exists() and not path.is_file():
            raise ConfigError(f"{path}: this is not a file")
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise ConfigError(f"{path}: {getattr(error, 'strerror', error)}. Check the path") from None
    if len(raw) > most_bytes:
        raise ConfigError(f"{path}: the file is over the limit of {most_bytes >> 20} MiB")
    try:
        return raw.decode(encoding_of(raw)).rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: this is not Unicode text. Save it as UTF-8") from None


class Document:
    """A parsed file, and the faults found in it so far."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Place, int] = {(): 1}
        self._faults: list[tuple[int, str]] = []
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._nodes = 0
        text = read_text(path, MOST_BYTES)
        if pasted := re.search(r"(?m)^ *(?:[\w.-]+:)?\xa0", text):
            line = text.count("\n", 0, pasted.start()) + 1
            raise self._stop(line, "this has a no-break space. Replace it with an ordinary one")
        try:
            self.root = self._read(yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
        except yaml.MarkedYAMLError as error:
            marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark]
            line = marks[0] if marks else 1
            fix = f"Check the indentation, brackets and quotes from line {min(marks, default=1)} on"
            if "\t" in "".join(text.splitlines()[line - 1 : line]):
                fix = "Use spaces, not tabs"
            raise self._stop(line, f"this is not valid YAML: {error.problem}. {fix}") from None
        except yaml.YAMLError:
            control = (n for n, c in enumerate(text) if not c.isprintable() and not c.isspace())
            line = text.count("\n", 0, next(control, 0)) + 1
            raise self._stop(line, "this is not valid YAML. Remove the control character") from None

    def fault(self, place: Place, message: str) -> None:
        """Note a fault, at the line of `place` or of the nearest thing that holds it."""
        where = ".".join(str(step) for step in place if not isinstance(step, int))
        self._faults.append((self.line(place), f"{where}: {message}" if where else message))

    def line(self, place: Place) -> int:
        while place not in self._lines:
            place = place[:-1]
        return self._lines[place]

    def stop_if_faulty(self) -> None:
        if self._faults:
            raise self._error()

    def _error(self) -> ConfigError:
        faults = sorted(dict.fromkeys(self._faults), key=lambda fault: fault[0])
        return ConfigError("\n".join(f"{self.path}:{line}: {text}" for line, text in faults))

    def _stop(self, line: int, message: str) -> ConfigError:
        self._faults.append((line, message))
        return self._error()

    def _read(self, events: Iterator[Any]) -> dict[str, Any]:
        next(events)
        started = isinstance(next(events), yaml.DocumentStartEvent)
        root = self._node(next(events), events, ()) if started else None
        if not isinstance(root, dict):
            raise self._stop(1, "expected settings such as `version: 2`. See `lmr-deploy init`")
        next(events)
        if not isinstance(after := next(events), yaml.StreamEndEvent):
            raise self._stop(after.start_mark.line + 1, "a second document starts. Remove `---`")
        return root

    def _node(self, event: Any, events: Iterator[Any], place: Place) -> Any:
        line, before = event.start_mark.line + 1, self._nodes
        self._lines.setdefault(place, line)
        alias = isinstance(event, yaml.AliasEvent)
        if alias and event.anchor not in self._anchors:
            raise self._stop(line, f"*{event.anchor} names nothing complete. Define it earlier")
        self._nodes += self._anchors[event.anchor][1] if alias else 1
        if self._nodes > MOST_NODES or len(place) > MOST_DEPTH:
            raise self._stop(
                line,
                f"the file passes the limit of {MOST_NODES:,} values or {MOST_DEPTH} levels, "
                "aliases expanded. Move long lists of keys to `values_from`",
            )
        if alias:
            return self._anchors[event.anchor][0]
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            self.fault(place, "tags (!...) are not read. Remove it, or put the text in quotes")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = Quoted(event.value) if event.style or event.tag else event.value or None
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                value.append(self._node(item, events, (*place, len(value))))
        else:
            value = self._mapping(events, place)
        if event.anchor:
            self._anchors[event.anchor] = value, self._nodes - before
        return value

    def _mapping(self, events: Iterator[Any], place: Place) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(key := next(events), yaml.MappingEndEvent):
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarEvent):
                raise self._stop(line, "a key must be plain text")
            inner = (*place, key.value)
            if key.value in mapping:
                lines = f"lines {self._lines[inner]} and {line}"
                self._faults.append((line, f"`{key.value}` is named twice, on {lines}. Keep one"))
            self._lines.setdefault(inner, line)
            name = Quoted(key.value) if key.style else key.value
            mapping.setdefault(name, self._node(next(events), events, inner))
        return mapping
