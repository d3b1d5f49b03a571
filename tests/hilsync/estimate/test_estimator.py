import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from hilsync.errors import InputError
from hilsync.estimate import Estimator, Settings, plan_for
from hilsync.interfaces.data import Block, StreamInfo


def stream_of(x, kind="waveform", **more):
    """One sample a second, so that hertz are cycles a sample."""
    return StreamInfo(kind, 1.0, tuple("abcd"[: len(x)]), "file", "", **more)


def estimate(x, kind="waveform", **more):
    """The plan, the instants, and the analytic signal [t, channels] at them."""
    x = np.asarray(x)
    stream = stream_of(x, kind, **more)
    plan = plan_for(stream, x, Settings())
    envelope = Estimator(stream, plan, np.ones(len(x), complex)).process(Block(x, 0))
    t = envelope.times_s[:, None]
    return plan, t, envelope.z * np.exp(2j * np.pi * plan.reference_hz * t)


def angle(period, cycles):
    return 2 * np.pi * np.arange(round(period * cycles)) / period


@pytest.mark.parametrize("period", [20, 24.7, 2000])
@pytest.mark.parametrize("cycles", [3.3, 7.5, 15, 60])
def test_the_carrier_is_found_at_any_sampling_and_from_a_few_cycles(period, cycles):
    _, t, z = estimate([500 + 2 * np.cos(angle(period, cycles) + 1)])
    error = np.abs(z / (2 * np.exp(2j * np.pi * t / period + 1j)) - 1).max()
    assert error < (1e-3 if cycles > 24 else 0.02)


@pytest.mark.parametrize("cycles", [5, 100])
def test_a_square_wave_gives_its_fundamental(cycles):
    _, t, z = estimate([signal.square(angle(400.3, cycles) + np.pi / 2)])
    assert np.abs(z - 4 / np.pi * np.exp(2j * np.pi * t / 400.3)).max() < 0.02


@pytest.mark.parametrize("cycles", [12, 200])
def test_a_baseline_that_drifts_by_many_amplitudes_is_rejected(cycles):
    theta = angle(24, cycles)
    _, t, z = estimate([np.cos(theta) + 8 * (theta / theta[-1]) ** 2])
    assert np.abs(z - np.exp(2j * np.pi * t / 24)).max() < 0.02


def test_channels_far_apart_get_their_own_carriers_on_one_time_grid():
    f = np.array([0.004, 0.031, 0.2])
    plan, t, z = estimate(np.cos(2 * np.pi * np.outer(f, np.arange(20_000))))
    np.testing.assert_allclose(plan.reference_hz + plan.offset_hz, f, rtol=1e-3)
    assert np.abs(z - np.exp(2j * np.pi * t * f)).max() < 2e-3


def test_a_noisy_channel_gets_a_narrower_filter():
    clean = np.cos(angle(20, 3000))
    noisy = clean + np.random.default_rng(0).normal(size=clean.size)
    _, t, z = estimate([noisy])
    # The widest filter would leave an error of 0.4.
    assert np.std(z - np.exp(2j * np.pi * t / 20)) < 0.1


def test_a_dead_channel_stays_below_its_floor_and_spares_the_others():
    x = np.cos(angle(20, 200))
    hiss = 0.01 * np.random.default_rng(0).normal(size=x.size)
    plan, _, z = estimate([x, hiss, np.full(x.size, 5.0)])
    np.testing.assert_allclose(np.abs(z[:, 0]), 1, atol=1e-3)
    assert (np.abs(z).max(axis=0) <= plan.floor).tolist() == [False, True, True]


def test_counts_are_scaled_to_the_signals_unit():
    _, _, z = estimate([np.round(3e4 * np.cos(angle(21.7, 99))).astype(np.int16)], scale=1e-4)
    np.testing.assert_allclose(np.abs(z), 3, rtol=1e-3)


@pytest.mark.parametrize("kind", ["iq", "phase"])
def test_iq_and_phases_pass_through_without_delay(kind):
    theta = np.sin(np.arange(50.0))
    _, t, z = estimate([np.exp(1j * theta) if kind == "iq" else theta], kind)
    np.testing.assert_array_equal(t[:, 0], np.arange(50))
    np.testing.assert_allclose(z[:, 0], np.exp(1j * theta))


TWO = np.cos(2 * np.pi * np.outer([0.02, 0.11], np.arange(4000)))


@given(st.lists(st.integers(0, 4000), max_size=8))
def test_cutting_the_input_changes_nothing_when_filters_differ_in_length(cuts):
    plan = plan_for(stream_of(TWO), TWO, Settings())
    assert len(plan.filters) == 2
    whole, cut = (Estimator(stream_of(TWO), plan, np.ones(2, complex)) for _ in range(2))
    starts, ends = [0, *sorted(cuts)], [*sorted(cuts), 4000]
    pieces = [cut.process(Block(TWO[:, a:b], a)) for a, b in zip(starts, ends, strict=True)]
    expected = whole.process(Block(TWO, 0))
    np.testing.assert_allclose(np.vstack([p.z for p in pieces]), expected.z, atol=1e-9)
    np.testing.assert_array_equal(np.hstack([p.times_s for p in pieces]), expected.times_s)


def test_no_output_mixes_the_two_sides_of_a_gap():
    plan = plan_for(stream_of(TWO), TWO, Settings())
    estimator = Estimator(stream_of(TWO), plan, np.ones(2, complex))
    before = estimator.process(Block(TWO[:, :1500], 0))
    after = estimator.process(Block(TWO[:, 1513:], 1513))
    assert (before.after_gap, after.after_gap) == (False, True)
    expected = np.exp(2j * np.pi * np.outer(after.times_s, [0.02, 0.11] - np.r_[plan.reference_hz]))
    assert np.abs(after.z - expected).max() < 2e-3


def test_a_bandwidth_that_would_pass_harmonics_is_refused():
    with pytest.raises(InputError, match=r"bandwidth: .*give at most"):
        plan_for(stream_of(TWO), TWO, Settings(bandwidth_hz=0.01))
