"""Making sure that the state is the one that the output came from, and is no older."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path

from ..errors import StoreError
from . import state
from .config.load import Config
from .ledger import Ledger

MANIFEST = "manifest.json"
RECEIPT = ".lmr-receipt.json"
"""In the output's root, where it stays when tier folders are moved away."""

_AFRESH = "Going on could publish a second, independent draw, so nothing was changed"


@dataclass(frozen=True)
class History:
    """The ledger, if anything was applied, and the tables in the output just before it was read."""

    ledger: Ledger | None
    tables: frozenset[Path]


def stamp(ledger: Ledger) -> dict[str, str]:
    """What ties a file to the latest commit."""
    return {"deployment_id": ledger.id, "commit": ledger.commits[-1].id}


def _stamp_in(path: Path) -> tuple[str, str] | None:
    try:
        found = json.loads(path.read_bytes())
        return str(found["deployment_id"]), str(found["commit"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None  # damaged, and so to be restored


def read_history(config: Config) -> History:
    """Raises `StoreError` if the state is missing, damaged, foreign or out of date."""
    # The output is read first: another apply commits before it publishes, so whatever is seen
    # there is in a ledger read afterwards.
    tables = frozenset(config.output.glob("*/*/*.csv"))
    stamped = [*config.output.glob(RECEIPT), *sorted(config.output.glob(f"*/*/{MANIFEST}"))]
    stamps = {path: _stamp_in(path) for path in stamped}
    ledger, file = state.read_ledger(config.state), config.state / state.FILE
    if ledger is None:
        if stamped:
            raise StoreError(
                f"{config.output} holds releases, but the state {file} is missing. {_AFRESH}. "
                "Restore the state from a backup, or point --state at it"
            )
        return History(None, tables)
    if ledger.name != config.name:
        raise StoreError(
            f"{file} belongs to another deployment, `{ledger.name}`. Put that `name` back, "
            f"or give `{config.name}` a `state` and an `output` of its own"
        )
    commits = {commit.id for commit in ledger.commits}
    for path, found in stamps.items():
        if found and found[0] != ledger.id:
            raise StoreError(
                f"{path} was published from another deployment's state than {file}. {_AFRESH}. "
                "Point --state at the state that published it"
            )
        if found and found[1] not in commits:
            raise StoreError(
                f"{file} is older than {path}: was it restored from a backup? {_AFRESH}. "
                "Restore the latest state"
            )
    return History(ledger, tables)
