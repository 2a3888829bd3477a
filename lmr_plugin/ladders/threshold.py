"""A histogram whose keys come from the data. Every release spends some δ."""

from __future__ import annotations

import json
from typing import Any, Self

from ..errors import ArgumentError, RefusedError
from ..noise.family import Array, TailFamily, check_number
from ..noise.upward import as_written
from .keyed import KeyedLadder, lowest_threshold, sorted_counts

SMALLEST_DELTA = 1e-100


def private_threshold(
    family: TailFamily, scale: float, delta: float, most_keys: int, most_per_key: float
) -> float:
    """The lowest τ with most_keys·P(most_per_key + noise ≥ τ) ≤ δ, less a margin for rounding."""
    return lowest_threshold(family, scale, delta / most_keys * (1 - 1e-9), most_per_key)


class ThresholdLadder(KeyedLadder):
    """Only keys in the data get noise, so showing one that a single person made exposes them.

    Tiers that collude pay the largest ρ or ε among them, but the sum of their δ.
    """

    _kind = "threshold"

    @classmethod
    def _on(
        cls,
        family: TailFamily,
        keys: list[Any],
        counts: Array,
        ceiling: float,
        delta: float,
        bounds: tuple[int, float],
    ) -> Self:
        """`keys` are sorted. One person has at most `bounds`: so many keys, so much in each."""
        records: dict[str, Any] = {"keys": json.dumps(keys).encode(), "anchor": counts}
        return cls._new(family, ceiling, records, delta=delta, bounds=bounds, spent=[])

    def release(
        self, scale: float | None = None, *, share: float | None = None, delta: float | None = None
    ) -> dict[Any, Any]:
        """The keys whose noisy count clears the threshold that `delta` buys, sorted.

        Asking again is free. Without `delta`, it repeats the first release at that scale.
        """
        with self._transaction() as header:
            scale = self._scale(header, scale, share)
            spent = header["spent"]
            left = as_written(header["delta"]) - sum(as_written(d) for _, d, _ in spent)
            if delta is None:
                delta = next((d for s, d, _ in spent if s == scale), None)
            if delta is None:
                raise ArgumentError(
                    f"say how much δ this release may spend, as delta=...; {float(left):g} is left"
                )
            delta = check_number("delta", delta, SMALLEST_DELTA, 1, "[)")
            threshold = next((t for s, d, t in spent if (s, d) == (scale, delta)), None)
            if threshold is None:
                # A δ that was divided in floats may overshoot by a bit, which the margin covers.
                if as_written(delta) * (1 - as_written(1e-12)) > left:
                    raise RefusedError(
                        f"this release asks for δ = {delta:g}, but only {max(float(left), 0):g} "
                        f"of {header['delta']:g} is left. Ask for less, or repeat a release"
                    )
                threshold = private_threshold(self._family, scale, delta, *header["bounds"])
                spent.append((scale, delta, threshold))
                self._store.put_json("header", header)
            places, values = self._above(scale, threshold)
            keys = self._store.get_json("keys")
        return {keys[place]: value for place, value in zip(places, values.tolist(), strict=True)}


def open_threshold(
    family: TailFamily, counts: dict[Any, Any], delta: float, d_in: tuple[int, float, float]
) -> ThresholdLadder:
    """A ladder with no ceiling, on exact `counts`. `d_in` is (keys, total, most in one key)."""
    keys, values = sorted_counts(family, counts)
    return ThresholdLadder._on(family, keys, values, 0.0, delta, (d_in[0], d_in[2]))
