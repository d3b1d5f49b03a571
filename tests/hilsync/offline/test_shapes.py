"""Oscillators that start late, stop early or ring down, and pulses that ring."""

import re

import numpy as np
import pytest
from scipy import signal

from hilsync import analyze
from hilsync.analysis import State
from hilsync.errors import InputError
from hilsync.offline.convert import as_run
from hilsync.readers import FileOptions
from support import command

T = np.arange(10_000) / 1000
THETA = 2 * np.pi * 31 * T
PAIR = np.exp(1j * (THETA + np.array([[0], [1]])))
KINDS = pytest.mark.parametrize("kind", [np.real, np.asarray], ids=["waveform", "iq"])


@pytest.fixture
def saved(tmp_path):
    def write(x, noise=0.01):
        x, random = np.atleast_2d(x), np.random.default_rng(0)
        x = x + noise * random.normal(size=x.shape)
        if np.iscomplexobj(x):
            x = x + 1j * noise * random.normal(size=x.shape)
        np.save(tmp_path / "a.npy", x.T)
        return tmp_path / "a.npy"

    return write


@pytest.fixture
def judged(saved):
    return lambda x, noise=0.01, **options: analyze(saved(x, noise), rate_hz=1000, **options)


def said(result):
    return " ".join(result.notes)


def advised(result):
    found = re.findall(r"--(from|to) ([\d.]*\d)", said(result))
    return {{"from": "start_s", "to": "end_s"}[option]: float(value) for option, value in found}


def pulses(ringing_hz=110, decay_s=0.015, wave=np.sin, t=T):
    """Ten a second."""
    return np.exp(-(t % 0.1) / decay_s) * wave(2 * np.pi * ringing_hz * (t % 0.1))


@KINDS
@pytest.mark.parametrize("start_s", [0.5, 4, 9])
@pytest.mark.parametrize("late", [[1, 1], [0, 1]], ids=["both", "one"])
def test_a_late_start_gives_the_frequency_and_a_from_that_works(judged, kind, start_s, late):
    x = kind(PAIR * (start_s * np.c_[late] <= T))
    result = judged(x)
    np.testing.assert_allclose(result.frequency_hz, 31, atol=0.01)
    np.testing.assert_allclose(result.amplitude, 1, atol=0.02)
    assert [each.state for each in result.episodes] == [State.UNKNOWN, State.FULLY_LOCKED]
    assert result.state == State.UNKNOWN
    assert start_s <= result.episodes[1].start_s == advised(result)["start_s"] < start_s + 0.4
    again = judged(x, **advised(result))
    assert (again.state, advised(again)) == (State.FULLY_LOCKED, {})


@KINDS
def test_an_oscillation_that_grows_from_noise_is_measured_once_it_is_steady(judged, kind):
    free = PAIR * np.exp(2j * np.pi * np.outer([0, 1], T))
    x = kind(free / np.sqrt(1 + np.exp(8 * (6 - T))))
    result = judged(x, 0.05)
    np.testing.assert_allclose(result.frequency_hz, [31, 32], atol=0.01)
    assert judged(x, 0.05, **advised(result)).state == State.UNSYNCHRONIZED


@KINDS
def test_an_early_stop_points_to_to(judged, kind):
    result = judged(kind(PAIR * (T < 3)))
    np.testing.assert_allclose(result.frequency_hz, 31, atol=0.01)
    assert re.search(r"stop early, at about 3(\.0\d)? s", said(result))
    assert judged(kind(PAIR * (T < 3)), **advised(result)).state == State.FULLY_LOCKED


@pytest.mark.parametrize(
    ("x", "noise"),
    [
        pytest.param(PAIR.real * (T > 6), 0, id="zeros"),
        pytest.param(PAIR.real * (T > 9.2) + 0.1 * np.cos(2 * np.pi * 50 * T), 0.01, id="hum"),
        pytest.param(PAIR * (T > 6) + 0.2, 0.01, id="feedthrough"),
        pytest.param((PAIR.real + 5) * (T > 6), 0.01, id="bias"),
    ],
)
def test_a_silent_channel_need_not_show_only_noise(judged, x, noise):
    result = judged(x, noise)
    np.testing.assert_allclose(result.frequency_hz, 31, atol=0.02)
    assert (result.state, list(advised(result))) == (State.UNKNOWN, ["start_s"])


def test_a_long_record_may_be_silent_where_it_is_planned_from(judged, monkeypatch):
    monkeypatch.setattr("hilsync.offline.preparing._stretch", lambda recording: 2048)
    result = judged(PAIR.real * (T > 8))
    np.testing.assert_allclose(result.frequency_hz, 31, atol=0.01)
    assert 8 < advised(result)["start_s"] < 8.3


def test_notes_count_from_the_file_and_episodes_from_the_part(judged):
    result = judged(PAIR.real * (T > 4), start_s=1, end_s=8)
    assert result.episodes[1].start_s + 1 == pytest.approx(advised(result)["start_s"])
    assert result.episodes[1].end_s == pytest.approx(7, abs=0.05)


