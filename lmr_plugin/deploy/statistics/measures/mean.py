"""`measure: mean`: centred sums, and counts that are scaled so that a row moves both alike."""

import numpy as np

from ....noise.family import Array
from ..query import Query
from .base import Columns, Measure, Noisy
from .steps import Steps


class Mean(Measure):
    name = "mean"
    parts = 2
    error_suffix = "/n"
    error_gain = 2**0.5  # for a mean at a bound

    def steps(self, query: Query) -> Steps:
        return Steps.of(query.of, centred=True)

    def vector(self, query: Query, exact: Columns) -> Array:
        steps, rows = self.steps(query), exact["count"].astype(object)
        sums = steps.rounded(exact["total"] - rows * steps.centre)
        return np.concatenate((sums, rows * steps.reach))

    def estimate(self, query: Query, noisy: Noisy) -> Columns:
        """Sum over count, with Fieller's interval. At first the bounds are −1 and 1.

        Where the count cannot be told from 0, the interval is the whole of the bounds.
        """
        total, count = np.split(noisy.values - noisy.offset, 2)
        width, steps, bounds = noisy.ratio_width(), self.steps(query), query.of
        informative = count > width
        with np.errstate(all="ignore"):
            mean = np.where(count > 0, np.clip(total / count, -1, 1), 0.0)
            error = np.minimum(noisy.std_error * np.hypot(1, mean) / count, 1)
            lead = count**2 - width**2
            reach = width * np.sqrt(total**2 + lead)
            low = np.where(informative, (total * count - reach) / lead, -1.0)
            high = np.where(informative, (total * count + reach) / lead, 1.0)
        assert bounds is not None
        radius, centre = steps.reach * steps.size, steps.centre * 10.0**-steps.digits
        value, low, high = (
            np.clip(centre + radius * scaled, float(bounds.low), float(bounds.high))
            for scaled in (mean, low, high)
        )
        error = radius * np.where(informative, error, 1.0)
        return {"value": value, "std_error": error, "low": low, "high": high}
