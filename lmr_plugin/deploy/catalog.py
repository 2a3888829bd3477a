"""The mechanisms and sources that YAML can name."""

from __future__ import annotations

from ..plugins import Registered, add, families, registered
from .sources.base import Source
from .statistics.mechanisms.additive import mechanism_for
from .statistics.mechanisms.base import Mechanism


def mechanisms() -> dict[str, Registered]:
    found: dict[str, Registered] = {}
    for family, plugin in families().values():
        if family.guarantee is not None:
            add(found, Registered(mechanism_for(family), plugin))
    for entry in registered("register_mechanisms", Mechanism).values():
        add(found, entry)
    return found


def sources() -> dict[str, Registered]:
    return registered("register_sources", Source)
