import tracemalloc

import allantools
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from hilsync.analysis import _stability_kernel as kernel
from hilsync.analysis.stability import AllanDeviation, PhaseNoise

STEP_S = 1e-3


def result(kind, steps, size=1000):
    accumulator = kind(STEP_S, steps.shape[1])
    for at in range(0, len(steps), size):
        accumulator.push(steps[at : at + size])
    return accumulator.result()


def noise(rows):
    """Steps of white frequency noise and of white phase noise, both off the reference."""
    random = np.random.default_rng(1)
    return 0.3 + 0.01 * np.c_[random.normal(size=rows), np.diff(random.normal(size=rows + 1))]


def test_allan_deviation_agrees_with_allantools():
    steps = noise(50_000)
    ours = result(AllanDeviation, steps, size=777)
    assert ours.x.tolist() == [STEP_S * 2**k for k in range(15)]
    for column, found in zip(steps.T, ours.y.T, strict=True):
        hertz = column / (2 * np.pi * STEP_S)
        theirs = allantools.oadev(hertz, 1 / STEP_S, "freq", ours.x)[1]
        assert found[:5] == pytest.approx(theirs[:5], rel=1e-7)
        assert found[:10] == pytest.approx(theirs[:10], rel=0.06)


def test_phase_noise_has_the_closed_form_at_every_stage_of_the_cascade():
    curve = result(PhaseNoise, noise(400_000))
    white = np.full(curve.x.size, 0.01**2 * STEP_S)
    walk = white / (4 * np.sin(np.pi * curve.x * STEP_S) ** 2)
    error_db = curve.y - 10 * np.log10(np.c_[walk, white])
    assert (np.diff(curve.x) > 0).all()
    assert curve.x[0] < 0.03
    assert np.abs(error_db[curve.x > 4]).max() < 0.8
    assert np.abs(error_db[(curve.x > 0.25) & (curve.x < 4)].mean(axis=0)).max() < 0.4


def test_white_phase_noise_stays_flat_down_to_the_lowest_offsets():
    curve = result(PhaseNoise, noise(2_500_000)[:, 1:], size=100_000)
    assert curve.y[:12].mean() == pytest.approx(10 * np.log10(0.01**2 * STEP_S), abs=4)


def test_a_strong_tone_does_not_fold_down_to_low_offsets():
    steps = noise(40_000)[:, :1]
    tone = 0.5 * np.sin(2 * np.pi * 230 * STEP_S * np.arange(len(steps)))[:, None]
    clean, toned = result(PhaseNoise, steps), result(PhaseNoise, steps + tone)
    assert np.abs(toned.y - clean.y)[clean.x < 100].max() < 0.1


@pytest.mark.parametrize("kind", [AllanDeviation, PhaseNoise])
def test_nothing_reaches_across_an_unknown_step(kind):
    steps = noise(6000)
    steps[3000] = np.nan
    jumped = steps.copy()
    jumped[3000:] += 1
    assert result(kind, jumped).y == pytest.approx(result(kind, steps).y, rel=1e-6)


@pytest.mark.parametrize("kind", [AllanDeviation, PhaseNoise])
def test_the_size_of_the_pieces_makes_no_difference(kind):
    steps = noise(1500)
    assert result(kind, steps, 7).y == pytest.approx(result(kind, steps, 1500).y)


@pytest.mark.parametrize("kind", [AllanDeviation, PhaseNoise])
def test_a_long_stream_is_not_kept(kind):
    steps, accumulator = noise(20_000), kind(STEP_S, 2)
    tracemalloc.start()
    for _ in range(30):
        accumulator.push(steps)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < steps.nbytes


def test_the_kernels_are_a_windowed_transform_and_a_decimating_filter():
    steps = noise(5000).T.copy()
    steps[0, 700] = np.nan
    rest, fresh = steps[:, :90].copy(), steps[:, 90:].copy()
    segments = sliding_window_view(steps, kernel.SEGMENT, axis=1)[:, :: kernel.SEGMENT // 2]
    power = (
        np.abs(np.fft.rfft((segments - segments.mean(axis=2, keepdims=True)) * kernel.HANN)) ** 2
    )
    kernel.welch(rest, fresh, segments.shape[1], sums := np.zeros((2, kernel.SEGMENT // 2, 2)))
    assert sums[0, 1:] / sums[1, 1:] == pytest.approx(np.nanmean(power, axis=1).T[1:-1], rel=1e-5)
    slower = sliding_window_view(steps, kernel.LOWPASS.size, axis=1)[:, :: kernel.FACTOR]
    kernel.decimate(rest, fresh, found := np.empty(slower.shape[:2]))
    assert found == pytest.approx(slower @ kernel.LOWPASS, rel=1e-12, nan_ok=True)
