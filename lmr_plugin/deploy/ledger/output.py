"""Comparing the output with the ledger. Nothing here writes a file."""

from __future__ import annotations

import contextlib
import grp
import hashlib
import os
import stat
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from ...errors import RefusedError
from ..config.load import Config
from .entries import Snapshot
from .index import Ledger

MANIFEST = "manifest.json"
PARTIAL = ".lmr-partial"
Problem = Literal["missing", "altered", "permissions", "withdrawn", "unexpected"]


@dataclass(frozen=True)
class Access:
    """Who may read a tier's folder besides its owner."""

    gid: int | None = None

    @classmethod
    def of(cls, tier: str, ledger: Ledger) -> Access:
        if (group := ledger.groups.get(tier)) is None:
            return cls()
        try:
            gid = grp.getgrnam(group).gr_gid
        except KeyError:
            raise RefusedError(
                f"tier {tier} names the Unix group `{group}`, which does not exist. "
                "Create it, or remove `group`"
            ) from None
        if os.geteuid() != 0 and gid not in (os.getegid(), *os.getgroups()):
            raise RefusedError(
                f"you are not in the Unix group `{group}` of tier {tier}, so you cannot "
                "give it files. Join it, or remove `group`"
            )
        return cls(gid)

    def _mode(self, path: Path) -> int:
        return (0o750 if path.is_dir() else 0o640) & (0o700 if self.gid is None else 0o770)

    def holds(self, path: Path) -> bool:
        found = path.stat()
        return found.st_mode & 0o777 == self._mode(path) and self.gid in (None, found.st_gid)

    def grant(self, path: Path) -> None:
        if self.gid is not None:
            path.chmod(stat.S_IMODE(path.stat().st_mode) & 0o700)
            os.chown(path, -1, self.gid)
        path.chmod(self._mode(path))


@dataclass(frozen=True)
class Discrepancy:
    """A path that is not as the state says. `sha256` is what belongs there, if it is a file."""

    path: Path
    problem: Problem
    access: Access
    sha256: str = ""


class Listing(NamedTuple):
    """One snapshot's folders in all tiers, as the file system describes them.

    No file can be changed, replaced or removed without changing `digest`, as that covers inodes and
    change times, which a program cannot set. That holds once the listing is `settled`: until then,
    a change could fall in the same tick of the file system's clock as the last one.
    """

    digest: str
    settled: bool
    files: list[tuple[str, str]]
    """Each is a tier and a file's name."""


def list_snapshot(output: Path, name: str, tiers: list[str] | None = None) -> Listing:
    now, files, found = time.time_ns(), [], []
    for tier in sorted(_names(output)) if tiers is None else tiers:
        with contextlib.suppress(OSError):  # it is missing, a file, or somebody else's
            folder = f"{output}/{tier}/{name}"  # a Path is slow to build
            found.append((tier, os.stat(folder)))
            for file in sorted(os.listdir(folder)):
                files.append((tier, file))
                found.append((file, os.lstat(f"{folder}/{file}")))
    facts = [(n, s.st_ino, s.st_ctime_ns, s.st_size, s.st_mode, s.st_gid) for n, s in found]
    latest = max((fact[2] for fact in facts), default=0)
    tick = 50_000_000 if latest % 10**9 else 2 * 10**9  # some file systems keep whole seconds
    return Listing(_digest(facts), latest + tick < now, files)


def list_output(output: Path) -> dict[str, Listing]:
    """A listing for each name in any tier's folder. No file is opened."""
    tiers: dict[str, list[str]] = {}
    for tier in sorted(_names(output)):
        with contextlib.suppress(OSError):
            for name in _names(output / tier):
                tiers.setdefault(name, []).append(tier)
    return {name: list_snapshot(output, name, tiers[name]) for name in sorted(tiers)}


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:24]


class Comparison(NamedTuple):
    """`found` is in the order to mend it. `checked` is for the index entries of what was right."""

    found: list[Discrepancy]
    checked: dict[str, tuple[str, str]]


