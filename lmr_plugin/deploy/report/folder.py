"""Reading one tier's folder, and nothing else."""

from __future__ import annotations

import csv
import hashlib
import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import StoreError
from ..ledger.history import MANIFEST
from ..release.manifest import MANIFEST_VERSION
from ..release.tables import from_text
from .charts import Cells

_MEND = "Run `lmr-deploy apply` to restore it"


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise StoreError(
            f"{folder} has no {MANIFEST}, so it was never applied or has been retracted. Apply "
            "first, or name a folder like releases/TIER/SNAPSHOT"
        )
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        newer = manifest["version"] > MANIFEST_VERSION
    except (ValueError, KeyError, TypeError):
        raise damaged(path) from None
    if newer:
        raise StoreError(f"{path} was written by a later lmr-plugin. Upgrade to read it")
    return manifest


def damaged(path: Path) -> StoreError:
    return StoreError(f"{path} is not as it was published. {_MEND}")


def read_table(folder: Path, entry: dict[str, Any]) -> tuple[list[str], list[list[str]], Cells]:
    """The header, the rows as they are written, and the cells to draw."""
    path = folder / Path(entry["file"]).name
    content = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != entry["sha256"]:
        raise damaged(path)
    lines = list(csv.reader(io.StringIO(content.decode(), newline="")))
    width = lines[0].index("value")
    header, *rows = ([*map(from_text, line[:width]), *line[width:]] for line in lines)
    value, low, high = (
        np.array([row[header.index(name, width)] for row in rows], float)
        for name in ("estimate" if "estimate" in header[width:] else "value", "low", "high")
    )
    return header, rows, Cells([tuple(row[:width]) for row in rows], value, low, high)
