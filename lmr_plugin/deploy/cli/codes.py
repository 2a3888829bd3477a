"""Exit codes, and the errors that lead to them. Click uses 2 for a wrong command line."""

from ...errors import RefusedError, StoreError

BAD_INPUT = 1
REFUSED = 3
STATE_OR_DISK = 4
FAULT_FOUND = 5


def code_for(error: Exception) -> int:
    if isinstance(error, RefusedError):
        return REFUSED
    return STATE_OR_DISK if isinstance(error, StoreError | OSError) else BAD_INPUT