def compare(
    config: Config,
    ledger: Ledger,
    listings: Mapping[str, Listing] | None = None,
    only: list[str] | None = None,
) -> Comparison:
    """What is amiss in the configured tiers' folders, for all snapshots or `only` for some.

    With `listings`, which must be older than this call, the files of a snapshot are hashed only if
    something has changed since they were last found to be right.
    """
    accesses = {tier: Access.of(tier, ledger) for tier in config.tiers}
    shapes, found, checked = ledger.shapes(), list[Discrepancy](), {}
    for tier, access in accesses.items():
        if any(tier in s.folders and not s.retracted for s in shapes.values()):
            found += _folder(config.output / tier, access)
    wanted = {k: repr([(t, accesses.get(t)) for t in s.folders]) for k, s in shapes.items()}
    absent = Listing(_digest([]), True, [])
    for name in ledger.index if only is None else only:
        entry, listing = ledger.index[name], (listings or {}).get(name, absent)
        mark = listing.digest, _digest(entry.record + wanted[entry.shape])
        if listings is None or entry.checked != mark:
            amiss = list(_snapshot(config.output, name, ledger.snapshots[name], accesses))
            found += amiss
            if listings is not None and listing.settled and not amiss:
                checked[name] = mark
    for tier, access in accesses.items() if only is None else ():
        for name in sorted(_names(config.output / tier)):
            if name not in ledger.index or tier not in shapes[ledger.index[name].shape].folders:
                found.append(Discrepancy(config.output / tier / name, "unexpected", access))
    return Comparison(found, checked)


def _snapshot(
    output: Path, name: str, snapshot: Snapshot, accesses: dict[str, Access]
) -> Iterator[Discrepancy]:
    if snapshot.retracted:
        yield from leftovers(output, name, snapshot)
        return
    for tier, access in accesses.items():
        if folder := snapshot.folders.get(tier):
            here = output / tier / name
            yield from _folder(here, access)
            files = {f"{n}.csv": snapshot.releases[r].sha256 for n, r in folder.tables.items()}
            files[MANIFEST] = folder.manifest
            yield from _strays(here, set(_names(here)) - set(files), snapshot, tier)
            for file, sha256 in files.items():
                yield from _file(here / file, access, sha256)


def leftovers(output: Path, name: str, snapshot: Snapshot) -> Iterator[Discrepancy]:
    """What is left of a retracted snapshot, also in tiers that are no longer configured."""
    for tier in snapshot.folders:
        here = output / tier / name
        strays = _strays(here, set(_names(here)), snapshot, tier)
        yield from strays
        if here.is_dir() and all(stray.problem == "withdrawn" for stray in strays):
            yield Discrepancy(here, "withdrawn", Access())


def _strays(folder: Path, names: set[str], snapshot: Snapshot, tier: str) -> list[Discrepancy]:
    """Files that do not belong in a folder. Those that were never ours are not ours to remove."""
    given = (release for release in snapshot.releases if names and release.tier == tier)
    ours = {MANIFEST, PARTIAL, *(f"{release.name}.csv" for release in given)}
    return [
        Discrepancy(folder / name, "withdrawn" if name in ours else "unexpected", Access())
        for name in sorted(names)
    ]


def _names(folder: Path) -> list[str]:
    return os.listdir(folder) if folder.is_dir() else []


def _folder(path: Path, access: Access) -> Iterator[Discrepancy]:
    if not path.is_dir():
        yield Discrepancy(path, "missing", access)
    elif not access.holds(path):
        yield Discrepancy(path, "permissions", access)


def _file(path: Path, access: Access, sha256: str) -> Iterator[Discrepancy]:
    if not os.path.lexists(path):
        yield Discrepancy(path, "missing", access, sha256)
    elif path.is_symlink() or not path.is_file() or _sha256(path) != sha256:
        yield Discrepancy(path, "altered", access, sha256)
    elif not access.holds(path):
        yield Discrepancy(path, "permissions", access, sha256)


def _sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except PermissionError:
        return ""
