"""Reading a configuration, and reporting all its faults at once."""

from __future__ import annotations

import functools
import os
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from ...errors import ConfigError, RefusedError
from ...noise.family import Guarantee
from .. import catalog
from ..budgets.budget import RULES, Budget
from ..sources.base import Source
from ..statistics.codes import fold
from ..statistics.columns import Bounds, Key, Private
from ..statistics.meaning import meaning_of, share_text
from ..statistics.measures import measure_of
from ..statistics.query import PERIOD, Period, Unit
from ..statistics.statistic import Statistic
from . import fields
from .columns import read_columns
from .contradictions import column_warnings
from .document import Document, Place
from .fields import checked, checked_as, suggestion
from .periods import IN_PATH, Series, read_series, today
from .schema import DEFAULT_DELTA, FileModel
from .statistics import StatisticReader, UnitModel, unhonoured
from .tiers import Tier, read_ceiling, read_lifetime, read_tiers
from .where import read_where


@dataclass(frozen=True)
class Config:
    """A checked configuration. Tiers run from the smallest budget up. No `ceiling` means open.

    `names_ceiling` is false if the ceiling is only the top tier by default. No `lifetime` keeps
    the ledger's, unless `lifts_lifetime`. `file_state` and `file_output` are the folders that the
    file names, which flags may override. `withheld` are the source's columns, folded, of which no
    manifest may list a value. `version` is that in which the file was read.

    A file with `periods` has a `series`, and stands for one `period` at a time, at first the
    earliest. `loosens` and `redacts` are the flags --loosen and --redact.
    """

    folder: Path
    name: str
    snapshot: str
    source: Source
    tiers: dict[str, Tier]
    ceiling: Budget | None
    lifetime: Budget | None
    delta: Decimal
    statistics: dict[str, Statistic]
    state: Path
    output: Path
    file_state: Path
    file_output: Path
    ledger: str | None
    names_ceiling: bool
    lifts_lifetime: bool
    reserve: Fraction
    withheld: frozenset[str]
    warnings: tuple[str, ...]
    version: int
    file_version: int
    reread: Callable[[int], Config] = field(repr=False, compare=False)
    series: Series | None = None
    period: Period | None = None
    window: int | None = None
    loosens: bool = False
    redacts: bool = False

    def at(self, period: Period) -> Config:
        return replace(self, snapshot=period.name, period=period)

    def in_period(self, statistic: Statistic) -> Statistic:
        """The statistic as it is read and printed. Its price is the same in every period."""
        if self.period is None:
            return statistic
        return replace(statistic, query=replace(statistic.query, period=self.period))

    @property
    def source_of_period(self) -> Source:
        """The source to open. Its identity is that of `source`, whatever the period."""
        path = getattr(self.source, "path", None)
        if self.period and isinstance(path, str) and IN_PATH in path:
            return self.source.model_copy(update={"path": path.replace(IN_PATH, self.period.name)})
        return self.source

    def in_version(self, version: int) -> Config:
        """The file as it reads in the version that an applied snapshot keeps."""
        if version == self.version:
            return self
        try:
            read = self.reread(version)
        except ConfigError as error:
            raise RefusedError(
                f"snapshot {self.snapshot} was applied as version {version} and stays so, but this "
                f"file needs version {self.version}. Name a new snapshot, or mend this:\n{error}"
            ) from None
        kept = ("snapshot", "period", "loosens", "redacts")
        return replace(read, **{name: getattr(self, name) for name in kept})

    @property
    def table_names(self) -> list[str]:
        return [table.name for statistic in self.statistics.values() for table in statistic.tables]

    def meaning_of(self, statistic: Statistic) -> dict[str, Any]:
        return meaning_of(statistic, {"engine": self.source.name} | self.source.identity())

    @property
    def currency(self) -> Guarantee:
        return next(iter(self.tiers.values())).budget.currency

    def tiers_of(self, statistic: Statistic) -> list[Tier]:
        tiers = list(self.tiers.values())
        if statistic.tiers is not None:
            return [tier for tier in tiers if tier.name in statistic.tiers]
        if not statistic.min_tier:
            return tiers
        least = self.tiers[statistic.min_tier].budget
        return [tier for tier in tiers if tier.budget.reaches(least)]


def same_file(name: str) -> str:
    """Names with equal results are one file on some systems."""
    return unicodedata.normalize("NFKC", name).casefold()


