"""`mechanism: poisson`: counts that are never under the truth."""

from __future__ import annotations

import opendp.prelude as dp

from ....measurements.poisson import make_lossless_poisson
from ....noise.poisson import Poisson
from ..query import Query
from .family import FamilyMechanism


class PoissonMechanism(FamilyMechanism):
    name = "poisson"
    family = Poisson()
    measures = ("count", "people")

    def measurement(
        self, domain: dp.Domain, metric: dp.Metric, query: Query, scale: float, delta: float
    ) -> dp.Measurement:
        return make_lossless_poisson(domain, metric, scale, delta=delta)
