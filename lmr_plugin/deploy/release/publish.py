"""Making the output match the state, and taking a snapshot down. Nothing here draws noise."""

from __future__ import annotations

import contextlib
import errno
import json
import os
from pathlib import Path

from ...ladders.store import sync_folder
from ..config.load import Config
from ..ledger import state
from ..ledger.history import (
    RECEIPT,
    applied_ledger,
    other_outputs,
    other_receipts,
    stamp,
    with_commit,
    with_output,
)
from ..ledger.index import Ledger
from ..ledger.output import PARTIAL, Access, Discrepancy, leftovers


def write_receipts(config: Config, ledger: Ledger) -> None:
    (config.output / PARTIAL).unlink(missing_ok=True)
    _write_receipt(config.output / RECEIPT, ledger)
    for receipt in other_receipts(config, ledger):
        with contextlib.suppress(OSError):  # it may have been handed over and made read-only
            _write_receipt(receipt, ledger)


def mend(config: Config, found: list[Discrepancy]) -> None:
    """Mend all but unexpected files."""
    for discrepancy in found:
        path, access = discrepancy.path, discrepancy.access
        if discrepancy.problem == "unexpected":
            continue
        if discrepancy.problem == "withdrawn":
            _remove(path)
        elif discrepancy.problem == "permissions":
            access.grant(path)
        elif discrepancy.sha256:
            write_whole(
                path, state.get_file(config.state, discrepancy.sha256), access, config.output
            )
        else:
            path.mkdir(0o700)
            access.grant(path)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        path.rmdir()
    else:
        path.unlink(missing_ok=True)


def _write_receipt(path: Path, ledger: Ledger) -> None:
    content = json.dumps(stamp(ledger)).encode() + b"\n"
    if not path.is_file() or path.read_bytes() != content:
        write_whole(path, content, Access(), path.parent)


def write_whole(path: Path, content: bytes, access: Access, staging: Path) -> None:
    """Write in `staging` and rename, so that `path` is never seen half written."""
    partial = staging / PARTIAL
    partial.unlink(missing_ok=True)
    try:
        with open(os.open(partial, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        access.grant(partial)
        os.replace(partial, path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        if error.errno != errno.EXDEV or staging == path.parent:
            raise
        write_whole(path, content, access, path.parent)  # the tier's folder is another mount
    sync_folder(path.parent)


def retract(config: Config, name: str) -> tuple[list[Discrepancy], dict[Path, bool]]:
    """Take a snapshot out of this output, and out of every other that has our receipt.

    Returns what it found in them, and each other output that held it, with whether it still does.
    """
    with state.locked(config.state, 0o700), state.locked(config.output, 0o755):
        ledger = applied_ledger(config, name)
        snapshot = ledger.snapshots[name]
        if not snapshot.retracted:
            ledger = ledger.having(name, snapshot.but(retracted=True))
            ledger = with_commit(with_output(config, ledger))
            with state.committing(config.state) as store:
                state.put_ledger(store, ledger, name)
        write_receipts(config, ledger)
        found = list(leftovers(config.output, name, snapshot))
        mend(config, found)
        ours, others = other_receipts(config, ledger), {}
        for output in other_outputs(config, ledger):
            with contextlib.suppress(OSError):  # it may have been handed over
                left = list(leftovers(output, name, snapshot))
                if any(each.problem == "withdrawn" for each in left):
                    others[output] = True
                    if output / RECEIPT in ours:
                        mend(config, left)
                        others[output] = False
                found += left
    return found, others
