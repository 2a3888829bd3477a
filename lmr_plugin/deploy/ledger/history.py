"""Making sure that the state is the one that the output came from, and is no older."""

from __future__ import annotations

import datetime as dt
import json
import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import ArgumentError, StoreError
from ..config.fields import suggestion
from ..config.load import Config
from . import state
from .entries import Commit
from .index import Ledger
from .output import MANIFEST, Listing, list_output

RECEIPT = ".lmr-receipt.json"
"""In the output's root, where it stays when tier folders are moved away."""

_AFRESH = "Going on could publish a second, independent draw, so nothing was changed"


@dataclass(frozen=True)
class History:
    """The ledger, if anything was applied, and the output just before it was read.

    Each of `tables` is a tier, a snapshot and a file's name. `listings` are by snapshot.
    """

    ledger: Ledger | None
    tables: frozenset[tuple[str, str, str]]
    listings: dict[str, Listing] = field(default_factory=dict)


def stamp(ledger: Ledger) -> dict[str, str]:
    """What ties a file to the latest commit."""
    return {"deployment_id": ledger.id, "commit": ledger.commits[-1].id}


def _stamp_in(path: Path) -> tuple[str, str] | None:
    try:
        found = json.loads(path.read_bytes())
        return str(found["deployment_id"]), str(found["commit"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None  # damaged, and so to be restored


def now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")


def with_commit(ledger: Ledger) -> Ledger:
    return ledger.but(commits=[*ledger.commits, Commit(id=secrets.token_hex(16), time=now())])


def with_output(config: Config, ledger: Ledger) -> Ledger:
    """The output is named from the state's folder, so that the two can be moved together."""
    output = os.path.relpath(config.output.resolve(), config.state.resolve())
    return ledger.but(outputs=sorted({*ledger.outputs, output}))


def other_outputs(config: Config, ledger: Ledger) -> list[Path]:
    """Where else this deployment may have been published. Another ledger's output is left out."""
    outputs = config.file_output, *(config.state / output for output in ledger.outputs)
    others = sorted({output.resolve() for output in outputs} - {config.output.resolve()})
    return [path for path in others if (_stamp_in(path / RECEIPT) or [ledger.id])[0] == ledger.id]


def other_receipts(config: Config, ledger: Ledger) -> dict[Path, str]:
    """This deployment's receipts in those, each with its commit."""
    stamps = {path / RECEIPT: _stamp_in(path / RECEIPT) for path in other_outputs(config, ledger)}
    return {path: found[1] for path, found in stamps.items() if found}


def _older(file: Path, than: Path) -> StoreError:
    return StoreError(
        f"{file} is older than {than}: was it restored from a backup? {_AFRESH}. "
        "Restore the latest state"
    )


def _check_named(config: Config, ledger: Ledger | None, file: Path) -> None:
    if config.ledger and (ledger is None or ledger.id != config.ledger):
        found = f"holds another ledger, {ledger.id}" if ledger else "is missing"
        raise StoreError(
            f"the configuration names ledger {config.ledger}, but {file} {found}. {_AFRESH}. "
            "Point `state` or --state at that ledger's state, or restore it from a backup"
        )


def read_history(config: Config, listings: dict[str, Listing] | None = None) -> History:
    """Raises `StoreError` if the state is missing, damaged, foreign or out of date.

    Earlier `listings` will do, as whatever has been published since has rewritten the receipt.
    """
    # The output is listed first: another apply commits before it publishes, so whatever is seen
    # there is in a ledger read afterwards.
    listings = list_output(config.output) if listings is None else listings
    files = frozenset((t, name, f) for name, found in listings.items() for t, f in found.files)
    stamped = os.path.lexists(config.output / RECEIPT) or any(f == MANIFEST for *_, f in files)
    holding = config.output if stamped else None
    usual_state = config.state.resolve() == config.file_state.resolve()
    if usual_state and _stamp_in(config.file_output / RECEIPT):
        holding = config.file_output
    ledger, file = state.read_ledger(config.state), config.state / state.FILE
    _check_named(config, ledger, file)
    if ledger is None:
        if holding:
            raise StoreError(
                f"{holding} holds releases, but the state {file} is missing. {_AFRESH}. "
                "Restore the state from a backup, or point --state at it"
            )
        return History(None, files, listings)
    if ledger.name != config.name:
        raise StoreError(
            f"{file} belongs to another deployment, `{ledger.name}`. Put that `name` back, "
            f"or give `{config.name}` a `state` and an `output` of its own"
        )
    _check_stamps(config, ledger, listings)
    return History(ledger, files, listings)


def _check_stamps(config: Config, ledger: Ledger, listings: dict[str, Listing]) -> None:
    """Every receipt and manifest must come from a commit that the state has.

    Folders that have not changed since this ledger checked them hold no other.
    """
    file, stamped = config.state / state.FILE, [config.output / RECEIPT]
    for name, listing in listings.items():
        if name not in ledger.index or ledger.index[name].checked[0] != listing.digest:
            stamped += [config.output / t / name / f for t, f in listing.files if f == MANIFEST]
    commits: dict[Path, str] = {}
    for path in stamped:
        if (found := _stamp_in(path)) and found[0] != ledger.id:
            raise StoreError(
                f"{path} was published from another deployment's state than {file}. {_AFRESH}. "
                "Point --state at the state that published it"
            )
        if found:
            commits[path] = found[1]
    commits |= other_receipts(config, ledger)
    known = {commit.id for commit in ledger.commits}
    if not known.issuperset(commits.values()):  # another apply may have committed meanwhile
        known |= {commit.id for commit in (state.read_ledger(config.state) or ledger).commits}
    for path, commit in commits.items():
        if commit not in known:
            raise _older(file, path)


def applied_ledger(config: Config, snapshot: str | None = None) -> Ledger:
    """The ledger, which must exist and have the `snapshot` if one is named."""
    ledger = read_history(config).ledger
    if ledger is None:
        raise StoreError(f"there is no state in {config.state}. Apply first, or check --state")
    if snapshot is not None and snapshot not in ledger.index:
        hint = suggestion(snapshot, list(ledger.index)[-50:])
        raise ArgumentError(f"there is no snapshot `{snapshot}`. {hint}")
    return ledger
