"""Our own noise families, registered like anyone else's."""

from __future__ import annotations

from .hookspecs import hookimpl
from .noise.exponential import Exponential
from .noise.family import NoiseFamily
from .noise.gaussian import Gaussian
from .noise.integer_laplace import IntegerLaplace
from .noise.laplace import Laplace
from .noise.poisson import Poisson


@hookimpl
def register_noise_families() -> list[NoiseFamily]:
    return [Gaussian(), Laplace(), IntegerLaplace(), Poisson(), Exponential()]
