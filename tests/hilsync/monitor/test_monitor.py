import threading
import time

import numpy as np
import pytest

from hilsync import HilsyncError, InputError, Monitor, load_rig
from hilsync.analysis.pipeline import Readout
from hilsync.interfaces.data import Block, StreamInfo
from hilsync.rig import Rig
from hilsync.simulator.bench import Bench
from support import wait_until
from tunable import ring


def reaches(monitor, state):
    def reached():
        assert monitor.view().error is None
        return monitor.snapshot().state == state

    wait_until(reached)


class LockedPair:
    """Sends two locked phasors until `trouble` is "silence", or an exception to raise."""

    def __init__(self):
        self.trouble, self.closed, self._sent = None, False, 0

    def open(self):
        return StreamInfo("iq", 1000.0, ("a", "b"), "instrument", "a pair", window_s=0.5)

    def read(self):
        time.sleep(0.001)
        if isinstance(self.trouble, Exception):
            raise self.trouble
        if self.trouble == "silence":
            return None
        start, self._sent = self._sent, self._sent + 100
        return Block(np.exp(1j * (0.05 * np.arange(start, self._sent) + [[0], [1]])), start)

    def close(self):
        self.closed = True


@pytest.fixture
def pair():
    return LockedPair()


@pytest.fixture
def monitor(pair):
    with Monitor(Rig(pair, Readout())) as monitor:
        reaches(monitor, "fully_locked")
        yield monitor


@pytest.mark.slow
@pytest.mark.parametrize("equation", ["duffing", "amplitude"])
def test_turning_beta_locks_the_running_chain_and_turning_it_back_unlocks_it(tmp_path, equation):
    rig = tmp_path / "rig.toml"
    rig.write_text(
        f'[devices.sim]\ndriver = "simulator"\nequation = "{equation}"\n'
        "frequencies = [-0.2, 0.0, 0.25]\nbeta = 0\nquality = 1000\nspeed = 1\n"
    )
    with Monitor(load_rig(rig)) as monitor:
        reaches(monitor, "unsynchronized")
        monitor.tune(beta=1)
        reaches(monitor, "fully_locked")
        assert monitor.view().model.beta == monitor.model.beta == 1
        wait_until(lambda: monitor.view().forecast is not None)
        monitor.tune(beta=0)
        reaches(monitor, "unsynchronized")


def test_a_silent_source_gives_unknown_until_it_sends_again(pair, monitor):
    pair.trouble = "silence"
    reaches(monitor, "unknown")
    snapshot = monitor.snapshot()
    assert "stale" in snapshot.reason
    assert (snapshot.names, snapshot.locked) == (("a", "b"), None)
    pair.trouble = None
    reaches(monitor, "fully_locked")


def test_a_source_that_raises_gives_unknown_and_is_closed(pair, monitor):
    pair.trouble = OSError("the cable is out")
    with pytest.raises(OSError, match="cable"):
        monitor.wait(120)
    assert monitor.snapshot().state == "unknown"
    assert "the cable is out" in monitor.snapshot().reason
    assert pair.closed


def test_a_source_that_cannot_open_gives_its_error(pair):
    def refuse():
        raise HilsyncError("no answer")

    pair.open = refuse
    with Monitor(Rig(pair, Readout())) as monitor, pytest.raises(HilsyncError, match="no answer"):
        monitor.wait(120)


def test_a_source_that_ends_keeps_its_last_result(pair, monitor):
    pair.trouble = EOFError()
    assert monitor.wait(120).state == "fully_locked"
    assert monitor.view().finished


def test_leaving_closes_the_source_and_ends_the_threads(pair):
    before = set(threading.enumerate())
    with Monitor(Rig(pair, Readout())) as monitor:
        reaches(monitor, "fully_locked")
    assert pair.closed
    assert set(threading.enumerate()) <= before


def test_a_source_without_knobs_cannot_be_tuned(monitor):
    assert monitor.model is None
    with pytest.raises(HilsyncError, match="no parameters"):
        monitor.tune(beta=1)


def test_a_wrong_turn_is_refused_in_the_callers_thread():
    monitor = Monitor()
    with pytest.raises(InputError, match="beta"):
        monitor.tune(beta=np.nan)
    with pytest.raises(TypeError, match="not topology"):
        monitor.tune(topology="ring")


@pytest.mark.slow
def test_a_held_knob_that_its_instrument_drops_is_reported(tmp_path):
    with (
        Bench(ring(tmp_path)) as bench,
        Monitor(load_rig(bench.rig_path)) as monitor,
    ):
        monitor.connect()
        monitor.guard.arm("bias_A")
        monitor.set({"bias_A": "0.3 V"})
        bench.fault("dac", "reboot")
        assert wait_until(lambda: monitor.view().strayed) == (
            "knob bias_A was at 0.3 V, and now reads 0",
        )
        assert monitor.guard.values["bias_A"] == 0
