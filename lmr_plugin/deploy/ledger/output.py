"""Comparing the output with the ledger. Nothing here writes a file."""

from __future__ import annotations

import grp
import hashlib
import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...errors import RefusedError
from ..config.load import Config
from .entries import Ledger, Snapshot
from .history import MANIFEST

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


def discrepancies(config: Config, ledger: Ledger) -> Iterator[Discrepancy]:
    """What is amiss in the folders of the configured tiers, in the order to mend it."""
    for name, snapshot in ledger.snapshots.items():
        if snapshot.retracted:
            yield from leftovers(config.output, name, snapshot)
    for tier in config.tiers:
        access, top = Access.of(tier, ledger), config.output / tier
        known = {n: s for n, s in ledger.snapshots.items() if tier in s.folders}
        held = {name: snapshot for name, snapshot in known.items() if not snapshot.retracted}
        if held:
            yield from _folder(top, access)
        for name, snapshot in held.items():
            folder, here = snapshot.folders[tier], top / name
            yield from _folder(here, access)
            files = {f"{n}.csv": snapshot.releases[r].sha256 for n, r in folder.tables.items()}
            files[MANIFEST] = folder.manifest
            yield from _strays(here, set(_names(here)) - set(files), snapshot, tier)
            for file, sha256 in files.items():
                yield from _file(here / file, access, sha256)
        for other in sorted(set(_names(top)) - set(known)):
            yield Discrepancy(top / other, "unexpected", access)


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
