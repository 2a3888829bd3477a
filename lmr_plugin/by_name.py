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
    """
    return opening.on_exact_value(value, find_family(noise))


def load(path: str | os.PathLike[str]) -> Any:
    """The ladder saved at `path`. Every process that loads it sees the same releases.

    Each record's checksum is tested whenever it is read. A ladder of up to 32 rungs is also
    checked whole here.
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

    Takes a number under absolute distance, or a vector under the family's norm.
    """
    return make_for_family(input_domain, input_metric, scale, find_family(noise), sampler)


then_lossless_noise = twin(make_lossless_noise)
