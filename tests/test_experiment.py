import pytest
from benchmarks.experiment import draw, variances


@pytest.mark.parametrize(
    ("releases", "independent"), [(5, 0.1135), (10, 0.1634), (20, 0.2768), (50, 0.6268)]
)
def test_the_papers_figures_are_reproduced(seeded, releases, independent):
    budgets, lossless, anew = variances(releases, 20_000)
    assert lossless == pytest.approx(0.5 / budgets, rel=0.04)
    assert lossless[-1] == pytest.approx(0.1, rel=0.03)
    assert 0.5 / (budgets[-1] - budgets[-2]) == pytest.approx(independent, abs=5e-5)
    assert anew[-1] == pytest.approx(independent, rel=0.04)


def test_the_picture_is_drawn(tmp_path):
    draw(tmp_path / "experiment.png", 100)
    assert (tmp_path / "experiment.png").read_bytes().startswith(b"\x89PNG")
