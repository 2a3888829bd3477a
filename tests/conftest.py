import os

import numpy as np
import opendp.prelude as dp
import pytest

from lmr_plugin.noise import randomness

os.environ["RUST_BACKTRACE"] = "0"  # or each of OpenDP's errors takes a sixth of a second
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process compiles the package again


@pytest.fixture(autouse=True, scope="session")
def _features():
    dp.enable_features("contrib", "honest-but-curious")


@pytest.fixture
def seeded(monkeypatch):
    """Make our own samplers repeatable. OpenDP's cannot be seeded."""
    seeds = np.random.SeedSequence(2025)
    monkeypatch.setattr(randomness, "generator", lambda: np.random.default_rng(seeds.spawn(1)[0]))
