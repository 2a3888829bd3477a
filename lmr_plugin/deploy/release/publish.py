"""Making the output match the state. Nothing here draws noise."""

from __future__ import annotations

import contextlib
import errno
import json
import os
from pathlib import Path

from ...ladders.store import sync_folder
from ..config.load import Config
from ..ledger import state
from ..ledger.entries import Ledger
from ..ledger.history import RECEIPT, other_receipts, stamp
from ..ledger.output import PARTIAL, Access, Finding, findings


def publish(config: Config, ledger: Ledger) -> list[Finding]:
    """Make the output match committed state. The output must be locked."""
    write_receipts(config, ledger)
    found = list(findings(config, ledger))
    mend(config, found)
    return found


def write_receipts(config: Config, ledger: Ledger) -> None:
    (config.output / PARTIAL).unlink(missing_ok=True)
    _write_receipt(config.output / RECEIPT, ledger)
    for receipt in other_receipts(config, ledger):
        with contextlib.suppress(OSError):  # it may have been handed over and made read-only
            _write_receipt(receipt, ledger)


def mend(config: Config, found: list[Finding]) -> None:
    """Mend all but unexpected files."""
    for finding in found:
        path, access = finding.path, finding.access
        if finding.problem == "unexpected":
            continue
        if finding.problem == "withdrawn":
            _remove(path)
        elif finding.problem == "permissions":
            access.grant(path)
        elif finding.sha256:
            write_whole(path, state.get_file(config.state, finding.sha256), access, config.output)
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
