"""The input spaces we accept, and what to tell a user who brings another."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import opendp.prelude as dp

from ..errors import ArgumentError
from ..noise import grid
from ..noise.family import Array, NoiseFamily, TailFamily, check_choice, check_number
from ..noise.gaussian import Gaussian
from ..noise.laplace import Laplace
from ..noise.upward import root_up

_NUMBER = r"[iuf]\d+|usize"


def _numpy_type(atom: str) -> np.dtype[Any]:
    return np.dtype({"i": np.int64, "u": np.uint64, "f": np.float64}[atom[0]])


@dataclass(frozen=True)
class Numbers:
    """A number or a vector, as OpenDP will hand it to us."""

    dtype: np.dtype[Any]
    size: int | None
    norm: int | None
    """Of the metric on a vector; None for a single number."""

    @property
    def integer(self) -> bool:
        return self.dtype.kind != "f"

    def read(self, data: Any, family: NoiseFamily) -> Array:
        """The data as an anchor for `family`. This moves no two inputs further apart."""
        values = np.fromiter(
            data if self.norm else [data], self.dtype, len(data) if self.norm else 1
        )
        return grid.as_integers(values) if family.integer else grid.as_floats(values)


def _check_types(domain: object, metric: object) -> None:
    if not isinstance(domain, dp.Domain) or not isinstance(metric, dp.Metric):
        raise ArgumentError(
            "the first two arguments must be an OpenDP domain and metric. "
            "To chain with >>, use the then_ form"
        )


def numbers(domain: dp.Domain, metric: dp.Metric, norms: tuple[int, ...]) -> Numbers:
    """Accept a number under absolute distance, or a vector under one of the `norms`."""
    _check_types(domain, metric)
    vector = isinstance(domain, dp.VectorDomain)
    element = domain.element_domain if isinstance(domain, dp.VectorDomain) else domain
    atom, distance = str(element.carrier_type), str(metric.type).partition("<")[0]
    wanted = [f"L{norm}Distance" for norm in norms] if vector else ["AbsoluteDistance"]

    if distance == "L01InfDistance":
        raise ArgumentError(
            "counts by key need then_lossless_sparse_histogram or then_lossless_threshold. "
            "For this measurement, chain dp.t.then_count_by_categories(...) before it instead"
        )
    if vector and distance in ("L1Distance", "L2Distance") and distance not in wanted:
        raise ArgumentError(
            f"this noise needs {wanted[0]}, but the input is under {metric}. Chain a "
            f'transformation with that output, such as dp.t.then_count_by_categories(..., MO="'
            f'{wanted[0]}<i32>"), or use {"Laplace" if norms == (2,) else "Gaussian"} noise'
        )
    if (
        distance not in wanted
        or not isinstance(element, dp.AtomDomain)
        or not re.fullmatch(_NUMBER, atom)
    ):
        raise ArgumentError(
            f"noise is added to a number under AbsoluteDistance or a vector under "
            f"L{norms[0]}Distance, not to {domain} under {metric}. Chain an aggregate before it, "
            "such as dp.t.then_count(), dp.t.then_sum() or dp.t.then_count_by_categories(...)"
        )
    if atom[0] == "f" and element.nan:
        raise ArgumentError(
            "the input may hold NaN. Declare dp.atom_domain(T=float, nan=False), or chain "
            "dp.t.then_impute_constant(...) before aggregating"
        )
    if isinstance(domain, dp.VectorDomain):
        return Numbers(_numpy_type(atom), domain.size, int(distance[1]))
    return Numbers(_numpy_type(atom), 1, None)


def counts_by_key(domain: dp.Domain, metric: dp.Metric) -> tuple[str, Numbers]:
    """Accept the output of `then_count_by`. Returns the type of its keys, and its values."""
    _check_types(domain, metric)
    found = re.fullmatch(
        rf"HashMap<([iu]\d+|usize|String|bool), ({_NUMBER})>", str(domain.carrier_type)
    )
    if not found or not str(metric.type).startswith("L01InfDistance<AbsoluteDistance"):
        raise ArgumentError(
            f"this measurement takes counts by key, not {domain} under {metric}. "
            "Chain dp.t.then_count_by() before it"
        )
    return found[1], Numbers(_numpy_type(found[2]), None, 1)


def exact_distance(d_in: float) -> Fraction:
    if not 0 <= d_in < math.inf:
        raise ArgumentError("d_in must be finite and not negative")
    return Fraction(d_in)


def keyed_sensitivity(d_in: tuple[int, float, float], norm: int) -> Fraction:
    """The L1 or (rounded up) L2 distance allowed by bounds on the L0, L1 and L∞ distances."""
    keys, total, most = map(exact_distance, d_in)
    total, most = min(total, keys * most), min(most, total)
    return total if norm == 1 else Fraction(root_up(total * most))


def gaussian_or_laplace(noise: object) -> TailFamily:
    noise = check_choice("noise", noise, "gaussian", "laplace")
    return Gaussian() if noise == "gaussian" else Laplace()


def any_scale(scale: object) -> float:
    """`scale` as a float, if it can be priced. Whether it can be drawn is checked on running."""
    return check_number("scale", scale, 0, math.inf, "[)")
