"""A source in plain Python, and tables drawn from it with noise of numpy's own."""

from collections import defaultdict
from decimal import Decimal

import numpy as np
from scipy import stats

from lmr_plugin.deploy.statistics.measures import measure_of
from lmr_plugin.deploy.statistics.query import Aggregate


def fixed(value, bounds):
    scaled = round(Decimal(str(value)).scaleb(bounds.digits))
    return min(max(scaled, bounds.fixed_low), bounds.fixed_high)


def aggregate(query, rows):
    """`rows` are (cell, value, weight), and are all kept. The query has one `by` column."""
    totals, groups = measure_of(query).totals(query), defaultdict(list)
    for cell, value, weight in rows:
        x = fixed(value, query.of) if query.of else 0
        bucket = 0
        if totals.buckets:
            low, high = query.of.fixed_low, query.of.fixed_high
            bucket = (x - low) * totals.buckets // (high - low + 1)
        groups[cell, bucket].append((x, fixed(weight, query.weight) if query.weight else 0))
    terms = {
        "total": lambda x, w: x,
        "squares": lambda x, w: x * x,
        "weights": lambda x, w: w,
        "weighted": lambda x, w: x * w,
    }
    sums = {s: [sum(terms[s](*row) for row in g) for g in groups.values()] for s in totals.sums}
    cells, buckets = np.array(list(groups), np.int64).reshape(-1, 2).T
    count = np.array(list(map(len, groups.values())), np.int64)
    return Aggregate((cells,), count, **sums, bucket=buckets if totals.buckets else None)


class Oracle:
    """Stands in for a dense ladder."""

    def __init__(self, exact, noise, seed=0):
        self.exact, self.rng = exact, np.random.default_rng(seed)
        self.law = stats.norm if noise == "gaussian" else stats.laplace

    def release(self, scale):
        return self.exact + self.law.rvs(0, scale, len(self.exact), random_state=self.rng)

    def std_error(self, scale):
        return self.law.std(0, scale)

    def half_width(self, scale, alpha=0.05):
        return self.law.isf(alpha / 2, 0, scale)
