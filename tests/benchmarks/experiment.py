"""The paper's experiment: `python tests/benchmarks/experiment.py PICTURE` draws it."""

import sys

import numpy as np
import opendp.prelude as dp
from matplotlib.figure import Figure

import lmr_plugin as lmr

RELEASES = 5, 10, 20, 50


def ladder_at(rho, repetitions):
    """Each value of the vector is one repetition."""
    space = dp.vector_domain(dp.atom_domain(T=float, nan=False)), dp.l2_distance(T=float)
    measurement = lmr.make_lossless_gaussian(*space, (2 * rho) ** -0.5, sampler="fast")
    return measurement(np.zeros(repetitions))


def variances(releases, repetitions):
    """Budgets, and the variance at each: from one ladder, and spending each increment anew."""
    budgets = np.geomspace(0.001, 5, releases)
    ladder = ladder_at(5, repetitions)
    lossless = [ladder.release(share=min(rho / 5, 1)).var() for rho in budgets]
    anew = [ladder_at(rho, repetitions).release().var() for rho in np.diff(budgets, prepend=0)]
    return budgets, lossless, anew


def draw(path, repetitions=1_000_000):
    figure = Figure((7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    print("| Releases | Ladder | Independent |\n|---|---|---|")
    for releases, colour in zip(
        RELEASES, ("#e8b04a", "#dd7a1f", "#bd3d1c", "#6e1423"), strict=True
    ):
        budgets, lossless, anew = variances(releases, repetitions)
        axes.loglog(budgets, anew, ".-", color=colour, label=f"independent, {releases} releases")
        print(f"| {releases} | {lossless[-1]:.4f} | {anew[-1]:.4f} |")
    axes.loglog(budgets, lossless, ".", color="#0b6e99", label=f"one ladder, {releases} releases")
    axes.loglog(
        budgets, 0.5 / budgets, color="#0b6e99", linewidth=0.8, label="a lone release, 1/(2ρ)"
    )
    axes.set(xlabel="total budget ρ", ylabel="variance of the latest release")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e8eb")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    dp.enable_features("contrib", "honest-but-curious")
    draw(sys.argv[1])
