"""Signals that invite a confident wrong answer."""

import numpy as np
import pytest

from hilsync.analysis import Analyzer, State
from hilsync.errors import InputError
from hilsync.offline.files import analyze

T = np.arange(4000) / 200
HERTZ = np.array([10, 10.3, 10.7])
FREE = 2 * np.pi * np.outer(T, HERTZ)
LOCKED = 2 * np.pi * 10 * T[:, None] + [0, 1]
HUM = np.cos(2 * np.pi * 50 * T)[:, None]


@pytest.fixture
def save(tmp_path):
    def write(signals, noise=0.01, timed=True):
        signals = signals + noise * np.random.default_rng(0).normal(size=signals.shape)
        path = tmp_path / "data.csv"
        np.savetxt(path, np.column_stack([T, signals]) if timed else signals, "%.10g", ",")
        return path

    return write


def noted(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


def as_pairs(z):
    return np.ascontiguousarray(z).view(float)


@pytest.mark.parametrize(("hum", "shift_hz"), [(1.05, 0), (5, 0), (3, 30)])
def test_oscillators_are_preferred_to_stronger_mains_hum(save, hum, shift_hz):
    result = analyze(save(np.cos(FREE + 2 * np.pi * shift_hz * T[:, None]) + hum * HUM))
    assert result.state == State.UNSYNCHRONIZED
    np.testing.assert_allclose(result.frequency_hz, HERTZ + shift_hz, atol=0.01)
    assert noted(result, f"{10 + shift_hz} Hz", "50 Hz", "--carrier")


def test_oscillators_at_the_mains_frequency_are_followed_with_a_note(save):
    result = analyze(save(np.cos(5 * LOCKED)))
    assert result.state == State.FULLY_LOCKED
    assert noted(result, "may be mains hum")


def test_a_stated_carrier_may_be_the_mains_frequency(save):
    result = analyze(save(np.cos(FREE) + 2 * HUM), carrier_hz=50)
    np.testing.assert_allclose(result.frequency_hz, 50, atol=0.01)


def test_a_second_strong_line_is_named(save):
    result = analyze(save(np.cos(FREE) + 2 * np.cos(2 * np.pi * 37 * T)[:, None]))
    assert noted(result, "10 Hz", "37 Hz", "--carrier")


def test_ordinary_harmonics_need_no_note(save):
    assert not noted(analyze(save(np.sign(np.cos(FREE + 0.1)))), "--carrier")


def test_a_second_harmonic_may_be_stronger_than_the_fundamental(save):
    result = analyze(save(np.cos(FREE) + 1.5 * np.cos(2 * FREE)))
    np.testing.assert_allclose(result.frequency_hz, HERTZ, atol=0.01)
    assert noted(result, "10 Hz", "20 Hz", "--carrier")


def test_iq_circles_beside_the_origin_give_unknown_with_their_centre(save):
    result = analyze(save(as_pairs(np.exp(0.1j * FREE)) + 1.5), kind="iq")
    assert result.state == State.UNKNOWN
    assert "X = 1.5, Y = 1.5" in result.reason


@pytest.mark.parametrize("wobble", [0, 0.03 * np.exp(1j * LOCKED), 0.3j * np.sin(LOCKED)])
def test_steady_iq_is_locked_despite_noise_ripple_or_a_swing(save, wobble):
    z = np.ones((T.size, 2)) + wobble
    assert analyze(save(as_pairs(z + 0j), 0.005), kind="iq").state == State.FULLY_LOCKED


@pytest.mark.parametrize("last_s", [0.6, 1])
def test_a_record_that_ends_in_a_slip_is_not_locked(save, last_s):
    slip = 2 * np.pi * np.outer(np.maximum(T - 20 + last_s, 0) / last_s, [0, 1])
    result = analyze(save(np.cos(LOCKED + slip)))
    assert result.state == State.UNKNOWN
    assert "move away" in result.reason


def test_a_live_window_stops_claiming_lock_as_a_slip_begins():
    analyzer = Analyzer(("a", "b", "c"), 0.01, 10.0)
    analyzer.push(np.ones((2000, 3), complex))
    assert analyzer.snapshot().state == State.FULLY_LOCKED
    analyzer.push(np.exp(1j * np.outer(np.linspace(0, 1, 10), [1, 0, 0])))
    assert analyzer.snapshot().state == State.UNKNOWN
    assert "oscillator a " in analyzer.snapshot().reason


@pytest.mark.parametrize(("turn", "low", "word"), [(1, 0, "cycles"), (360, -180, "degrees")])
def test_the_size_of_a_wrap_gives_the_phase_unit(save, turn, low, word):
    result = analyze(save(np.outer(T, HERTZ) % 1 * turn + low, 0.001), kind="phase")
    np.testing.assert_allclose(result.frequency_hz, HERTZ, atol=0.01)
    assert noted(result, word, "--phase-unit")


def test_noise_that_spans_one_radian_is_no_wrap(save):
    assert noted(analyze(save(np.zeros((T.size, 2)), 0.13), kind="phase"), "radians")


@pytest.mark.parametrize(("phases", "noise"), [(FREE, 0), (FREE * [1, 2, 3], 0.01)])
def test_an_unwrapped_phase_is_not_taken_for_the_time(save, phases, noise):
    path = save(phases, noise, timed=False)
    with pytest.raises(InputError, match="--rate"):
        analyze(path, kind="phase")
    assert len(analyze(path, kind="phase", rate_hz=200).names) == 3


@pytest.mark.parametrize(("rows", "size"), [(2000, 300), (slice(2000, None), 10)])
def test_a_spike_or_a_baseline_step_is_bridged_with_a_note(save, rows, size):
    x = np.cos(LOCKED)
    x[rows, 1] += size
    result = analyze(save(x))
    assert result.state == State.FULLY_LOCKED
    assert noted(result, "oscillator 2 at 10 s")


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"columns": "2,3"}, "columns"),
        ({"columns": 2}, "columns"),
        ({"files": np.ones((9, 3))}, "files"),
        ({"files": None}, "files"),
        ({"carrier_hz": 10, "bandwidth_hz": 0.05}, "bandwidth_hz"),
    ],
)
def test_an_unusable_argument_is_named(save, options, field):
    with pytest.raises(InputError) as raised:
        analyze(**{"files": save(np.cos(FREE)), **options})
    assert raised.value.field == field
