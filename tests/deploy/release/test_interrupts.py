"""A signal while noise is being drawn stops the command cleanly, and spends nothing."""

import signal

import opendp._convert
import pytest

from lmr_plugin.measurements import anchors


@pytest.fixture(autouse=True)
def _heeding_ctrl_c():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize(
    ("number", "times", "in_opendp"),
    [(signal.SIGINT, 1, True), (signal.SIGTERM, 1, True), (signal.SIGINT, 2, False)],
)
def test_a_signal_during_the_draw(number, times, in_opendp, site, monkeypatch):
    owner, name = (opendp._convert, "c_to_py") if in_opendp else (anchors, "read_exactly")
    real, sent = getattr(owner, name), []

    def signalling(*arguments):
        result = real(*arguments)
        if not sent and (not in_opendp or hasattr(result, "aggregate")):
            for _ in range(times):
                sent.append(number)
                signal.raise_signal(number)
        return result

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, signalling)
        assert "Aborted" in site.run("apply", "--yes", code=1)
    assert len(sent) == times
    assert not site.files()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert "Applied" in site.run("apply", "--yes")