def test_oscillators_that_never_run_together_are_never_locked(judged):
    result = judged(PAIR.real * [T < 3, T > 6])
    np.testing.assert_allclose(result.frequency_hz, 31, atol=0.01)
    assert [each.state for each in result.episodes] == [State.UNKNOWN]


@KINDS
@pytest.mark.parametrize(
    "size",
    [np.where(T < 4, 0.2, 1), 1 + 0.9 * np.exp(0.5j * np.pi * T), np.ones(T.size)],
    ids=["step", "beat", "steady"],
)
def test_an_oscillator_that_only_weakens_is_not_silent(judged, kind, size):
    result = judged(kind(PAIR * [np.ones(T.size), size]))
    assert "measured" not in said(result)


def test_a_steady_record_is_read_once(judged, monkeypatch):
    monkeypatch.setattr("hilsync.offline.files._survey_part", pytest.fail)
    assert judged(PAIR.real).state == State.FULLY_LOCKED


@KINDS
@pytest.mark.parametrize("decay_s", [0.12, 1, 5])
@pytest.mark.parametrize("trigger_s", [0, 2])
def test_a_ring_down_gives_its_frequency_and_says_that_it_decays(judged, kind, decay_s, trigger_s):
    result = judged(kind(PAIR[0] * np.exp((trigger_s - T) / decay_s) * (trigger_s <= T)))
    assert result.frequency_hz == pytest.approx(31, abs=0.02 / decay_s)
    assert "decays" in said(result)
    assert "`hilsync resonator`" in said(result)


@KINDS
def test_a_ring_down_is_measured_apart_from_the_drive_before_it(judged, kind):
    since_s = T - 4
    z = np.exp(2j * np.pi * np.where(T < 4, 31.3, 31) * since_s - np.maximum(since_s, 0) / 0.6)
    result = judged(kind(z))
    assert result.frequency_hz == pytest.approx(31, abs=0.02)
    assert re.search(r"Before the decay it is at 31\.(3|29)", said(result))


@KINDS
def test_each_of_several_ring_downs_is_measured_over_its_own_time(judged, kind):
    hertz = np.array([31, 37, 31])
    result = judged(kind(np.exp(np.outer(2j * np.pi * hertz - [5, 1, 5], T))))
    np.testing.assert_allclose(result.frequency_hz, hertz, atol=0.1)
    assert result.state == State.UNKNOWN


@pytest.mark.parametrize(
    "x",
    [
        pytest.param(pulses(), id="plain"),
        pytest.param(pulses(43, 0.02), id="few cycles"),
        pytest.param(pulses(187, 0.04, np.cos), id="no fundamental"),
        pytest.param(pulses() - pulses(t=T - 0.03), id="both edges"),
        pytest.param(pulses(t=T + np.repeat(3e-4 * np.sin(np.arange(100) ** 2), 100)), id="jitter"),
    ],
)
@pytest.mark.parametrize(("hertz", "state"), [(10, State.FULLY_LOCKED), (11, State.UNSYNCHRONIZED)])
def test_pulses_that_ring_are_followed_at_their_rate(judged, x, hertz, state):
    result = judged([x, 2 * np.cos(2 * np.pi * hertz * T)])
    np.testing.assert_allclose(result.frequency_hz, [10, hertz], atol=0.01)
    assert result.state == state
    assert "pulses that ring" in said(result)


def test_a_stated_carrier_overrules_the_rate_of_pulses(judged):
    assert judged(pulses(decay_s=0.04), carrier_hz=110).frequency_hz == pytest.approx(110, abs=0.1)


def test_a_leak_of_pulses_is_no_oscillator(judged):
    assert judged([pulses(), 0.03 * pulses()], 0.002).state == State.UNKNOWN


@pytest.mark.parametrize(
    "x",
    [
        pytest.param((1 + 0.8 * np.cos(THETA / 10)) * np.cos(THETA), id="AM"),
        pytest.param(np.cos(THETA + np.cos(THETA / 10)), id="FM"),
        pytest.param((1 - 0.5 * signal.sawtooth(THETA / 9.5)) * np.cos(THETA), id="sawtooth AM"),
        pytest.param(np.cos(THETA) + 0.6 * np.cos(0.8 * THETA), id="two tones"),
        pytest.param(np.cos(THETA) + 0.2 * signal.square(THETA / 2), id="cross-talk"),
        pytest.param(np.exp(5 * np.cos(THETA) - 5) * (1 + 0.3 * np.cos(THETA / 4)), id="period 4"),
    ],
)
def test_sidebands_and_subharmonics_are_not_taken_for_pulses(judged, x):
    assert judged(x).frequency_hz == pytest.approx(31, abs=0.05)


def test_the_function_takes_a_run_file_as_the_command_does(saved):
    with as_run([saved(PAIR)], FileOptions(rate_hz=1000)) as run:
        result = analyze(run.path, start_s=2, topology="ring")
        printed = command("analyze", run.path, "--from 2 --topology ring --json").json
        assert (result.to_json(), result.winding) == (printed, 0)
        with pytest.raises(InputError, match="describes itself"):
            analyze(run.path, channels_in="rows")
