"""`measure: count`: the rows in each cell."""

import numpy as np

from ....noise.family import Array
from ..query import Query
from .base import Columns, Measure, Noisy, Totals
from .steps import Steps


class Count(Measure):
    name = "count"
    needs_of = False

    def totals(self, query: Query) -> Totals:
        return Totals()

    def steps(self, query: Query) -> Steps:
        return Steps()

    def vector(self, query: Query, exact: Columns) -> Array:
        return exact["count"]

    def estimate(self, query: Query, noisy: Noisy) -> Columns:
        value, offset, width = noisy.values, noisy.offset, noisy.half_width()
        if value.dtype.kind == "i":  # the truth is whole, so the ends move inwards at no loss
            low = np.ceil(value - offset - width - 1e-9).astype(np.int64)
            high = np.floor(value - offset + width + 1e-9).astype(np.int64)
        else:  # rounding moves the value by up to a half, which the interval allows for
            value = np.rint(value).astype(np.int64)
            low = value + np.floor(0.5 - offset - width).astype(np.int64)
            high = value + np.ceil(width - offset - 0.5).astype(np.int64)
        return noisy.columns(value, low, high)
