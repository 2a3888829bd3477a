"""The hooks that a plugin may implement. Its entry point goes in the group `lmr_plugin`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pluggy

from .noise.family import NoiseFamily

PROJECT = "lmr_plugin"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)
"""The decorator for a plugin's hooks. It is a `pluggy.HookimplMarker`."""


@hookspec
def register_noise_families() -> Iterable[NoiseFamily]:  # type: ignore[empty-body]
    """Instances of `NoiseFamily`. Each with a privacy map is also a mechanism in YAML."""


@hookspec
def register_mechanisms() -> Iterable[type[Any]]:  # type: ignore[empty-body]
    """Subclasses of `lmr_plugin.deploy.api.Mechanism`, for `mechanism:` in YAML."""


@hookspec
def register_sources() -> Iterable[type[Any]]:  # type: ignore[empty-body]
    """Subclasses of `lmr_plugin.deploy.api.Source`, for `source:` in YAML."""
