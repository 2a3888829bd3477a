"""Where an engine may put raw rows for a while."""

from __future__ import annotations

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...errors import DataError

PREFIX = "lmr-scratch-"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A new folder that only its owner can enter. Those of runs that were killed go first."""
    for old in Path(tempfile.gettempdir()).glob(f"{PREFIX}*"):
        # An empty folder may be one that another run has made and not yet locked.
        with suppress(OSError):
            if old.lstat().st_uid == os.geteuid() and any(old.iterdir()):
                with _held(old, fcntl.LOCK_NB):
                    shutil.rmtree(old)
    with tempfile.TemporaryDirectory(prefix=PREFIX) as name, _held(Path(name)):
        Path(name, "locked").touch()
        yield Path(name)


@contextmanager
def writing_copy(title: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(
            f"Cannot write a working copy of {title}: {error.strerror}. "
            "Set TMPDIR to a folder with room."
        ) from None


@contextmanager
def _held(folder: Path, flags: int = 0) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | flags)
        yield
    finally:
        os.close(descriptor)
