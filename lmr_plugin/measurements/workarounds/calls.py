"""OpenDP does not tell a measurement what it is being used for, so we look at the stack."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from typing import Any


def calls_to(*functions: Callable[..., Any]) -> list[dict[str, Any]]:
    """The local variables of each call to these `functions` that is under way, innermost first."""
    codes = [function.__code__ for function in functions]
    return [frame.f_locals for frame, _ in traceback.walk_stack(None) if frame.f_code in codes]
