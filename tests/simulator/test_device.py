from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from hilsync import Demodulator, HilsyncError, InputError
from hilsync.interfaces.data import Flag
from hilsync.interfaces.instruments import Wiring
from hilsync.simulator.device import SimulatedArray
from hilsync.simulator.imperfections import Converter, Drift

SLOW_PER_S = np.pi * 2.2e6 / 4000
both_equations = pytest.mark.parametrize("equation", ["duffing", "amplitude"])


def bench(equation, channels=(), **keys):
    """Four equal, uncoupled oscillators on a bench that is perfect but for `keys`."""
    perfect = {"thermal_noise": 0.0, "drift": 0.0, "readout_noise": 0.0, "adc_bits": 16}
    still = {"frequencies": [0.0] * 4, "alpha": 0.0, "beta": 0.0, "start": "inphase"}
    settings = SimulatedArray.Settings(equation=equation, **perfect | still | keys)
    device = SimulatedArray(settings, Wiring("chain", 2.2e6, channels))
    return device, device.open()


def volts(device, stream, tau):
    blocks = [device.next_block().samples]
    while len(blocks) * blocks[0].shape[1] / stream.sample_rate_hz * SLOW_PER_S < tau:
        blocks.append(device.next_block().samples)
    return np.hstack(blocks) * stream.scale


def envelope(device, stream, tau):
    """z[channels, m], and the slow time between its columns."""
    signal, interval = volts(device, stream, tau), SLOW_PER_S / stream.sample_rate_hz
    if stream.kind == "iq":
        return signal, interval
    return Demodulator(stream.sample_rate_hz, 2.2e6, 64).process(signal), 64 * interval


def omega(z, interval):
    phase = np.unwrap(np.angle(z))
    return (phase[:, -1] - phase[:, 0]) / (interval * (z.shape[1] - 1))


def test_the_default_delivers_raw_waveforms_in_consecutive_blocks():
    device = SimulatedArray(SimulatedArray.Settings(), Wiring("chain", None, ()))
    stream = device.open()
    first, second = device.read(), device.read()
    assert (stream.kind, stream.origin) == ("waveform", "simulated")
    assert (first.samples.dtype, len(first.samples)) == (np.int16, 8)
    assert (first.start, second.start) == (0, first.samples.shape[1])


@both_equations
def test_a_perfect_bench_shows_one_volt_at_each_oscillators_own_frequency(equation):
    z, interval = envelope(*bench(equation, frequencies=[-1.0, 0.0, 0.5, 2.0], alpha=0.5), 10)
    assert np.abs(np.abs(z) - 1).max() < 2e-3
    assert omega(z, interval) == pytest.approx([-1.5, -0.5, 0, 1.5], abs=2e-3)


def test_iq_is_sampled_fast_enough_for_an_array_far_from_the_carrier():
    z, interval = envelope(*bench("amplitude", frequencies=[80.0, 81.0]), 2)
    assert omega(z, interval) == pytest.approx([80, 81], abs=2e-3)


def test_a_turn_that_would_alias_the_iq_samples_is_refused():
    device, _ = bench("amplitude")
    with pytest.raises(InputError, match="alias"):
        device.tune(replace(device.model, omega=[0, 0, 0, 70]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "rate"), [("duffing", None), ("amplitude", None), ("amplitude", "2 kHz")]
)
def test_thermal_noise_is_the_rms_fluctuation_of_the_amplitude(equation, rate):
    device = bench(equation, frequencies=[0.0] * 16, thermal_noise=0.02, sample_rate=rate)
    assert np.abs(envelope(*device, 100)[0]).std() == pytest.approx(0.02, rel=0.05)


@both_equations
def test_drift_is_the_rms_wander_of_the_frequency(equation):
    device, stream = bench(equation, frequencies=[0.0] * 16, drift=0.1, drift_time=1.0)
    device.next_block()
    drawn, seen = [], []
    for _ in range(20):
        block = device.next_block()
        z, hop = block.samples, 1 if stream.kind == "iq" else 64
        if stream.kind == "waveform":
            z = Demodulator(stream.sample_rate_hz, 2.2e6, hop).process(z)
        seen.append(omega(z, hop * SLOW_PER_S / stream.sample_rate_hz))
        drawn.append(block.model.omega)
    assert np.std(seen) == pytest.approx(0.1, rel=0.15)
    assert np.abs(np.subtract(seen, drawn)).max() < 1e-3


def test_a_drift_that_stops_the_resonators_is_blamed_on_the_drift():
    with pytest.raises(HilsyncError, match="reduce the rig's `drift`"):
        volts(*bench("duffing", drift=10.0, drift_time=1.0, quality=10.0), 100)


def test_drift_forgets_over_its_memory():
    drift = Drift(np.random.default_rng(0), 20_000, 0.1, 50)
    before, after = drift.advance(1000), drift.advance(50)
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(1 / np.e, abs=0.02)


