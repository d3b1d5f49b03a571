"""Instruments whose clocks are known, so that every joined sample has a true value."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from hilsync import HilsyncError
from hilsync.acquire import streams
from hilsync.interfaces.data import Flag
from hilsync.interfaces.instruments import Chunk, Feed

BEAT_HZ = 2.0
CHUNK_S = 0.05


@pytest.fixture(autouse=True)
def no_batching(monkeypatch):
    monkeypatch.setattr(streams, "_BATCH_S", 0)


class Fake:
    """Stands for a worker. Its channels turn at `hertz`, with the given amplitudes."""

    def __init__(self, rate_hz=1000.0, origin_s=0.0, ppm=0.0, hertz=BEAT_HZ, sizes=(1,), **feed):
        self.name, self.arrived = "fake", threading.Event()
        self.feed = replace(Feed("iq", rate_hz, clocked=True, reference_hz=1e4), **feed)
        self.origin_s, self.hertz, self.sizes = origin_s, hertz, np.array(sizes)
        self.true_hz = rate_hz * (1 + 1e-6 * ppm)
        self.chunks, self.random = [], np.random.default_rng(int(rate_hz + origin_s))

    def wait_connected(self):
        pass

    def take(self):
        taken, self.chunks = self.chunks, []
        return taken

    def send(self, from_s, to_s, without=slice(0), **fields):
        numbers = np.delete(
            np.arange(round(from_s * self.true_hz), round(to_s * self.true_hz)), without
        )
        true_s = numbers / self.true_hz
        times_s = self.origin_s + numbers / self.feed.rate_hz
        if not self.feed.clocked:
            times_s = true_s = true_s + self.random.uniform(0, 0.5 / self.true_hz, true_s.size)
        samples = self.sizes[:, None] * np.exp(2j * np.pi * self.hertz * true_s)
        received_s = true_s[-1] + self.random.exponential(1e-3)
        self.chunks.append(Chunk(samples, times_s, received_s, **fields))


class Run:
    def __init__(self, *fakes, order=None):
        self.fakes, self.blocks, self.now_s = fakes, [], 0.0
        order = order or list(range(sum(fake.sizes.size for fake in fakes)))
        self.source = streams.StreamSource(list(fakes), order, None, False)
        self.stream = self.source.open()

    def step(self, *changes, seconds=CHUNK_S):
        """`changes` are for the first instruments' chunks. None sends nothing."""
        for fake, change in zip(self.fakes, [*changes, {}, {}], strict=False):
            if change is not None:
                fake.send(self.now_s, self.now_s + seconds, **change)
        self.now_s += seconds
        while self.fakes[0].arrived.set() or (block := self.source.read()):
            self.blocks.append(block)
        return self

    def go(self, seconds, chunk_s=CHUNK_S):
        for _ in range(round(seconds / chunk_s)):
            self.step(seconds=chunk_s)
        return self

    def gaps(self):
        pairs = zip(self.blocks, self.blocks[1:], strict=False)
        return [gap for a, b in pairs if (gap := b.start - a.start - a.samples.shape[1])]

    def degrees_apart(self, last=10):
        z = np.hstack([block.samples for block in self.blocks[-last:]])
        return np.abs(np.degrees(np.angle(z[0] / z[1]))).max()


def test_one_clocked_instrument_is_passed_on_untouched():
    run = Run(Fake(origin_s=1e6)).go(1)
    z = np.hstack([block.samples for block in run.blocks])[0]
    assert np.array_equal(z, np.exp(2j * np.pi * BEAT_HZ * (np.arange(1000) / 1000)))
    assert (run.blocks[0].start, run.gaps(), run.blocks[-1].skew_s) == (0, [], None)


def test_lost_samples_leave_a_gap_of_their_number_between_chunks_or_within_one():
    run = Run(Fake()).go(0.2).step(None).go(0.2).step({"without": slice(10, 17)}).go(0.2)
    assert run.gaps() == [50, 7]


def test_a_restarted_clock_leaves_a_gap_even_if_its_times_follow_on():
    run = Run(Fake()).go(0.2).step({"restarted": True}).go(0.2)
    assert len(run.gaps()) == 1
    assert run.gaps()[0] > 0


def test_clocks_with_other_origins_rates_and_100_ppm_of_drift_stay_within_a_degree():
    run = Run(Fake(1000, origin_s=5e5), Fake(512, origin_s=-3, ppm=100)).go(100, chunk_s=0.25)
    assert run.degrees_apart() < 1  # Left alone, the drift would come to 7°.
    assert (run.stream.sample_rate_hz, run.gaps()) == (512, [])
    assert 0 < run.blocks[-1].skew_s < 5e-3


def test_unevenly_timed_readings_are_joined_without_loss_of_amplitude():
    run = Run(Fake(hertz=15), Fake(100, hertz=15, clocked=False)).go(5)
    assert run.degrees_apart() < 1
    assert np.abs(run.blocks[-1].samples) == pytest.approx(1)
    assert not run.blocks[-1].flags.any()


@pytest.mark.parametrize("loss", [None, {"without": slice(20, 21)}], ids=["chunk", "sample"])
def test_a_loss_in_one_instrument_is_a_gap_for_all(loss):
    run = Run(Fake(), Fake(100)).go(2).step(loss).go(1)
    assert len(run.gaps()) == 1
    assert run.degrees_apart() < 1


def test_an_instrument_that_restarts_its_clock_is_aligned_afresh():
    run = Run(Fake(origin_s=77), Fake(500)).go(1).step(None)
    run.fakes[0].origin_s = 1234.567
    run.step({"restarted": True}).go(2)
    assert len(run.gaps()) == 1
    assert run.degrees_apart() < 1


@pytest.mark.parametrize("joined", [False, True])
def test_samples_and_flags_come_in_the_oscillators_order_and_flags_pass(joined):
    fakes = [Fake(sizes=(1, 2)), Fake(500, sizes=(3,))] if joined else [Fake(sizes=(1, 2, 3))]
    flags = np.zeros(fakes[0].sizes.size, np.uint8)
    flags[1] = Flag.OVERLOAD
    run = Run(*fakes, order=[1, 2, 0]).go(0.5).step({"flags": flags})
    assert np.abs(run.blocks[-1].samples[:, -1]) == pytest.approx([2, 3, 1])
    assert run.blocks[-1].flags.tolist() == [Flag.OVERLOAD, 0, 0]
    assert not run.go(0.5).blocks[-1].flags.any()


def test_a_beat_too_fast_for_the_readings_is_flagged():
    run = Run(Fake(100, hertz=40, clocked=False), Fake(100)).go(1)
    assert run.blocks[-1].flags.tolist() == [Flag.SLOW, 0]


def test_a_beat_that_the_slower_instruments_rate_would_alias_to_rest_is_flagged():
    run = Run(Fake(2000, hertz=100 + BEAT_HZ), Fake(100)).go(1)
    assert run.blocks[-1].flags.tolist() == [Flag.SLOW, 0]


def test_instruments_on_different_references_are_refused():
    with pytest.raises(HilsyncError, match="must share one reference"):
        Run(Fake(), Fake(reference_hz=1.01e4))


def test_an_instrument_that_comes_back_at_another_rate_ends_the_run():
    run = Run(Fake()).go(0.2)
    run.fakes[0].feed = replace(run.fakes[0].feed, rate_hz=500.0)
    with pytest.raises(HilsyncError, match="another rate"):
        run.step()