def load_config(path: Path, state: Path | None = None, output: Path | None = None) -> Config:
    """`state` and `output` override the file. Raises `ConfigError`."""
    return _read(Document(path), state, output)


def _read(
    document: Document, state: Path | None, output: Path | None, version: int | None = None
) -> Config:
    root, top, folder = document.root, _top_level(document), document.path.parent
    file_version = top.get("version") or 1
    version = version or file_version
    delta = top.get("delta") or DEFAULT_DELTA
    source = _source(document, top["source"]) if top.get("source") is not None else None
    unit = checked(document, ("unit",), UnitModel, root["unit"]) if "unit" in root else None
    tiers = read_tiers(document, _named(document, "tiers"), delta, RULES[version])
    ceiling = read_ceiling(document, tiers, delta, RULES[version])
    lifetime, window = read_lifetime(document, tiers)
    columns = _columns(document, folder)
    series = read_series(document, columns)
    reader = StatisticReader(
        document,
        catalog.mechanisms(),
        columns,
        Unit(**unit.model_dump()) if unit else None,
        list(_section(document, "tiers")),
        pure=bool(tiers) and all(tier.budget.kind == "pure" for tier in tiers),
        source=source,
        where=read_where(document, ("where",), top.get("where") or {}, columns),
        max_lost=top.get("max_lost"),
        version=version,
    )
    read = (reader.read(name, given) for name, given in _named(document, "statistics").items())
    statistics = {statistic.name: statistic for statistic in read if statistic}
    if (shares := sum((statistic.share for statistic in statistics.values()), Fraction(0))) > 1:
        message = f"the shares add up to {share_text(shares)}. Lower them to at most 1"
        document.fault(("statistics",), message)
    _check_table_names(document, statistics.values())
    file_state = folder / os.path.expanduser(top.get("state") or ".lmr")
    file_output = folder / os.path.expanduser(top.get("output") or "releases")
    state, output = state or file_state, output or file_output
    _check_folders(document, state, output, [tier.name for tier in tiers])
    document.stop_if_faulty()
    assert source is not None
    declared = [column for pair in columns.values() if pair for column in pair if column]
    private = [column.stored for column in declared if isinstance(column, Private)]
    warnings = (warning for column in declared for warning in column_warnings(column, today()))
    period = next(iter(series)) if series else None
    config = Config(
        folder,
        str(top["name"]),
        period.name if period else top["snapshot"],
        source,
        {tier.name: tier for tier in tiers},
        ceiling,
        lifetime,
        delta,
        statistics,
        state,
        output,
        file_state,
        file_output,
        ledger=top.get("ledger"),
        names_ceiling="ceiling" in root,
        lifts_lifetime=root.get("lifetime") == "none",
        reserve=top.get("reserve") or Fraction(0),
        withheld=frozenset(map(fold, (*private, *(reader.unit.ids if reader.unit else ())))),
        warnings=tuple(dict.fromkeys(warnings)),
        version=version,
        file_version=file_version,
        reread=functools.cache(functools.partial(_read, document, state, output)),
        series=series,
        period=period,
        window=window,
    )
    _check_margins(document, config)
    _check_periods(document, config)
    document.stop_if_faulty()
    return config


def _check_table_names(document: Document, statistics: Iterable[Statistic]) -> None:
    seen: dict[str, Place] = {}
    for statistic in statistics:
        for table in statistic.tables:
            inner = ("tables", table.name) if statistic.named_tables else ()
            place: Place = ("statistics", statistic.name, *inner)
            first = seen.setdefault(same_file(table.name), place)
            if first != place and "tables" in (*first[2:], *place[2:]):
                line = document.line(first)
                document.fault(
                    place, f"the table on line {line} has this file name too. Rename one"
                )


def _check_margins(document: Document, config: Config) -> None:
    for name, statistic in config.statistics.items():
        readers = [tier.name for tier in config.tiers_of(statistic)]
        for tier in (tier for tier, _ in statistic.margins if tier not in readers):
            message = f"this tier does not get the statistic. Choose from: {', '.join(readers)}"
            document.fault(("statistics", name, "margin", tier), message)


