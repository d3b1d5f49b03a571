import contextlib
import itertools

import numpy as np
import pytest

from hilsync.acquire.records import RecordSource
from hilsync.acquire.worker import InstrumentWorker
from hilsync.errors import HilsyncError
from hilsync.interfaces.data import Flag, Record

CARRIER_HZ, POINTS = 81e3, 10_000


class Scope:
    """Takes 0.3 V at the carrier, with `before` of each record ahead of the trigger."""

    def __init__(self, span_s, volts=0.3, phase=0.0, before=0.5, clock=1.0, stuck=False):
        self.span_s, self.volts, self.phase = span_s, volts, phase
        self.before, self.clock, self.stuck = before, clock, stuck
        self.noise, self.answers = np.random.default_rng(1), itertools.repeat(False)

    def connect(self):
        return "scope"

    def close(self):
        pass

    def prepare(self, duration_s):
        self.span_s = self.span_s if self.stuck else duration_s or self.span_s

    def arm(self, external):
        self.answers = itertools.chain([False] * external, itertools.repeat(True))

    def force(self):
        pass

    def ready(self):
        return next(self.answers)

    def fetch(self):
        times_s = (np.arange(POINTS) / POINTS - self.before) * self.span_s
        volts = self.volts * np.cos(2 * np.pi * CARRIER_HZ * self.clock * times_s + self.phase)
        volts += self.noise.normal(0.01, 1e-3, POINTS)
        return Record(volts[None], POINTS / self.span_s, times_s[0], np.zeros(1, np.uint8))


@contextlib.contextmanager
def reading(*scopes, carrier_hz=CARRIER_HZ):
    workers = [InstrumentWorker(f"scope {i}", scope) for i, scope in enumerate(scopes)]
    with contextlib.ExitStack() as stack:
        for worker in workers:
            worker.start()
            stack.callback(worker.join)
            stack.callback(worker.stop)
        source = RecordSource(workers, list(range(len(scopes))), carrier_hz, None, False)
        source.open()
        yield lambda: next(filter(None, (source.read() for _ in range(10))))


@pytest.mark.parametrize(
    ("span_s", "carrier_hz"), [(1e-6, CARRIER_HZ), (0.1, CARRIER_HZ), (1e-5, None), (0.06, None)]
)
def test_a_time_base_that_cannot_show_the_carrier_is_set_and_set_again(span_s, carrier_hz):
    with reading(scope := Scope(span_s), carrier_hz=carrier_hz) as read:
        for _ in range(6):
            block = read()
            assert abs(block.samples[0, 0]) == pytest.approx(0.3, rel=0.002)
            assert block.record_info.frequency_hz == pytest.approx(CARRIER_HZ, abs=1)
            scope.span_s = span_s  # As after a reboot that the link does not notice.


def test_a_time_base_that_will_not_change_is_explained():
    with reading(Scope(1e-6, stuck=True)) as read, pytest.raises(HilsyncError, match="12 cycles"):
        read()


def test_noise_alone_leaves_the_time_base_as_it_is():
    with reading(scope := Scope(1e-3, volts=0), carrier_hz=None) as read:
        assert not any(read().samples.any() for _ in range(30))
    assert scope.span_s == 1e-3


def test_two_scopes_are_compared_at_the_trigger_where_their_clocks_agree():
    scopes = Scope(0.02, before=0.25), Scope(0.02, phase=1.0, before=0.25, clock=1 + 25e-6)
    with reading(*scopes) as read:
        block = read()
    assert np.angle(block.samples[1, 0] / block.samples[0, 0]) == pytest.approx(1.0, abs=0.005)
    assert not block.flags.any()


def test_a_leader_found_running_leaves_that_record_unreferenced():
    leader, follower = Scope(0.002), Scope(0.002, phase=1.0)
    with reading(leader, follower) as read:
        assert not read().flags.any()
        leader.answers = itertools.repeat(False)  # As after a reboot, or the Run key.
        block = read()
        assert list(block.flags) == [0, Flag.UNREFERENCED]
        assert block.skew_s is None
        assert not read().flags.any()
