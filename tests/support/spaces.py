"""OpenDP input spaces."""

import opendp.prelude as dp

HISTOGRAM_NOISES = {  # the noise to ask for, and the type of the counts
    "gaussian": ("gaussian", "i64"),
    "laplace": ("laplace", float),
    "integer_laplace": ("laplace", "i64"),
}


def atom(T):
    return dp.atom_domain(T=T, nan=False) if T in (float, "f32") else dp.atom_domain(T=T)


def number(T=float):
    return atom(T), dp.absolute_distance(T=T)


def vector(T=float, norm=2, size=None):
    metric = dp.l2_distance(T=T) if norm == 2 else dp.l1_distance(T=T)
    return dp.vector_domain(atom(T), size=size), metric


def rows(T=int):
    return dp.vector_domain(atom(T)), dp.symmetric_distance()


def counts(key="i64", count="i64"):
    domain = dp.map_domain(atom(key), atom(count))
    return domain, dp.l01inf_distance(dp.absolute_distance(T=count))
