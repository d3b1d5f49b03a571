import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from hilsync.estimate.correction import Corrector
from hilsync.estimate.lockin_filter import passband_for
from hilsync.interfaces.data import Correction, Flag, Frame, Passband, RecordInfo

STEP_S, POLE_S = 1e-3, 3e-3
TIMES_S = np.arange(600) * STEP_S
MIXING = np.array([[1, 0.05j], [-0.03, 1]])
GAIN = np.array([2, 0.5j])
FILTERS = ((POLE_S, 4), (POLE_S / 2, 2))
CORRECTION = Correction(FILTERS, Passband(5.0, 200.0), MIXING, GAIN)


def oscillators(times_s):
    t = times_s[:, None]
    return (1 + 0.2 * np.cos(2 * np.pi * 31 * t)) * np.exp(2j * np.pi * np.array([-20, 30]) * t)


def frames():
    """Through SciPy's filters, each less its delay, as the drivers give their times."""
    fine_s = np.arange(-0.1, 0.7, STEP_S / 20)
    channels = []
    for raw, (pole_s, poles) in zip(MIXING @ (GAIN * oscillators(fine_s)).T, FILTERS, strict=True):
        stages = signal.lti([], [-1 / pole_s] * poles, pole_s**-poles)
        x, y = (signal.lsim(stages, part, fine_s - fine_s[0])[1] for part in (raw.real, raw.imag))
        channels.append(np.interp(TIMES_S + poles * pole_s, fine_s, x + 1j * y))
    return np.transpose(channels) / GAIN


@pytest.fixture(scope="module")
def seen():
    return frames()


@settings(max_examples=20, derandomize=True, deadline=None)
@given(cuts=st.lists(st.integers(1, 599), max_size=12, unique=True))
def test_filter_and_cross_talk_are_undone_however_the_samples_come(seen, cuts):
    corrector, count = Corrector(CORRECTION, STEP_S), 0
    assert abs(seen - oscillators(TIMES_S)).max() > 0.2
    for rows in np.split(np.arange(600), sorted(cuts)):
        frame = corrector.process(Frame(seen[rows], TIMES_S[rows[0]]))
        times_s = frame.first_s + np.arange(len(frame.z)) * STEP_S
        assert frame.z == pytest.approx(oscillators(times_s), abs=2e-3)
        count += len(frame.z)
    assert count > 500


def test_nothing_is_mixed_across_a_gap_and_a_flag_lasts_as_long_as_its_samples(seen):
    corrector, overload = Corrector(CORRECTION, STEP_S), np.array([Flag.OVERLOAD, 0], np.uint8)
    corrector.process(Frame(9 * seen[:200], 0.0))
    assert not len(corrector.process(Frame(seen[300:310], 0.3, after_gap=True)).z)
    corrector.process(Frame(9 * seen[310:320], 0.31, overload))
    for first in range(320, 600, 10):
        frame = corrector.process(Frame(seen[first : first + 10], TIMES_S[first]))
        if frame.flags is None:
            times_s = frame.first_s + np.arange(len(frame.z)) * STEP_S
            assert frame.z == pytest.approx(oscillators(times_s), abs=2e-3)
    assert frame.flags is None


def test_a_records_frequencies_are_unmixed_with_its_amplitudes():
    z, hertz = np.array([1, 1j]), np.array([100.0, 140.0])
    y = MIXING @ z
    slope = MIXING @ (2j * np.pi * hertz * z) / y
    info = RecordInfo(0.0, 1e-3, slope.imag / (2 * np.pi), growth_per_s=slope.real)
    frame = Frame(y[None], 0.0, record_info=info)
    frame = Corrector(Correction(crosstalk=MIXING), None).process(frame)
    assert frame.z[0] == pytest.approx(z)
    assert frame.record_info.frequency_hz == pytest.approx(hertz)
    assert frame.record_info.growth_per_s == pytest.approx([0, 0], abs=1e-9)


def test_a_filter_that_passes_the_beats_is_left_alone(seen):
    assert passband_for([seen], STEP_S, ((1e-5, 4),) * 2, 200.0) is None
    assert passband_for([seen], STEP_S, FILTERS, 200.0).centre_hz == pytest.approx(5, abs=1)
