"""The options of mechanisms that add Gaussian or Laplace noise."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from ....measurements.spaces import gaussian_or_laplace
from ....noise.family import TailFamily
from ..query import Query
from .base import Mechanism


class WithSampler(Mechanism):
    # The law and the price are the same with each, so it is no part of a statistic's meaning.
    sampler: Literal["exact", "fast", "opendp"] = Field(
        "exact", exclude=True, description="Whose exact sampler draws the noise at the ceiling."
    )


class WithNoise(Mechanism):
    noise: Literal["gaussian", "laplace"] = Field("gaussian", description="The noise family.")


class Keyed(WithNoise):
    """One that shows only the cells whose noisy count reaches a threshold."""

    form = "keyed"
    measures = ("count", "people")

    @property
    def family(self) -> TailFamily:
        return gaussian_or_laplace(self.noise).on_integers()

    @property
    def raisable(self) -> bool:
        return True

    def std_error(self, query: Query, scale: float) -> float:
        return self.family.std(scale)
