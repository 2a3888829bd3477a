"""Finding what plugins register. Nothing is loaded until something is looked up."""

from __future__ import annotations

import contextlib
import re
from functools import cache
from importlib import metadata
from typing import Any, Literal, NamedTuple

import numpy as np
import pluggy

import lmr_plugin.hookspecs as hookspecs

from .errors import ArgumentError, PluginError, RefusedError
from .noise.family import NoiseFamily

Hook = Literal["register_noise_families", "register_mechanisms", "register_sources"]


class Registered(NamedTuple):
    item: Any
    plugin: str


@cache
def manager() -> pluggy.PluginManager:
    plugins = pluggy.PluginManager(hookspecs.PROJECT)
    plugins.add_hookspecs(hookspecs)
    # pluggy's own loader would silently skip the second of two entry points with one name.
    for entry in metadata.entry_points(group=hookspecs.PROJECT):
        try:
            plugins.register(entry.load(), entry.name)
            plugins.check_pending()
        except Exception as error:
            raise PluginError(
                f"plugin {entry.name!r} ({entry.value}) cannot be loaded: {error}. "
                "Repair or uninstall it"
            ) from error
    return plugins


def add(found: dict[str, Registered], new: Registered) -> None:
    """Put `new` in `found` under its name, which must be free."""
    name = getattr(new.item, "name", None)
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise PluginError(f"plugin {new.plugin!r} registers something with no lower-case `name`")
    if name in found:
        raise PluginError(
            f"plugins {found[name].plugin!r} and {new.plugin!r} both register {name!r}. "
            "Uninstall one, or rename what it registers"
        )
    found[name] = new


def registered(hook: Hook, base: type) -> dict[str, Registered]:
    """All that `hook` yields, by name: instances or subclasses of `base`."""
    found: dict[str, Registered] = {}
    for implementation in getattr(manager().hook, hook).get_hookimpls():
        plugin = implementation.plugin_name
        for item in implementation.function() or ():
            kind = type(item) if base is NoiseFamily else item
            if not isinstance(kind, type) or not issubclass(kind, base):
                what = "instances" if base is NoiseFamily else "subclasses"
                raise PluginError(
                    f"{hook} of plugin {plugin!r} must give {what} of {base.__name__}"
                )
            add(found, Registered(item, plugin))
    return found


def families() -> dict[str, Registered]:
    return registered("register_noise_families", NoiseFamily)


def find_family(noise: str | NoiseFamily) -> NoiseFamily:
    """The registered family of that name. An instance stands for itself."""
    if isinstance(noise, NoiseFamily):
        return noise
    known = families()
    if not isinstance(noise, str) or noise not in known:
        raise ArgumentError(
            f"there is no noise family {noise!r}. Install the plugin that provides it, "
            f"or choose from {', '.join(sorted(known))}"
        )
    family: NoiseFamily = known[noise].item
    return family


def check_registered(family: NoiseFamily) -> None:
    """Refuse a family that its name would not bring back, as a file keeps only the name."""
    known = families().get(family.name)
    if known is None:
        raise RefusedError(
            f"no plugin registers {family.name} noise, so this ladder could not be loaded again. "
            "Register the family through register_noise_families, and then save"
        )
    if not _alike(family, known.item):
        raise RefusedError(
            f"this ladder's noise differs from the {family.name} noise that plugin "
            f"{known.plugin!r} registers, which it would be loaded with. Give the family a name "
            "of its own, register it, and then save"
        )


def _alike(one: NoiseFamily, other: NoiseFamily) -> bool:
    """Whether they are of one class, and equal by its own test or in all their attributes."""
    if type(one) is not type(other):
        return False
    with contextlib.suppress(ValueError):  # a dataclass cannot compare fields that are arrays
        if one == other:
            return True
    try:
        np.testing.assert_equal(one.__getstate__(), other.__getstate__())
    except AssertionError:
        return False
    return True
