"""Exit codes, and the errors that lead to them. Click uses 2 for a wrong command line."""

from __future__ import annotations

import contextlib
import json
import sys
from collections.abc import Iterator

import click

from ...errors import DataError, LosslessError, RefusedError, StoreError
from ...measurements.chaining import restoring_interrupts

BAD_INPUT = 1
REFUSED = 3
STATE_OR_DISK = 4
FAULT_FOUND = 5


def code_for(error: Exception) -> int:
    if isinstance(error, RefusedError):
        return REFUSED
    return STATE_OR_DISK if isinstance(error, StoreError | OSError) else BAD_INPUT


@contextlib.contextmanager
def reporting_errors(*, as_json: bool) -> Iterator[None]:
    """Turn an error of ours or of the disk into its message and its exit code."""
    try:
        with restoring_interrupts():
            yield
    except BrokenPipeError:
        raise
    except (LosslessError, OSError) as error:
        message = str(error)
        if isinstance(error, OSError):
            message = (
                f"{error.filename or 'cannot write'}: {error.strerror}. Check the path, its "
                "permissions and the free space, and run again: no committed value changes"
            )
        if as_json:
            click.echo(json.dumps({"error": message, "exit_code": code_for(error)}, indent=2))
        label = "Refused: " if isinstance(error, RefusedError) else "Error: "
        if not isinstance(error, DataError):  # the others have a fault on each line
            message = f"\n{label}".join(message.splitlines())
        click.echo(label + message, err=True)
        sys.exit(code_for(error))
