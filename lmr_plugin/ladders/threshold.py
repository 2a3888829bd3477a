"""A histogram whose keys come from the data. Every release spends some δ."""

from __future__ import annotations

import json
import math
from typing import Any, Self

import numpy as np

from ..errors import ArgumentError, RefusedError
from ..noise import grid
from ..noise.family import Array, TailFamily, check_number
from ..noise.upward import as_written
from .keyed import KeyedLadder, lowest_threshold, sorted_counts
from .store import Header
from .walks import on_counts

SMALLEST_DELTA = 1e-100


def private_threshold(
    family: TailFamily, scale: float, delta: float, most_keys: int, most_per_key: float
) -> float:
    """The lowest τ with most_keys·P(most_per_key + noise ≥ τ) ≤ δ, less a margin for rounding.

    An exact Gaussian release y lies on a grid of step u, with probability u·φ(y − count). That is
    at most exp(u²/8·scale²) times the integral of φ over y ± u/2, since cosh ≥ 1. So its tail is
    within a factor of 1 + 3e-11 of the continuous tail from τ − u/2, which the margin also covers.
    """
    threshold = lowest_threshold(family, scale, delta / most_keys * (1 - 1e-9), most_per_key)
    place = math.ulp(threshold)
    if 2 * place > (1 if family.integer else grid.spacing(scale)):
        return threshold + 2 * place  # floats are so coarse here that a release may be rounded up
    return threshold


class ThresholdLadder(KeyedLadder):
    """A thresholded histogram of the keys in the data, from `make_lossless_threshold`.

    Showing a key that only one person has would expose them, and each release spends some δ on
    that chance. Tiers that collude pay the largest ρ or ε among them, but the sum of their δ.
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

        An answer that was given before is free, whichever `delta` leads to its threshold.

        Args:
            scale: The tier's noise scale. With neither this nor `share`, the tier is the ceiling.
            share: The tier's part of the ceiling's budget, above 0 and up to 1. It means the scale
                ceiling/√share for Gaussian noise and ceiling/share for Laplace noise.
            delta: The δ to spend. Without it, the first release at that scale is repeated.

        Returns:
            A dict of noisy counts, sorted by key.

        Raises:
            ArgumentError: An argument is out of range, both `scale` and `share` are given, or
                `delta` is missing for a scale that has no release.
            RefusedError: The scale is under the ceiling, or `delta` is more than `delta_left`.
            StoreError: The ladder's file cannot be used.
        """
        with self._transaction() as header:
            scale = self._scale(header, scale, share)
            delta, threshold = self._request(header, scale, delta)
            if not any((s, t) == (scale, threshold) for s, _, t in header["spent"]):
                _spend(header, scale, delta, threshold)
                self._store.put_json("header", header)
            values = on_counts(self._store, header, self._family).release(scale)
            keys = self._store.get_json("keys")
        places = np.flatnonzero(values >= threshold)
        return dict(zip((keys[place] for place in places), values[places].tolist(), strict=True))

    def threshold(
        self, scale: float | None = None, *, share: float | None = None, delta: float | None = None
    ) -> float:
        """The threshold that `release` would use with these arguments. Asking spends nothing.

        Args:
            scale: The tier's noise scale. With neither this nor `share`, the tier is the ceiling.
            share: The tier's part of the ceiling's budget, as in `release`.
            delta: The δ that the release would spend. Without it, that of the first release at that
                scale.

        Returns:
            The noisy count that a key must reach to be shown.

        Raises:
            ArgumentError: An argument is out of range, both `scale` and `share` are given, or
                `delta` is missing for a scale that has no release.
            RefusedError: The scale is under the ceiling.
            StoreError: The ladder's file cannot be used.
        """
        with self._transaction() as header:
            return self._request(header, self._scale(header, scale, share), delta)[1]

    @property
    def delta_left(self) -> float:
        """The δ that further releases may spend."""
        with self._transaction() as header:
            return _delta_left(header)

    def _request(self, header: Header, scale: float, delta: float | None) -> tuple[float, float]:
        """The δ that a request means, and its threshold."""
        earlier = {d: t for s, d, t in header["spent"] if s == scale}
        if delta is None and not earlier:
            raise ArgumentError(
                "say how much δ this release may spend, as delta=...; "
                f"{_delta_left(header):g} is left"
            )
        delta = next(iter(earlier)) if delta is None else delta
        delta = check_number("delta", delta, SMALLEST_DELTA, 1, "[)")
        if delta in earlier:
            return delta, earlier[delta]
        level = on_counts(self._store, header, self._family).level(scale)
        return delta, private_threshold(self._family, level, delta, *header["bounds"])


def _delta_left(header: Header) -> float:
    spent = sum(as_written(delta) for _, delta, _ in header["spent"])
    return max(float(as_written(header["delta"]) - spent), 0.0)


def _spend(header: Header, scale: float, delta: float, threshold: float) -> None:
    left = _delta_left(header)
    # A δ that was divided in floats may overshoot by a bit, which the threshold's margin covers.
    if delta * (1 - 1e-12) > left:
        raise RefusedError(
            f"this release asks for δ = {delta:g}, but only {left:g} of {header['delta']:g} is "
            "left. Ask for less, or repeat a release"
        )
    header["spent"].append((scale, delta, threshold))


def open_threshold(
    family: TailFamily, counts: dict[Any, Any], delta: float, d_in: tuple[int, float, float]
) -> ThresholdLadder:
    """A ladder with no ceiling, on exact `counts`. `d_in` is (keys, total, most in one key)."""
    keys, values = sorted_counts(family, counts)
    return ThresholdLadder._on(family, keys, values, 0.0, delta, (d_in[0], d_in[2]))
