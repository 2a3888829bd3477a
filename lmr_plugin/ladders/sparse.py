"""A thresholded histogram over a universe too large to list, released in any order."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from ..errors import RefusedError
from ..noise import grid, randomness
from ..noise.family import Array, TailFamily, check_number
from .keyed import KeyedLadder, chance_to_reach, lowest_threshold, sorted_counts
from .rungs import complete, zeros

DEFAULT_EMPTY_CELLS = 0.05
MOST_EMPTY_CELLS = 2_000_000  # expected, over all of a ladder's releases

Event = tuple[float, float]  # a scale and a threshold: "an empty cell is shown"
Paths = dict[float, Array]


def default_threshold(family: TailFamily, scale: float, universe: int) -> float:
    return lowest_threshold(family, scale, DEFAULT_EMPTY_CELLS / universe)


def check_output_size(family: TailFamily, universe: int, events: list[Event]) -> None:
    """Refuse, from public figures alone, releases that would show too many empty cells."""
    expected = universe * sum(chance_to_reach(family, *event) for event in events)
    if expected > MOST_EMPTY_CELLS:
        scale, threshold = events[-1]
        raise RefusedError(
            f"threshold {threshold:g} would bring the empty cells published to about "
            f"{expected:.3g}, past the limit of {MOST_EMPTY_CELLS:,}. Raise it: the default here "
            f"is {default_threshold(family, scale, universe):.6g}"
        )


class SparseLadder(KeyedLadder):
    """A thresholded histogram over a public universe, from `make_lossless_sparse_histogram`.

    It is equal in law to noising every cell of the universe and hiding those under a threshold.
    Cells with a count are tracked on an open ladder, and an empty cell joins them when it is
    first shown. All that is known of the others is that no earlier release showed them.
    """

    _kind = "sparse"

    @classmethod
    def _on(
        cls, family: TailFamily, keys: Array, counts: Array, universe: int, ceiling: float
    ) -> Self:
        records: dict[str, Any] = {"keys": keys, "anchor": counts}
        return cls._new(family, ceiling, records, universe=universe, events=[])

    def release(
        self,
        scale: float | None = None,
        *,
        share: float | None = None,
        threshold: float | None = None,
    ) -> dict[int, Any]:
        """The cells whose noisy count reaches `threshold`. Asking again gives the same answer.

        Args:
            scale: The tier's noise scale. With neither this nor `share`, the tier is the ceiling.
            share: The tier's part of the ceiling's budget, above 0 and up to 1. It means the scale
                ceiling/√share for Gaussian noise and ceiling/share for Laplace noise.
            threshold: The least noisy count to show. The default is the lowest at which at most
                0.05 empty cells are expected.

        Returns:
            A dict of noisy counts, sorted by key.

        Raises:
            ArgumentError: An argument is out of range, or both `scale` and `share` are given.
            RefusedError: The scale is under the ceiling, or the ladder's releases would be expected
                to show over 2,000,000 empty cells in all.
            StoreError: The ladder's file cannot be used.
        """
        with self._transaction() as header:
            scale = self._scale(header, scale, share)
            universe = header["universe"]
            if threshold is None:
                threshold = default_threshold(self._family, scale, universe)
            threshold = check_number("threshold", threshold, -1e100, 1e100)
            events = [(s, t) for s, t in header["events"]]
            if not any(s == scale and t <= threshold for s, t in events):
                events.append((scale, threshold))
                check_output_size(self._family, universe, events)
                self._rung(scale)
                self._track_new_cells(universe, events)
                self._store.put_json("header", header | {"events": events})
            values = grid.noisy(self._store.get("anchor"), self._rung(scale), scale)
            shown = values >= threshold
            keys, values = self._store.get("keys")[shown], values[shown]
        order = np.argsort(keys)
        return dict(zip(keys[order].tolist(), values[order].tolist(), strict=True))

    def threshold(self, scale: float | None = None, *, share: float | None = None) -> float:
        """The threshold that `release` uses when it is given none.

        Args:
            scale: The tier's noise scale. With neither this nor `share`, the tier is the ceiling.
            share: The tier's part of the ceiling's budget, as in `release`.

        Returns:
            The lowest threshold at which at most 0.05 empty cells are expected.

        Raises:
            ArgumentError: An argument is out of range, or both `scale` and `share` are given.
            RefusedError: The scale is under the ceiling.
            StoreError: The ladder's file cannot be used.
        """
        with self._transaction() as header:
            scale = self._scale(header, scale, share)
        return default_threshold(self._family, scale, header["universe"])

    @property
    def delta_left(self) -> float:
        """Always 0: the keys are public, so no release needs any δ."""
        return 0.0

    def _rung(self, scale: float) -> Array:
        size = len(self._store.get("anchor"))
        return self._rungs.reach(scale, (0.0, zeros(self._family, size)))

    def _track_new_cells(self, universe: int, events: list[Event]) -> None:
        keys = self._store.get("keys")
        untracked = universe - len(keys)
        found = _new_cells(self._family, untracked, events)
        count = sum(len(paths[events[-1][0]]) for paths in found)
        if count == 0:
            return
        ranks = randomness.generator().choice(untracked, count, replace=False)
        skipped = np.searchsorted(np.sort(keys) - np.arange(len(keys)), ranks, side="right")
        self._store.put("keys", np.concatenate((keys, ranks + skipped)))
        anchor = self._store.get("anchor")
        self._store.put("anchor", np.concatenate((anchor, zeros(self._family, count))))
        rungs = self._rungs
        for scale in rungs.scales.tolist():
            rungs[scale] = np.concatenate([rungs[scale], *(paths[scale] for paths in found)])


def open_sparse(family: TailFamily, counts: dict[int, Any], universe: int) -> SparseLadder:
    """A ladder with no ceiling, on exact `counts` of keys in `range(universe)`."""
    keys, values = sorted_counts(family, counts)
    return SparseLadder._on(family, np.array(keys, np.int64), values, universe, 0.0)


def _new_cells(family: TailFamily, cells: int, events: list[Event]) -> list[Paths]:
    """The noise paths of those `cells` that meet the last event, given that all missed the rest.

    Each cell redraws its path until it misses the earlier events. Only draws that land in some
    event are simulated: proposed from that event's tail, and kept if it is the first they meet.
    Where events are so likely that this saves nothing, every path is drawn and every cell kept.
    """
    rng = randomness.generator()
    scales = sorted({scale for scale, _ in events})
    chances = [chance_to_reach(family, *event) for event in events]

    def draw(count: int, scale: float, chance: float, missed: list[Event]) -> Paths:
        noise = family.inverse_tail(scale, chance * (1 - rng.random(count)) * (1 - 2**-53))
        paths = complete(family, scales, (scale, noise))
        keep = np.ones(count, bool)
        for earlier, threshold in missed:
            keep &= grid.noisy(zeros(family, count), paths[earlier], earlier) < threshold
        return {scale: path[keep] for scale, path in paths.items()}

    found = []
    while cells and sum(chances) > 0.5:
        found.append(draw(cells, scales[0], 1.0, events[:-1]))
        cells -= len(found[-1][scales[0]])
    while cells:
        left, chance_left, redraws = cells, 1.0, 0
        for index, ((scale, _), chance) in enumerate(zip(events, chances, strict=True)):
            count = randomness.binomial(rng, left, chance / chance_left)
            left, chance_left = left - count, chance_left - chance
            if count == 0:
                continue
            paths = draw(count, scale, chance, events[:index])
            if index == len(events) - 1:
                found.append(paths)
            else:
                redraws += len(paths[scale])
        cells = redraws
    return found
