import pickle

import numpy as np
import pytest

from hilsync.analysis import State
from hilsync.analysis.pipeline import Pipeline, Readout
from hilsync.interfaces.data import Block, Flag, StreamInfo
from hilsync.model import Model

RATE, F = 10_000.0, 437.0


def pipeline_for(kind="waveform", carrier_hz=None, **readout):
    stream = StreamInfo(kind, RATE, ("a", "b"), "instrument", "", carrier_hz)
    return Pipeline(stream, Readout(window_s=1.0, **readout))


def feed(pipeline, first, last, phases=(0, 1), gains=(1, 1), detuning=0.0, flags=None):
    """Push blocks of a tenth of a second, numbered from `first` up to `last`."""
    for start in range(1000 * first, 1000 * last, 1000):
        t = (start + np.arange(1000))[:, None] / RATE
        x = gains * np.cos(2 * np.pi * t * [F, F + detuning] + phases)
        pipeline.push(Block(x.T, start, flags))
    return pipeline.snapshot()


def test_a_live_stream_is_unknown_until_its_carrier_is_found():
    pipeline = pipeline_for()
    assert "Waiting" in feed(pipeline, 0, 2).reason
    result = feed(pipeline, 2, 15)
    assert result.state == State.FULLY_LOCKED
    np.testing.assert_allclose(result.frequency_hz, F, atol=1e-3)
    np.testing.assert_allclose(result.phase, [0, 1], atol=1e-3)
    np.testing.assert_allclose(pipeline.history()[:, 1], np.cos(0.5), atol=1e-3)


def test_oscillators_that_start_late_are_picked_up():
    pipeline = pipeline_for()
    assert "No oscillation" in feed(pipeline, 0, 12, gains=(0, 0)).reason
    assert feed(pipeline, 12, 60).state == State.FULLY_LOCKED


def test_a_channels_gain_and_delay_are_taken_out():
    pipeline = pipeline_for(gain=np.array([1, 0.25]), delay_s=np.array([0, 2e-4]))
    result = feed(pipeline, 0, 15, phases=(0, -2 * np.pi * F * 2e-4), gains=(1, 0.25))
    np.testing.assert_allclose(result.amplitude, 1, atol=1e-3)
    np.testing.assert_allclose(result.phase, 0, atol=1e-3)


def test_a_lost_block_gives_unknown_and_a_break_in_the_history():
    pipeline = pipeline_for()
    feed(pipeline, 0, 15)
    result = feed(pipeline, 16, 18)
    assert result.state == State.UNKNOWN
    assert "gap" in result.reason
    assert np.isnan(pipeline.history()[:, 1]).sum() == 1
    assert feed(pipeline, 18, 30).state == State.FULLY_LOCKED


@pytest.mark.parametrize(
    ("flag", "word"), [(Flag.GAP, "gap"), (Flag.OVERLOAD, "clipped"), (Flag.STALE, "stale")]
)
def test_an_instruments_flag_gives_unknown(flag, word):
    pipeline = pipeline_for()
    feed(pipeline, 0, 15)
    result = feed(pipeline, 15, 16, flags=np.uint8([0, flag]))
    assert result.state == State.UNKNOWN
    assert word in result.reason


def test_a_signal_that_vanishes_does_not_stay_locked():
    pipeline = pipeline_for()
    feed(pipeline, 0, 15)
    for first, last in ((15, 16), (16, 40)):
        result = feed(pipeline, first, last, gains=(0, 0))
        assert result.state == State.UNKNOWN
        assert "No oscillation from any oscillator" in result.reason


def test_an_oscillator_is_followed_when_it_is_detuned():
    pipeline = pipeline_for()
    feed(pipeline, 0, 15)
    result = feed(pipeline, 15, 30, detuning=20.0)
    assert result.state == State.UNSYNCHRONIZED
    np.testing.assert_allclose(result.frequency_hz, [F, F + 20], atol=0.01)


@pytest.mark.parametrize("kind", ["iq", "phase"])
def test_a_lock_ins_output_gives_frequencies_from_its_reference(kind):
    pipeline = pipeline_for(kind, carrier_hz=2.2e6)
    z = 3 * np.exp(2j * np.pi * np.outer([-12, 30], np.arange(10_000) / RATE))
    for start in range(0, 10_000, 500):
        part = z[:, start : start + 500]
        pipeline.push(Block(part if kind == "iq" else np.angle(part), start))
    result = pipeline.snapshot()
    np.testing.assert_allclose(result.frequency_hz - 2.2e6, [-12, 30], atol=1e-6)
    np.testing.assert_allclose(result.amplitude, 3 if kind == "iq" else np.nan)


@pytest.mark.parametrize(
    ("model", "state"),
    [
        (None, State.UNKNOWN),
        (Model([0, 0], 1.5, 0.0), State.UNKNOWN),
        (Model([0, 0], 1.5, 0.3, topology=np.zeros((2, 2))), State.UNKNOWN),
        (Model([0, 0], 1.5, 0.3), State.FULLY_LOCKED),
    ],
)
def test_a_small_wander_is_a_lock_only_where_the_array_is_known_to_be_coupled(model, state):
    pipeline = pipeline_for("iq")
    wander = 0.1 * np.cos(np.linspace(0, 2 * np.pi, 10_000))
    pipeline.push(Block(np.exp(1j * np.outer([0, 1], 1 + wander)), 0, model=model))
    assert pipeline.snapshot().state == state


def test_memory_does_not_grow_with_the_length_of_the_run():
    pipeline = pipeline_for()
    feed(pipeline, 0, 60)
    early = len(pickle.dumps(pipeline))
    feed(pipeline, 60, 300)
    assert len(pickle.dumps(pipeline)) < 1.05 * early
