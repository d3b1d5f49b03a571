import time

import numpy as np
import pytest
from scipy import signal

from hilsync.simulator.bench.array import BenchArray
from hilsync.simulator.bench.low_pass import LowPass
from hilsync.simulator.bench.settings import BenchSettings

STEPS, FINE = 600, 5


@pytest.fixture(scope="module")
def array():
    """An unlocked pair, whose amplitudes and frequencies swing, with `STEPS` of history."""
    array = BenchArray(BenchSettings(frequencies=[-1.5, 1.5]), 2, "chain", 2.2e6)
    array.origin_s -= STEPS * array.step_s
    array.advance()
    return array


def rc_stages(x, times_s, time_constant_s, order, detuning_hz=0.0):
    """By SciPy, from the state that a constant first value would have left."""
    pole = 1 + 2j * np.pi * detuning_hz * time_constant_s
    matrix = (np.eye(order, k=-1) - pole * np.eye(order)) / time_constant_s
    feed, start = np.eye(order, 1) / time_constant_s, x[0] / pole ** np.arange(1, order + 1)
    real = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    last = np.kron(np.eye(2), np.eye(order)[-1:])
    system = real, np.kron(np.eye(2), feed), last, np.zeros((2, 2))
    inputs = np.column_stack([x.real, x.imag])
    return signal.lsim(system, inputs, times_s, np.r_[start.real, start.imag])[1] @ [1, 1j]


@pytest.mark.parametrize("steps", [1e-4, 0.3, 6, 100, 1e7])
@pytest.mark.parametrize(("order", "detuning_hz"), [(1, 0), (4, 0), (8, 3.0)])
def test_the_response_is_that_of_rc_stages_however_it_is_read(array, steps, order, detuning_hz):
    since_s = array.step_s * np.arange(STEPS * FINE) / FINE
    times_s, settings = array.origin_s + since_s, (steps * array.step_s, order, detuning_hz)
    expected = rc_stages(array.volts(0, times_s), since_s, *settings)
    low_pass = LowPass(array, 0, *settings)
    # It is met late, read on in pieces, and taken back both a little and a long way.
    for first, last in [
        (900, 901),
        (901, 1700),
        (1690, 1693),
        (2999, 3000),
        (2000, 2500),
        (0, 3000),
    ]:
        assert np.abs(low_pass.volts(times_s[first:last]) - expected[first:last]).max() < 1e-6


@pytest.mark.parametrize(("driver", "for_30_ms"), [("sr830", "OUTX 1;OFLT 7"), ("sr860", "OFLT 9")])
def test_a_lock_in_filters_with_the_time_constant_and_slope_that_it_was_given(
    hilsync_bench, connect, driver, for_30_ms
):
    text = '[array]\ncarrier = "80 kHz"\n[bench]\nfrequencies = [-1.5, 1.5]\nreadout_noise = 0\n'
    for name in "ab":
        text += f'[devices.{name}]\ndriver = "{driver}"\naddress = "TCPIP::{name}.example::INSTR"\n'
        text += f'[[oscillators]]\nname = "{name}"\ninput = "{name}:1"\n'
    bench = hilsync_bench(text)
    connect(bench).query(f"{for_30_ms};OFSL 3;OFLT?")
    array, lockin = bench.array, bench.instruments["a"]
    since_s = np.arange(0, time.perf_counter() - array.origin_s, array.step_s / 2)
    expected = rc_stages(array.volts(0, array.origin_s + since_s), since_s, 0.03, 4) / np.sqrt(2)
    with lockin.lock:
        z = lockin.measure(array.origin_s + since_s)[0]
    assert np.abs(z - expected).max() < 1e-6