def _check_periods(document: Document, config: Config) -> None:
    for name, statistic in config.statistics.items() if config.series else ():
        query = config.in_period(statistic).query
        if fault := unhonoured(config.source, query):
            document.fault(("periods",), fault)
        columns = [column for table in statistic.tables for column in table.columns]
        for column in (*columns, *measure_of(query).further_keys(query)):
            if column.lower() == PERIOD:
                document.fault(
                    ("statistics", name),
                    f"with `periods`, each table has a column `{PERIOD}` of its own. Declare yours "
                    f"under another name, with `from: {column}`",
                )


def _top_level(document: Document) -> dict[str, Any]:
    """The plain settings. Sections are checked part by part, so one fault hides no other."""
    known, values = FileModel.model_fields, {}
    for key, given in document.root.items():
        if key == "on_invalid":
            document.fault((key,), "this belongs under `source`")
        elif key not in known:
            document.fault((key,), f"unknown key. {suggestion(key, known)}")
        elif key not in ("unit", "ceiling", "lifetime", "periods"):
            kind = known[key].rebuild_annotation()
            if key in ("tiers", "columns", "statistics"):
                kind = fields.section(known[key].metadata)
            elif key == "snapshot":  # it may be left out, but not left empty
                kind = fields.Name
            values[key] = checked_as(document, (key,), kind, given)
            if key in ("tiers", "statistics") and values[key] is None:
                document.root[key] = {}
    for key, setting in known.items():
        if setting.is_required() and key not in document.root:
            document.fault((key,), f"this is required. {setting.description}")
    if "snapshot" in document.root and "periods" in document.root:
        document.fault(("periods",), "give `snapshot` or `periods`, not both")
    elif "snapshot" not in document.root and "periods" not in document.root:
        message = "this is required, or else `periods`. Names the data. A new name is new spending."
        document.fault(("snapshot",), message)
    return values


def _section(document: Document, key: str) -> dict[str, Any]:
    section = document.root.get(key)
    return section if isinstance(section, dict) else {}


def _check_distinct(document: Document, key: str, names: Iterable[tuple[str, str]]) -> None:
    seen: dict[str, str] = {}
    for name, same in names:
        if (first := seen.setdefault(same, name)) != name:
            line = document.line((key, first))
            message = f"this differs from `{first}` on line {line} only in case or form. Rename one"
            document.fault((key, name), message)


def _named(document: Document, key: str) -> dict[str, Any]:
    """A section whose keys become file names."""
    section = _section(document, key)
    _check_distinct(document, key, ((name, same_file(name)) for name in section))
    return {n: section[n] for n in section if checked_as(document, (key, n), fields.Name, n)}


def _source(document: Document, given: dict[str, Any]) -> Source | None:
    known = {name: entry.item for name, entry in catalog.sources().items()}
    options = {key: value for key, value in given.items() if key != "engine"}
    name = given.get("engine") or next((n for n in known if known[n].claims(options)), None)
    if name is None:
        document.fault(("source",), "say where the data is: give `path`, `url` or `engine`")
    elif not isinstance(name, str) or name not in known:
        document.fault(("source", "engine"), f"unknown engine. {suggestion(str(name), known)}")
    else:
        return checked(document, ("source",), known[name], options, also=["engine"])
    return None


def _columns(
    document: Document, folder: Path
) -> dict[str, tuple[Key | None, Bounds | None] | None]:
    section = _section(document, "columns")
    _check_distinct(document, "columns", ((name, fold(name, narrow=False)) for name in section))
    return read_columns(document, section, folder)


def _check_folders(document: Document, state: Path, output: Path, tiers: list[str]) -> None:
    """Links are followed, as they decide who can read what."""
    state, output = Path(os.path.realpath(state)), Path(os.path.realpath(output))
    for key, folder in ("state", state), ("output", output):
        if os.path.exists(folder) and not os.path.isdir(folder):
            document.fault((key,), f"{folder} is a file. Name a folder")
    folders = {name: Path(os.path.realpath(output / name)) for name in tiers}
    if any(state.is_relative_to(folder) for folder in (output, *folders.values())):
        document.fault(("state",), "state may not lie inside the output. Move it elsewhere")
    elif output.is_relative_to(state):
        document.fault(("output",), "the output may not lie inside the state. Move it elsewhere")
    for name, folder in folders.items():
        for other in folders:
            if other != name and folder.is_relative_to(folders[other]):
                message = f"a link puts its folder inside that of `{other}`. Remove the link"
                document.fault(("tiers", name), message)
