"""Every noise family with a privacy map is a mechanism of the same name."""

from __future__ import annotations

from typing import Any, ClassVar

import opendp.prelude as dp

from ....ladders.opening import on_exact_value
from ....measurements.additive import make_for_family
from ....measurements.poisson import make_lossless_poisson
from ....measurements.refinement import can_refine
from ....noise.family import NoiseFamily, check_scale
from ....noise.gaussian import Gaussian
from ....noise.integer_laplace import IntegerLaplace
from ....noise.laplace import Laplace
from ....noise.poisson import Poisson
from ..measures import MEASURES
from ..query import Query
from .base import Mechanism, WithNoise, WithSampler


class FamilyMechanism(Mechanism):
    family: ClassVar[NoiseFamily]

    def measurement(
        self, domain: dp.Domain, metric: dp.Metric, query: Query, scale: float, delta: float
    ) -> dp.Measurement:
        return make_for_family(domain, metric, self._checked(query, scale), self.family)

    def std_error(self, query: Query, scale: float) -> float:
        return self._noise(query).std(scale)

    def _noise(self, query: Query) -> NoiseFamily:
        return self.family.on_integers() if query.counts else self.family

    def _checked(self, query: Query, scale: float) -> float:
        """A measurement refuses a scale out of range only when it runs, and a plan must know."""
        return check_scale(self._noise(query), scale)

    def open_ladder(self, query: Query, exact: Any) -> Any:
        return on_exact_value(exact, self.family, whole=True)

    @property
    def raisable(self) -> bool:
        return can_refine(self.family)

    def offset(self, scale: float) -> float:
        return self.family.mean(scale)

    def combined_width(self, ladder: Any, scale: float, terms: int, alpha: float) -> float:
        # At 5% and beyond, mixing draws of these leaves the tail no heavier than that of one.
        if type(self.family) in (Gaussian, Laplace, IntegerLaplace):
            return float(ladder.half_width(scale, alpha))
        return super().combined_width(ladder, scale, terms, alpha)


class _InOpenDP(FamilyMechanism, WithSampler):
    """A family that OpenDP can draw too."""

    def measurement(
        self, domain: dp.Domain, metric: dp.Metric, query: Query, scale: float, delta: float
    ) -> dp.Measurement:
        return make_for_family(
            domain, metric, self._checked(query, scale), self.family, self.sampler
        )


def usual_noise(mechanism: Mechanism) -> str | None:
    """The noise's name, if the mechanism is ours and adds Gaussian or Laplace noise."""
    if isinstance(mechanism, WithNoise):
        return mechanism.noise
    if isinstance(mechanism, FamilyMechanism) and type(mechanism.family) in (Gaussian, Laplace):
        return mechanism.family.name
    return None


def mechanism_for(noise: NoiseFamily) -> type[Mechanism]:
    base: Any = _InOpenDP if type(noise) in (Gaussian, Laplace, IntegerLaplace) else FamilyMechanism

    class ForFamily(base):  # type: ignore[misc]
        name = noise.name
        family = noise
        form = "l1" if noise.norm == 1 else "l2"
        measures = ("count", "people", "proportion") if noise.integer else tuple(MEASURES)

    return ForFamily


class PoissonMechanism(FamilyMechanism):
    name = "poisson"
    family = Poisson()
    measures = ("count", "people")

    def measurement(
        self, domain: dp.Domain, metric: dp.Metric, query: Query, scale: float, delta: float
    ) -> dp.Measurement:
        return make_lossless_poisson(domain, metric, self._checked(query, scale), delta=delta)
