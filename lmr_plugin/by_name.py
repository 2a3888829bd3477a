"""The entry points that look a noise family up among the plugins."""

from __future__ import annotations

import os
from typing import Any

import opendp.prelude as dp

from .adoption import frame
from .ladders import opening
from .ladders.dense import DenseLadder
from .ladders.store import FileStore, check_path
from .measurements.additive import make_for_family
from .measurements.chaining import twin
from .noise.family import NoiseFamily
from .plugins import find_family

MOST_RUNGS_CHECKED_ON_LOAD = 32


def open_ladder(value: Any, noise: str | NoiseFamily = "gaussian") -> DenseLadder:
    """A ladder on the exact `value`, a number or a vector, that can release at any scale.

    No measurement accounts for it, and until `seal` it is as sensitive as the value.

    Args:
        value: A finite number, or a flat vector of floats or 64-bit integers. It is copied.
        noise: `"gaussian"`, `"laplace"`, `"integer_laplace"`, `"poisson"`, `"exponential"`, or a
            plugin's family by name or as an instance.

    Returns:
        An open `DenseLadder`.

    Raises:
        ArgumentError: There is no such family, or `value` does not suit it.
        PluginError: A plugin cannot be loaded.
    """
    return opening.on_exact_value(value, find_family(noise))


def load(path: str | os.PathLike[str]) -> Any:
    """The ladder saved at `path`. Every process that loads it sees the same releases.

    Each record's checksum is tested whenever it is read. A ladder of up to 32 rungs is also
    checked whole here.

    Args:
        path: The file that `ladder.save` made.

    Returns:
        A ladder of the kind that was saved.

    Raises:
        ArgumentError: `path` is not a path, or the ladder's noise family is not installed.
        StoreError: The file is missing, damaged, from a newer version, or still locked after an
            hour.
    """
    store = FileStore(check_path(path))
    with store.transaction():
        if store.get_json("header")["kind"] == frame.KIND:
            store.check_whole()
            return frame.FrameLadder(store)
        ladder = opening.in_store(store, find_family)
        if len(ladder.scales) <= MOST_RUNGS_CHECKED_ON_LOAD:
            store.check_whole()
    return ladder


def make_lossless_noise(
    input_domain: dp.Domain,
    input_metric: dp.Metric,
    scale: float,
    *,
    noise: str | NoiseFamily,
    sampler: str = "exact",
) -> dp.Measurement:
    """A ladder sealed at `scale`, of any noise family that has a privacy map.

    Args:
        input_domain: A number or a vector. Floats need `nan=False`.
        input_metric: Absolute distance for a number, and the family's `norm` for a vector.
        scale: The ceiling, in the family's own terms.
        noise: A family with a privacy map, by its registered name or as an instance.
        sampler: Whose code draws the anchor: ours with `"exact"` or `"fast"`, and OpenDP's own with
            `"opendp"`, which is far slower on long vectors. Only Gaussian and Laplace noise have
            the choice.

    Returns:
        A measurement that returns a sealed `DenseLadder`. Its map gives ρ or ε for all the ladder's
        releases together.

    Raises:
        ArgumentError: The domain or metric does not fit, or another argument is out of range. A
            finite `scale` from 0 up that cannot be drawn is refused only on running.
        PluginError: A plugin cannot be loaded.
    """
    return make_for_family(input_domain, input_metric, scale, find_family(noise), sampler)


then_lossless_noise = twin(make_lossless_noise)
