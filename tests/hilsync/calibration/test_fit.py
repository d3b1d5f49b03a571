"""Fits to recordings that SciPy's integrator or the simulator made from known parameters."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hilsync
from hilsync.calibration.estimate import Measurement
from hilsync.calibration.segment import AmplitudeSegment
from hilsync.experiments import Undetermined, calibrate_files
from hilsync.interfaces.data import FrameInfo
from hilsync.simulator.amplitude import AmplitudeArray
from hilsync.simulator.imperfections import Drift, thermal_kicks
from support import EIGHT, command

RATE, STEP = 1700.0, 0.1
OMEGA = 2.5 * np.array(EIGHT)


def by_scipy(omega, alpha, c, weights, duration, limiter=False):
    def slope(_, z):
        gain = 2 / abs(z) - 2 if limiter else 1 - abs(z) ** 2
        pull = c * (weights @ z - weights.sum(axis=1) * z)
        return (1j * (omega - alpha * abs(z) ** 2) + gain) * z + pull

    z0 = np.exp(2j * np.pi * np.random.default_rng(1).random(len(omega)))
    times = np.arange(0, duration, STEP)
    return solve_ivp(slope, (0, duration), z0, t_eval=times, rtol=1e-7, atol=1e-9).y.T


def ring_of(n):
    return (np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0)) / 2


def noisy(z, size, seed=0):
    return z + size * np.random.default_rng(seed).normal(size=(*z.shape, 2)).view(complex)[..., 0]


def saved(path, z):
    table = np.column_stack([np.arange(len(z)) * STEP / RATE, z.copy().view(float)])
    np.savetxt(path, table, fmt="%.9g", delimiter=",")
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "beta", "k", "limiter", "noise"),
    [(1.5, 0.25, 0, False, 0.01), (-1.0, -0.3, 0.1, False, 0.03), (0.8, 0.3, 0, True, 0.01)],
)
def test_a_file_gives_the_parameters_that_made_it(tmp_path, alpha, beta, k, limiter, noise):
    random = np.random.default_rng(2)
    channel = random.uniform(0.5, 2, 8) * np.exp(1j * np.r_[0, random.uniform(-0.4, 0.4, 7)])
    z = noisy(by_scipy(OMEGA, alpha, k + 1j * beta, ring_of(8), 1500, limiter), noise)
    path = saved(tmp_path / "ring.csv", 1e-3 * channel * z)
    found = command("calibrate", path, "--kind iq --topology ring --json").json
    assert [found[key] for key in ("alpha", "beta", "rate_per_s")] == pytest.approx(
        [alpha, beta, RATE], rel=0.02
    )
    assert found["K"] == pytest.approx(k, abs=0.005)
    assert found["gain"] == ("limiter" if limiter else "vdp")
    assert found["frequency_hz"] == pytest.approx(
        RATE * OMEGA / (2 * np.pi), abs=0.03 * RATE / 6.28
    )
    assert found["scale"] == pytest.approx(1e-3 * abs(channel), rel=0.01)
    assert found["phase"] == pytest.approx(np.angle(channel), abs=0.02)


def test_waveforms_serve_as_well_as_amplitudes(tmp_path):
    z = by_scipy(np.array([-0.5, 0.1, 0.6]), 1.2, 0.2j, (1 - np.eye(3)) / 3, 800)
    times_s = np.arange(0, 799 / RATE, 1e-6)
    slow = np.array([np.interp(times_s * RATE, np.arange(len(z)) * STEP, each) for each in z.T])
    volts = (noisy(slow, 0.02) * np.exp(2j * np.pi * 1e5 * times_s)).real
    np.save(tmp_path / "three.npy", volts.T)
    found = calibrate_files(tmp_path / "three.npy", "all", rate_hz=1e6)
    assert [found.alpha, found.beta, found.rate_per_s] == pytest.approx([1.2, 0.2, RATE], rel=0.02)
    assert found.frequency_hz[0] == pytest.approx(1e5 - 0.5 * RATE / (2 * np.pi), abs=10)


@pytest.mark.slow
def test_the_intervals_cover_the_truth_as_often_as_they_should():
    covered, widths = [], []
    for seed in range(20):
        random = np.random.default_rng(seed)
        array = AmplitudeArray(hilsync.Model(OMEGA, 1.5, 0.25, topology="ring"), np.ones(8))
        drift, parts = Drift(random, 8, 0.003, 2000), []
        for _ in range(30):
            array.retune(hilsync.Model(OMEGA + drift.advance(40), 1.5, 0.25, topology="ring"))
            parts.append(array.sample(STEP, 400, thermal_kicks(random, 0.003, STEP, (400, 8))))
        z = noisy(np.concatenate(parts), 0.02, seed) * random.uniform(0.7, 1.3, 8)
        setup = FrameInfo(tuple("12345678"), "iq", 1.0, STEP / RATE)
        found = Measurement(setup, "file", "ring", [AmplitudeSegment(z, STEP / RATE)]).fit()
        for key, truth in {"alpha": 1.5, "beta": 0.25, "rate_per_s": RATE}.items():
            covered.append(abs(getattr(found, key) - truth) <= getattr(found.errors, key))
            widths.append(getattr(found.errors, key) / truth)
    assert np.mean(covered) >= 0.85
    assert np.median(widths) < 0.015


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.001, 0.05])
def test_a_steady_locked_record_is_refused(tmp_path, noise):
    z = noisy(by_scipy(np.array(EIGHT) / 2, 1.5, 1j, ring_of(8), 900)[4000:], noise)
    result = command("calibrate", saved(tmp_path / "a.csv", z), "--kind iq --topology ring --json")
    assert (result.code, result.out) == (2, "")
    assert "locked and steady" in result.err


@pytest.mark.slow
def test_uncoupled_oscillators_are_refused(tmp_path):
    z = noisy(by_scipy(OMEGA, 1.5, 0, ring_of(8), 600)[200:], 0.01)
    with pytest.raises(Undetermined):
        calibrate_files(saved(tmp_path / "a.csv", z), "ring", kind="iq")


def test_a_short_record_is_refused(tmp_path):
    z = noisy(by_scipy(OMEGA, 1.5, 0.25j, ring_of(8), 12), 0.01)
    with pytest.raises(Undetermined, match="too short"):
        calibrate_files(saved(tmp_path / "a.csv", z), "ring", kind="iq")


@pytest.mark.slow
def test_edges_show_a_cable_on_the_wrong_oscillator(tmp_path):
    weights = ring_of(8)
    weights[2, 3], weights[2, 5] = 0, 0.5
    path = saved(tmp_path / "a.csv", noisy(by_scipy(OMEGA, 1.5, 0.25j, weights, 1500), 0.01))
    edges = command("calibrate", path, "--kind iq --topology ring --edges --json").json["edges"]
    assert np.array(edges["strength"]) == pytest.approx(0.25 * weights, abs=0.015)
    assert [line.split(",")[0] for line in edges["findings"]] == [
        "4 does not drive 3",
        "6 drives 3",
    ]


def test_a_common_tone_gives_each_channels_delay(tmp_path):
    times_s, delays_s = np.arange(40_000) / 2e7, np.array([0, 5e-9, -12e-9])
    np.save(tmp_path / "t.npy", np.cos(2 * np.pi * 2.2e6 * (times_s[:, None] - delays_s)))
    found = command("calibrate", tmp_path / "t.npy", "--rate 2e7 --tone --json").json
    assert found["delay_s"] == pytest.approx(delays_s, abs=2e-11)


def test_separate_oscillators_are_no_common_tone(tmp_path):
    path = saved(tmp_path / "a.csv", by_scipy(OMEGA, 1.5, 0.1j, ring_of(8), 100))
    assert "do not carry one tone" in command("calibrate", path, "--kind iq --tone").err


@pytest.mark.slow
def test_without_a_topology_the_best_is_found_and_named(tmp_path):
    path = saved(tmp_path / "a.csv", noisy(by_scipy(OMEGA[:5], 1.0, 0.25j, ring_of(5), 900), 0.01))
    found = command("calibrate", path, "--kind iq --json").json
    assert (found["topology"], found["beta"]) == ("ring", pytest.approx(0.25, rel=0.02))
    assert "No topology was given" in found["notes"][0]


@pytest.mark.slow
def test_noise_alone_does_not_make_a_limiter(tmp_path):
    z = noisy(by_scipy(np.array([-0.5, 0.5]), 1.5, 0.2j, 0.5 - np.eye(2) / 2, 2000), 0.05)
    found = calibrate_files(saved(tmp_path / "a.csv", z), kind="iq")
    assert (found.gain, found.alpha) == ("vdp", pytest.approx(1.5, abs=1.5 * found.errors.alpha))
