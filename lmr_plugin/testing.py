"""Checks for the authors of noise families."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import stats

from .errors import ArgumentError
from .ladders.rungs import complete, draw_rung, zeros
from .noise.family import Array, NoiseFamily, check_scale, check_whole
from .plugins import find_family

__all__ = ["check_family"]

FALSE_ALARM = 1e-12  # for each comparison; a whole check stays under 1e-9
_LEAST_IN_CLASS = 0.02


def check_family(
    noise: str | NoiseFamily, scales: Sequence[float] = (1.0, 2.0, 5.0), draws: int = 100_000
) -> None:
    """Raise `AssertionError` unless ladders of `noise` look lossless at these three `scales`.

    In every release order, each tier must have the law of a lone release, and the differences
    between tiers must be independent steps. These tests use ranks, so they suit any
    distribution. `half_width`, `std` and `mean` must describe the draws, and the privacy map must
    follow `budget_power`. Whether the map is true is left to `lmr-deploy audit`.

    Args:
        noise: The family, by its registered name or as an instance.
        scales: Three different scales to test at.
        draws: The size of each sample, from 50,000 to 10,000,000.

    Raises:
        AssertionError: The family fails. The message lists every fault.
        ArgumentError: There is no such family, or `scales` or `draws` is out of range.
        PluginError: The family draws noise of the wrong shape or type.
    """
    family = find_family(noise)
    given = scales if isinstance(scales, Iterable) else ()
    ordered = sorted({check_scale(family, scale) for scale in given})
    if len(ordered) != 3:
        raise ArgumentError("scales must be three different numbers")
    draws = check_whole("draws", draws, 50_000, 10_000_000)
    faults = [
        fault for fault, chance in _comparisons(family, ordered, draws) if chance < FALSE_ALARM
    ]
    faults += _power_faults(family, ordered)
    if faults:
        raise AssertionError(f"{family.name} noise fails:\n" + "\n".join(faults))


def _comparisons(
    family: NoiseFamily, scales: list[float], draws: int
) -> Iterator[tuple[str, float]]:
    """Each thing that may be wrong, with its p-value."""

    def step(fine: float, coarse: float) -> Array:
        return draw_rung(family, (fine, zeros(family, draws)), coarse, None)

    alone = {scale: step(0.0, scale) for scale in scales}
    for scale in scales:
        yield from _descriptions(family, scale, alone[scale])
    steps = {pair: step(*pair) for pair in itertools.pairwise(scales)}

    for order in itertools.permutations(scales):
        where = "releasing " + ", then ".join(f"{scale:g}" for scale in order)
        paths = complete(family, order, (order[0], step(0.0, order[0])))
        moves = {f"scale {scales[0]:g}": paths[scales[0]]}
        for scale in scales:
            chance = _same_law(paths[scale], alone[scale])
            yield f"{where}: scale {scale:g} differs from a lone release", chance
        for fine, coarse in itertools.pairwise(scales):
            name = f"the move from {fine:g} to {coarse:g}"
            moves[name] = paths[coarse] - paths[fine]
            yield (
                f"{where}: {name} differs from a step",
                _same_law(moves[name], steps[fine, coarse]),
            )
        classes = {name: _classes(move) for name, move in moves.items()}
        for one, other in itertools.combinations(classes, 2):
            yield f"{where}: {other} depends on {one}", _independent(classes[one], classes[other])


def _descriptions(family: NoiseFamily, scale: float, noise: Array) -> Iterator[tuple[str, float]]:
    """Each way in which the family may describe its `noise` wrongly, with its p-value."""
    errors = noise - family.mean(scale)
    misses = np.abs(errors) > family.half_width(scale, 0.05) + 1e-9
    chance = stats.binom.sf(misses.sum() - 1, len(noise), 0.052)  # room for an estimated width
    yield f"half_width at scale {scale:g} covers under 95%", chance
    off_centre = _has_mean(errors, 0.0, 0.02 * float(noise.std()), family.integer)
    yield f"mean at scale {scale:g} is not that of the draws, {noise.mean():.3g}", off_centre

    claimed = family.std(scale)
    if type(family).std is not NoiseFamily.std and claimed != math.inf:  # else it claims nothing
        chance = _has_mean(
            (noise - noise.mean()) ** 2, claimed**2, 0.02 * claimed**2, family.integer
        )
        yield (
            f"std at scale {scale:g} is {claimed:.3g}, but that of the draws is {noise.std():.3g}",
            chance if claimed >= 0 else 0.0,
        )


def _has_mean(values: Array, mean: float, room: float, whole: bool) -> float:
    """A p-value for the claim that `values` have this `mean`, give or take `room`."""
    unseen = 50 / len(values) if whole else 0.0  # narrow whole noise may never move in a sample
    excess = abs(float(values.mean()) - mean) - room - unseen
    if excess <= 0:
        return 1.0
    error = float(values.std()) / math.sqrt(len(values))
    return float(2 * stats.norm.sf(excess / error)) if error else 0.0


def _power_faults(family: NoiseFamily, scales: list[float]) -> list[str]:
    """`release(share=...)` trusts `budget_power`: a wrong one gives a tier more than its share."""
    power = family.budget_power
    if power is None:
        return []
    if not isinstance(power, int) or power < 1:
        return ["budget_power must be None or an int from 1 up"]
    for d_in in (1.0, 10.0) if family.guarantee else ():
        products = [family.privacy_map(d_in, scale) * scale**power for scale in scales]
        if not np.allclose(products, products[0], rtol=1e-6, atol=0):
            return [f"budget_power is {power}, but privacy_map does not go as scale^-{power}"]
    return []


def _classes(values: Array) -> Array:
    """Each value's class by rank: about a tenth in each, and none too small for a χ² test."""
    distinct, counts = np.unique(values[::10], return_counts=True)  # enough to place the edges
    tenths = (10 * (np.cumsum(counts) - counts / 2) / counts.sum()).astype(np.int64)
    starts = distinct[1:][np.diff(tenths) > 0]
    classes = sum((values >= start for start in starts), np.zeros(len(values), np.int8))
    sizes = np.bincount(classes)
    small = sizes < _LEAST_IN_CLASS * len(values)
    return np.where(small, sizes.argmax(), np.arange(len(sizes)))[classes]


def _independent(one: Array, other: Array) -> float:
    table = np.bincount(10 * one + other, minlength=100).reshape(10, 10)
    return float(stats.chi2_contingency(table[table.any(axis=1)][:, table.any(axis=0)]).pvalue)


def _same_law(one: Array, other: Array) -> float:
    sample = np.repeat([0, 1], [len(one), len(other)])
    return _independent(sample, _classes(np.concatenate((one, other))))
