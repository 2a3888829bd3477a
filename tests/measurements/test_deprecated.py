"""`make_lossless_refinement` works as it was released, and warns of what it cannot promise."""

import opendp.prelude as dp
import pytest
from opendp.core import odometer_queryable_invoke
from support import spaces

import lmr_plugin as lmr

ROWS = [1] * 1000


def count(ceiling):
    return (spaces.rows() >> dp.t.then_count() >> lmr.then_lossless_gaussian(ceiling))(ROWS)


def sharper(ladder, scale):
    with pytest.warns(FutureWarning, match=r"cannot promise.*ladder.refine\(reading\)"):
        return (
            spaces.rows() >> dp.t.then_count() >> lmr.then_lossless_refinement(scale, ladder=ladder)
        )


def test_it_refines_its_ladder_and_returns_it():
    ladder = count(2.0)
    before, refinement = ladder.release(), sharper(ladder, 1.0)
    assert refinement.map(1) == 0.375
    assert refinement(ROWS) is ladder
    assert (ladder.ceiling, ladder.release(2)) == (1, before)
    assert ladder.release() == refinement([]).release()
    ladder.seal(8.0)
    with pytest.raises(dp.OpenDPException, match="erased a release"):
        refinement(ROWS)


def test_it_is_still_in_the_context_api():
    context = dp.Context.compositor(ROWS, dp.unit_of(contributions=1), dp.loss_of(rho=0.5))
    ladder = context.query(rho=0.125).count().lossless_gaussian().release()
    with pytest.warns(FutureWarning):
        context.query(rho=0.375).count().lossless_refinement(ladder=ladder).release()
    assert ladder.ceiling == 1


def privacy_filter(rho):
    odometer = dp.c.make_fully_adaptive_composition(
        *spaces.rows(), dp.zero_concentrated_divergence()
    )
    return dp.c.make_privacy_filter(odometer, d_in=1, d_out=rho)(ROWS)


@pytest.mark.parametrize("saved", [False, True])
def test_a_refinement_that_a_filter_refuses_is_undone(saved, tmp_path):
    ladder, ask, seen = count(2.0), privacy_filter(0.5), []
    if saved:
        ladder.save(tmp_path / "ladder")
    best = ask(sharper(ladder, 1.0) >> (lambda ladder: ladder.release()))
    with pytest.raises(dp.OpenDPException, match="would exceed"):
        ask.invoke(sharper(ladder, 0.1) >> (lambda ladder: seen.append(ladder.ceiling)))
    assert seen == [0.1]  # the filter runs a query before it prices it
    ladder = lmr.load(tmp_path / "ladder") if saved else ladder
    assert (ladder.ceiling, ladder.release()) == (1, best)


def test_a_filter_that_cannot_be_watched_gets_no_refinement():
    ladder = count(2.0)
    with pytest.raises(dp.OpenDPException, match="could not be undone"):
        odometer_queryable_invoke(privacy_filter(0.5).value, sharper(ladder, 0.1))
    assert ladder.ceiling == 2