@both_equations
def test_readout_noise_is_rms_volts_on_each_sample(equation):
    noise = volts(*bench(equation, readout_noise=0.05), 30) - volts(*bench(equation), 30)
    assert noise.real.std() == pytest.approx(0.05, rel=0.05)


def test_readout_noise_is_normal_white_and_each_channels_own():
    adc = Converter(np.random.default_rng(0), 0.1, 16, 1.0)
    counts = [adc.convert(np.zeros((4, 50_000), np.float32), np.arange(4))[0] for _ in range(2)]
    noise = np.vstack(counts) * adc.step / 0.1
    assert stats.kstest(noise.ravel(), "norm").statistic < 0.005
    assert np.abs(noise).max() > 3.7
    shifted = np.vstack([noise, *(np.roll(noise, lag, axis=1) for lag in (1, 2, 4))])
    assert np.abs(np.corrcoef(shifted) - np.eye(32)).max() < 5 / np.sqrt(50_000)


@both_equations
def test_channel_gain_scales_and_channel_delay_lags_by_the_carriers_phase(equation):
    gain, delays = [1.0, 0.5, -2.0, 1.0], ["0 s", "0 s", "10 ns", "-50 ns"]
    z, _ = envelope(*bench(equation, channel_gain=gain, channel_delay=delays), 1)
    expected = gain * np.exp(-2j * np.pi * 2.2e6 * np.array([0, 0, 10e-9, -50e-9]))
    assert z[:, -1] == pytest.approx(expected, abs=2e-3)


@both_equations
def test_the_adc_rounds_to_steps_of_its_range_over_its_bits(equation):
    coarse = volts(*bench(equation, alpha=1.0, adc_bits=4, adc_range=2.0), 7).real
    fine = volts(*bench(equation, alpha=1.0), 7).real
    assert np.unique(coarse) == pytest.approx(np.arange(-4, 5) * 0.25)
    assert np.abs(coarse - fine).max() == pytest.approx(0.125, abs=2e-3)


@both_equations
def test_a_channel_beyond_the_adcs_range_is_clipped_and_flagged(equation):
    device, stream = bench(equation, channel_gain=[1.0, 3.0, 1.0, 1.9], adc_range=2.0)
    block = device.next_block()
    assert block.samples.real.max(axis=1) * stream.scale == pytest.approx([1, 2, 1, 1.9], abs=2e-3)
    assert block.flags.tolist() == [0, Flag.OVERLOAD, 0, 0]


@both_equations
def test_only_the_wired_channels_are_read_in_the_order_given(equation):
    device, stream = bench(equation, channels=(4, 2), frequencies=[0.1, 0.2, 0.3, 0.4])
    assert stream.names == ("4", "2")
    assert omega(*envelope(device, stream, 4)) == pytest.approx([0.4, 0.2], abs=1e-3)


@both_equations
def test_alpha_and_each_frequency_turn_from_the_next_block(equation):
    device, stream = bench(equation)
    assert device.next_block().model.alpha == 0
    device.tune(replace(device.model, alpha=0.5, omega=[0, 1, 0, -1]))
    assert omega(*envelope(device, stream, 8)) == pytest.approx([-0.5, 0.5, -0.5, -1.5], abs=2e-3)
    assert device.next_block().model.alpha == 0.5


@pytest.mark.parametrize(
    ("change", "field"),
    [({"beta": 500}, "beta"), ({"omega": [0]}, "omega"), ({"omega": [0, 0, 0, 500]}, "omega")],
)
def test_a_refused_turn_is_named_and_changes_nothing(change, field):
    device, _ = bench("duffing")
    before = device.model
    with pytest.raises(InputError) as refusal:
        device.tune(replace(before, **change))
    assert refusal.value.field == field
    assert device.model is before


def test_the_seed_decides_the_noise():
    first, again, other = (
        volts(*bench("amplitude", thermal_noise=0.01, seed=seed), 1).tolist() for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(("draw", "distance"), [("quantiles", 0.001), ("random", 0.03)])
@pytest.mark.parametrize(
    ("keys", "cdf"),
    [
        ({"distribution": "tophat"}, stats.uniform(-1, 2).cdf),
        ({"distribution": "triangular"}, stats.triang(0.5, -1, 2).cdf),
        ({"distribution": "gaussian"}, stats.norm(0, 2).cdf),
        (
            {"distribution": "lorentzian", "cutoff": 2.0},
            lambda x: 0.5 + np.arctan(x / 2) * 2 / np.pi,
        ),
    ],
)
def test_frequencies_follow_the_named_distribution(keys, cdf, draw, distance):
    settings = SimulatedArray.Settings(equation="amplitude", n=4000, width=2.0, draw=draw, **keys)
    found = stats.kstest(settings.model(Wiring("all", None, ())).omega, cdf).statistic
    assert distance / 20 < found < distance
