"""What a file's path says: whether the file is data, and the values of its partition folders."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from ...errors import DataError
from ..statistics.codes import fold

# Not every name that starts with _, or a file such as _2024.csv would be left out in silence.
LEFTOVER = re.compile(
    r"_SUCCESS|_(common_)?metadata|_(started|committed)_.*|_symlink_format_manifest"
    r"|_temporary.*|_(task_)?tmp([._].*)?|_(impala_insert_)?staging|__magic.*|_logs"
    r"|_delta_log|_spark_metadata|__MACOSX|Thumbs\.db|desktop\.ini"
    r"|~\$.*|.*(\.crc|\._COPYING_|\.inprogress|_\$folder\$)"
)
NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def matching_files(path: str, folder: Path) -> dict[Path, str]:
    """Each file once, however many links lead to it, with its name as `path` matched it."""
    pattern = os.path.expanduser(path)
    if os.path.isfile(folder / pattern):
        return {(folder / pattern).absolute(): path}
    files: dict[Path, str] = {}
    for name in sorted(glob.glob(pattern, root_dir=folder, recursive=True)):
        if os.path.isfile(folder / name) and not is_leftover(name, pattern):
            files.setdefault((folder / name).resolve(), name)
    if not files:
        raise DataError(
            f"No file matches {path}, starting from {folder}. Check `path`. "
            "For a folder, give a glob such as data/*.csv."
        )
    return {(folder / name).absolute(): name for name in files.values()}


def is_leftover(name: str, pattern: str = "") -> bool:
    """Whether a program left this beside its output, and `pattern` does not ask for it by name."""
    matched = set(PurePosixPath(name).parts) - set(PurePosixPath(pattern).parts)
    return any(map(LEFTOVER.fullmatch, matched))


def partition_values(file: str, names: Sequence[str]) -> dict[str, str]:
    """The text that the `name=value` folders above `file` give for those of `names` they name."""
    values: dict[str, str] = {}
    for folder in PurePosixPath(os.path.normpath(file)).parent.parts:
        key, equals, value = folder.partition("=")
        for name in names:
            if equals and fold(unquote(key)) == fold(name):
                text = "" if value == NO_VALUE else _unescaped(value, file)
                if values.setdefault(name, text) != text:
                    raise DataError(
                        f"{file} lies in two folders that give column {name!r} different values. "
                        "Rename one of them."
                    )
    return values


def _unescaped(value: str, file: str) -> str:
    try:
        return unquote(value.encode().decode(), errors="strict").replace("\0", "")
    except UnicodeError:
        pass
    raise DataError(f"{file!a} lies in a folder whose name is not UTF-8. Rename the folder.")
