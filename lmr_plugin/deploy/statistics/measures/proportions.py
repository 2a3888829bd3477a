"""`measure: proportion`: one noisy table of counts, in which each is divided by its cell's sum."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ....errors import ConfigError
from ....noise.family import Array
from ..columns import Bounds, Key, Private
from ..query import Query
from .base import ALPHA, Figures, Noisy, as_printed
from .counts import Count
from .moments import PER_ROW, fieller


class Proportion(Count):
    """The vector is that of a count whose last `by` column is `of`, with the same sensitivity.

    With k keys, a noisy count x and their noisy sum N, x − p·N is noise alone at the true p. Its
    weights have the norm √((1 − p)² + (k − 1)·p²), which is largest at p = 1.
    """

    name = "proportion"
    needs = ("of",)
    takes = ("weight", "thresholds", "margin", "at_rows")
    error_suffix, error_legend = PER_ROW

    def measuring(
        self, query: Query, key: Key | None, bounds: Bounds | None, version: int
    ) -> Query:
        column = key or bounds
        assert column is not None
        if key is None or isinstance(key, Private):
            raise ConfigError(
                f"a proportion needs declared keys. Give column `{column.name}` its `values`, "
                "`range`, `bins` or `dates`"
            )
        if key.name in (level.name for own in query.declared for level in own.levels):
            raise ConfigError(
                f"`{key.name}` is a column of the cells already, so each proportion would be 0 or "
                "1. Remove it from `by`, with any column that is `within` it"
            )
        if len(key.levels) > 1:
            raise ConfigError(
                f"a proportion needs the same keys in every cell, but `{key.name}` is nested. "
                f"Declare it again under another name, with `from: {key.stored}` and no `within`"
            )
        if key.size < 2:
            raise ConfigError(
                f"column `{key.name}` has one key, whose proportion would always be 1. List the "
                "other keys too, or gather them with `other`"
            )
        return replace(query, by=(*query.by, key))

    def estimate(self, query: Query, noisy: Noisy) -> Figures:
        """Fieller's interval, for the m in p = (1 + m·√(k − 1))/k, whose test is a mean's."""
        keys = query.declared[-1].size
        counts, rows = noisy.values - noisy.offset, _cell_sums(query, noisy)
        width, root = _width(noisy, keys), math.sqrt(keys - 1)
        total, count = (keys * counts - rows) / (root * math.sqrt(keys)), rows / math.sqrt(keys)
        ends = ((1 + root * end) / keys for end in fieller(total, count, width))
        low, high = (np.clip(end, 0, 1) for end in ends)
        with np.errstate(all="ignore"):
            value = np.where(rows > 0, np.clip(counts / rows, 0, 1), 1 / keys)
            error = noisy.std_error * np.hypot(1 - value, root * value) / rows
        error = np.where(count > width, np.minimum(error, 0.5), 0.5)
        return {"value": value, "std_error": error, "low": low, "high": high}

    def noisy_count(self, query: Query, noisy: Noisy, figures: Figures) -> Array:
        rows = _cell_sums(query, noisy) * self.rounding(query).size
        return rows if query.weight else np.rint(rows)

    def margin(self, query: Query, noisy: Noisy, rows: int | None) -> float:
        """For the worst proportion, when the cell's noisy sum is as low as its interval allows."""
        assert rows is not None
        keys = query.declared[-1].size
        width = _width(noisy, keys)
        least = rows / self.rounding(query).size - width * math.sqrt(keys)
        if least <= width * math.sqrt(keys):
            return 1.0
        return as_printed(width * math.sqrt(keys - 1) / least)

    def error_gain(self, query: Query, norm: int) -> float:
        return math.sqrt(query.declared[-1].size - 1)

    def describe(self, meaning: dict[str, Any]) -> str:
        return f"proportion with each {meaning['keys'][-1]['column']}"


def _width(noisy: Noisy, keys: int) -> float:
    """How far a weighted sum of so many counts strays at 95%, if the weights have the norm 1.

    One draw of integer Laplace noise has a whole width, but a weighted sum falls between the
    integers. It needs the width before that is rounded down, which the standard error gives.
    """
    width = noisy.combined_width(keys, ALPHA)
    if noisy.values.dtype.kind != "i":
        return width
    scale = 0.5 / math.asinh(math.sqrt(0.5) / max(noisy.std_error, 1e-300))
    return max(width, -scale * math.log(ALPHA * (1 + math.exp(-1 / scale)) / 2))


def _cell_sums(query: Query, noisy: Noisy) -> Array:
    """For each noisy count, the sum of those in its cell."""
    keys = query.declared[-1].size
    counts = np.asarray(noisy.values - noisy.offset, np.float64)
    return np.repeat(counts.reshape(-1, keys).sum(axis=1), keys)
