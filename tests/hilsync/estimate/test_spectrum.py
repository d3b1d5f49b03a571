import numpy as np
import pytest
from scipy import signal

from hilsync.estimate.spectrum import find_line
from support import recording

N, F = 8000, 0.01234
ANGLE = 2 * np.pi * F * np.arange(N)


def noise(seed=0, n=N):
    return np.random.default_rng(seed).normal(size=n)


@pytest.mark.parametrize(
    "x",
    [
        pytest.param(1e6 + np.cos(ANGLE), id="large offset"),
        pytest.param(np.cos(ANGLE) + 3 * noise(), id="buried in noise"),
        pytest.param(np.cos(ANGLE) + np.linspace(0, 10, N) ** 2, id="curved baseline"),
        pytest.param(np.cos(ANGLE) + 5 * np.cos(ANGLE / 40), id="swell"),
        pytest.param(np.cos(ANGLE) + 0.05 * np.cumsum(noise()), id="wandering baseline"),
        pytest.param(signal.square(ANGLE), id="square"),
        pytest.param(signal.sawtooth(ANGLE), id="sawtooth"),
        pytest.param(signal.square(ANGLE, 0.04), id="pulses"),
        pytest.param(0.9 * np.cos(ANGLE) + np.cos(2 * ANGLE), id="strong harmonic"),
        pytest.param(np.cos(ANGLE) + 0.6 * np.cos(ANGLE / 2), id="period doubled"),
    ],
)
def test_the_fundamental_is_found(x):
    assert find_line(x).frequency == pytest.approx(F, abs=0.3 / N)


def test_the_amplitude_and_the_noise_under_the_line_are_measured():
    line = find_line(2 * np.cos(ANGLE) + 0.1 * noise())
    assert line.amplitude == pytest.approx(2, rel=0.01)
    # Mixing doubles the amplitude, so white noise of variance σ² gives |z|² = 4σ² a unit of band.
    assert line.noise == pytest.approx(4 * 0.1**2, rel=0.4)


def test_a_stated_carrier_picks_the_weaker_of_two_lines():
    x = np.cos(ANGLE) + 0.01 * np.cos(3.7 * ANGLE)
    assert find_line(x, near=4 * F).frequency == pytest.approx(3.7 * F, abs=0.3 / N)


@pytest.mark.parametrize("x", [np.zeros(N), np.full(N, 3.3), np.arange(N) * 0.1, np.arange(5.0)])
def test_a_constant_or_a_ramp_has_no_line(x):
    assert find_line(x) is None


def test_a_signal_whose_power_underflows_is_passed_over_quietly():
    assert find_line(1e-200 * np.cos(ANGLE / 30)) is None


@pytest.mark.parametrize("cutoff", [None, 0.05, 0.4])
def test_noise_has_no_line_even_behind_a_low_pass_filter(cutoff):
    for seed in range(10):
        x = noise(seed, 20_000)
        if cutoff:
            x = signal.sosfilt(signal.butter(8, cutoff, output="sos"), x)
        assert find_line(x) is None


@pytest.mark.parametrize("cycles", [6, 12, 24])
def test_a_short_irregular_oscillation_wins_over_faint_pickup(cycles):
    t = np.arange(200 * cycles) / 200
    for seed in range(10):
        heights = np.interp(t, np.arange(cycles + 1), 1 + 0.5 * noise(seed, cycles + 1))
        x = heights * (0.5 + np.cos(2 * np.pi * t)) + 0.003 * np.cos(2 * np.pi * 50 * t)
        assert find_line(x).frequency * 200 == pytest.approx(1, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first_column"),
    [
        ("kiss-chaotic-pair/Izero.txt", 1),
        ("kiss-chaotic-pair/I0_08.txt", 1),
        ("kiss-12-chaotic/oc090420_1.txt", 0),
    ],
)
def test_any_stretch_of_a_chaotic_electrode_gives_its_main_oscillation(name, first_column):
    for x in np.loadtxt(recording(name)).T[first_column:]:
        for n in (1400, 2000, 3000, 4000, 8000):
            found = [find_line(x[at : at + n]).frequency * 200 for at in range(0, x.size - n, n)]
            np.testing.assert_allclose(found, 1.18, atol=0.17)
