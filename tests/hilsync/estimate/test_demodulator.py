from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from hilsync import Demodulator
from hilsync.errors import InputError
from hilsync.estimate.demodulator import _COSINES

RATE, CARRIER = 1e6, 123_456.7


def tones(frequencies, n, phase=0.0):
    """[channels, n], one unit cosine a channel."""
    return np.cos(2 * np.pi * np.outer(frequencies, np.arange(n)) / RATE + phase)


@pytest.mark.parametrize(("dtype", "error"), [("f8", 1e-4), ("f4", 1e-4), ("i2", 2e-4)])
def test_a_cosine_gives_its_amplitude_and_phase_from_the_first_output(dtype, error):
    x = np.round(20_000 * tones([CARRIER], 3000, phase=0.7)).astype(dtype)
    z = Demodulator(RATE, CARRIER, 50).process(x)
    assert z.shape == (1, (3000 - 7 * 50) // 50 + 1)
    np.testing.assert_allclose(z, 20_000 * np.exp(0.7j), rtol=error)


@pytest.mark.parametrize("decimation", [8, 50, 333])
def test_the_pass_band_is_flat_to_a_thousandth_and_the_delay_is_accounted_for(decimation):
    offsets = np.linspace(-0.15, 0.15, 31) * RATE / decimation
    demodulator = Demodulator(RATE, CARRIER, decimation)
    z = demodulator.process(tones(CARRIER + offsets, 30 * decimation))
    expected = np.exp(2j * np.pi * np.outer(offsets, demodulator.times(0, z.shape[1])))
    assert np.abs(z - expected).max() < 1e-3


@pytest.mark.parametrize("decimation", [8, 50, 333])
def test_the_stop_band_is_80_db_down_up_to_nyquist(decimation):
    edge = 0.85 * RATE / decimation
    near = np.linspace(edge, 4 * edge, 150)
    f = np.r_[CARRIER - near, CARRIER + near, np.linspace(0, RATE / 2, 500)]
    f = f[(np.abs(f - CARRIER) >= edge * 0.999999) & (f >= 0) & (f <= RATE / 2)]
    z = Demodulator(RATE, CARRIER, decimation).process(tones(f, 20 * decimation))
    assert np.abs(z).max() < 1e-4


def test_an_offset_a_million_times_the_signal_and_harmonics_are_rejected():
    x = 1e6 + tones([CARRIER], 2000) + tones([2 * CARRIER, 3 * CARRIER], 2000).sum(axis=0)
    np.testing.assert_allclose(Demodulator(RATE, CARRIER, 20).process(x), 1, atol=3e-4)


def test_a_modulated_signal_agrees_with_the_hilbert_transform():
    t = np.arange(20_000) / RATE
    x = (1 + 0.3 * np.cos(2 * np.pi * 200 * t)) * np.cos(
        2 * np.pi * 1e5 * t + 2 * np.sin(2 * np.pi * 300 * t)
    )
    demodulator = Demodulator(RATE, 1e5, 25)
    z = demodulator.process(x[None])[0]
    at = np.round(demodulator.times(0, z.size) * RATE).astype(int)
    expected = signal.hilbert(x) * np.exp(-2j * np.pi * 1e5 * t)
    assert np.abs(z - expected[at]).max() < 1e-3


@given(
    cuts=st.lists(st.integers(0, 1700), max_size=12),
    shape=st.sampled_from([(5, 1), (12, 1), (12, 4), (12, 12), (60, 3), (180, 2)]),
    dtype=st.sampled_from(["f8", "f4", "i2"]),
)
def test_how_the_input_is_cut_does_not_change_the_result(cuts, shape, dtype):
    x = np.random.default_rng(0).normal(0, 1000, (2, 1700)).astype(dtype)
    whole, cut = (Demodulator(RATE, CARRIER, shape[0], oversample=shape[1]) for _ in range(2))
    pieces = [cut.process(piece) for piece in np.split(x, sorted(cuts), axis=1)]
    np.testing.assert_allclose(np.hstack(pieces), whole.process(x), rtol=0, atol=1e-9)


def convolved(x, carriers, decimation, hop):
    """The lock-in as it is defined: mix, filter and decimate, once the offset is taken out."""
    t = (np.arange(7 * decimation) + 0.5) / (7 * decimation) - 0.5
    window = sum(a * np.cos(2 * np.pi * k * t) for k, a in enumerate(_COSINES))

    def low_pass(rows):
        return signal.fftconvolve(rows, window[None] / window.sum(), "valid", axes=1)[:, ::hop]

    cycles = np.reshape(carriers, (-1, 1)) / RATE
    reference = 2 * np.exp(-2j * np.pi * cycles * np.arange(x.shape[1]))
    leak = low_pass(reference) * (cycles * decimation >= 0.85)
    return low_pass(x * reference) - leak * low_pass(x)


@pytest.mark.parametrize(("dtype", "error"), [("f8", 1e-9), ("f4", 2e-6), ("i2", 2e-6)])
def test_every_length_of_row_is_a_convolution(dtype, error):
    random = np.random.default_rng(1)
    # Each side of where a vector ends, where rows count as long, and where they are cut up.
    for decimation in [*range(2, 19), 39, 40, 79, 80, 81, 159, 160, 161, 500, 1023, 1025, 5000]:
        oversample = random.choice([k for k in range(1, 9) if decimation % k == 0])
        carriers = random.uniform(0.22, 0.28, random.choice([1, 3])) * RATE
        n = decimation * random.integers(8, 40 if decimation > 200 else 600) + random.integers(9)
        x = random.normal(500, 1000, (3, n)).astype(dtype)
        z = Demodulator(RATE, carriers, decimation, oversample=oversample).process(x)
        expected = convolved(x.astype(float), carriers, decimation, decimation // oversample)
        np.testing.assert_allclose(z, expected, rtol=0, atol=1000 * error, err_msg=f"{decimation}")


@pytest.mark.parametrize("decimation", [10, 200])
def test_the_samples_may_change_their_type_and_be_read_only(decimation):
    x = np.random.default_rng(2).integers(-999, 999, (2, 40 * decimation))
    demodulator, pieces = Demodulator(RATE, CARRIER, decimation, oversample=2), []
    for piece, dtype in zip(np.array_split(x, 7, axis=1), "hhfdhBf", strict=True):
        piece[:] = given = piece.astype(dtype)
        given.flags.writeable = False
        pieces.append(demodulator.process(given))
    expected = convolved(x.astype(float), CARRIER, decimation, decimation // 2)
    np.testing.assert_allclose(np.hstack(pieces), expected, rtol=0, atol=2e-3)


@pytest.mark.parametrize("decimation", [10, 200])
def test_a_nan_spoils_only_the_seven_outputs_that_it_falls_under(decimation):
    x = tones([CARRIER] * 2, 40 * decimation)
    x[0, 20 * decimation] = x[1, 0] = np.nan
    spoilt = np.isnan(Demodulator(RATE, CARRIER, decimation).process(x))
    assert [np.flatnonzero(each).tolist() for each in spoilt] == [[*range(14, 21)], [0]]


def test_a_buffer_may_be_refilled_as_soon_as_the_call_returns():
    x, buffer = tones([CARRIER], 1000), np.empty((1, 100))
    demodulator, pieces = Demodulator(RATE, CARRIER, 10), []
    for piece in np.hsplit(x, 10):
        buffer[:] = piece
        pieces.append(demodulator.process(buffer))
    np.testing.assert_allclose(np.hstack(pieces), 1, atol=1e-4)


@pytest.mark.parametrize("start", [10**12, 10**17 + 1])
def test_the_phase_has_not_drifted_after_a_trillion_samples(start):
    step = Fraction(CARRIER) / Fraction(RATE)
    cycles = np.array([float(step * (start + k) % 1) for k in range(2000)])
    z = Demodulator(RATE, CARRIER, 100, start=start).process([np.cos(2 * np.pi * cycles + 0.4)])
    assert abs(np.angle(z.mean()) - 0.4) < 1e-6


def test_each_channel_may_have_its_own_carrier():
    carriers, phases = [5e4, 1.3e5, 3.1e5], np.array([[0.1], [-2.0], [3.0]])
    z = Demodulator(RATE, carriers, 40).process(tones(carriers, 2000, phases))
    assert np.abs(z - np.exp(1j * phases)).max() < 1e-4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((RATE, 6e5, 10), "carrier: .*Nyquist"),
        ((RATE, np.nan, 10), "carrier: .*finite"),
        ((RATE, [], 10), "carrier: is empty"),
        ((0, 1, 10), "sample_rate: .*above zero"),
        ((RATE, CARRIER, 2.5), "decimation: .*whole number"),
        ((RATE, CARRIER, 10**9), "decimation: .*out of range"),
        ((RATE, 1e3, 10), "decimation: .*mirror image.*at least 425"),
    ],
)
def test_impossible_settings_are_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        Demodulator(*arguments)


@pytest.mark.parametrize("samples", [np.ones(9), np.ones((2, 9), complex), np.ones((3, 9))])
def test_samples_of_the_wrong_shape_or_type_are_refused(samples):
    demodulator = Demodulator(RATE, CARRIER, 10)
    demodulator.process(np.ones((2, 9)))
    with pytest.raises(InputError, match="samples: "):
        demodulator.process(samples)
