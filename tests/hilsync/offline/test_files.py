import tracemalloc

import numpy as np
import pytest
from scipy import signal

from hilsync.analysis import State
from hilsync.offline.files import analyze
from support import command, recording

FREE, COUPLED = "kiss-chaotic-pair/Izero.txt", "kiss-chaotic-pair/I0_08.txt"
T = np.arange(3000) / 500
THETA = 2 * np.pi * 12.3 * T


@pytest.fixture
def save(tmp_path):
    def write(*columns, header=""):
        path = tmp_path / "data.csv"
        np.savetxt(path, np.column_stack(columns), "%.8g", ",", header=header, comments="")
        return path

    return write


@pytest.mark.parametrize(
    ("name", "state", "hertz", "coherence"),
    [(FREE, "unsynchronized", [1.2094, 1.1964], 0.63), (COUPLED, "fully_locked", 1.203, 0.95)],
)
def test_real_chaotic_pairs_are_told_apart_with_no_options(name, state, hertz, coherence):
    result = command("analyze", recording(name), "--json").json
    assert result["state"] == state
    found = [each["frequency_hz"] for each in result["oscillators"]]
    np.testing.assert_allclose(found, hertz, atol=0.002)
    assert result["phase_coherence"] == pytest.approx(coherence, abs=0.03)
    assert result["window"] == pytest.approx(165.1, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "state"), [(FREE, "unsynchronized"), (COUPLED, "fully_locked")])
@pytest.mark.parametrize(
    ("start_s", "length_s"),
    [(0, 5), (10, 10), (5, 15), (85, 20), (40, 30), (25, 60), (105, 60), (0, 80), (45, 80)],
)
def test_part_of_a_real_pair_gives_the_same_state_or_if_short_none(name, state, start_s, length_s):
    result = analyze(recording(name), start_s=start_s, end_s=start_s + length_s)
    assert result.state.value in ([state] if length_s >= 60 else [state, "unknown"])
    np.testing.assert_allclose(result.frequency_hz, 1.2, atol=0.01 + 0.5 / length_s)


def test_twelve_real_electrodes_agree_with_their_hilbert_phases():
    path = recording("kiss-12-chaotic/oc090420_1.txt")
    band = signal.butter(3, [0.9, 1.5], "band", fs=200, output="sos")
    theta = np.unwrap(np.angle(signal.hilbert(signal.sosfiltfilt(band, np.loadtxt(path).T))))
    result = analyze(path, rate_hz=200)
    assert result.state == State.UNSYNCHRONIZED
    expected = (theta[:, -500] - theta[:, 500]) / (2 * np.pi * 45)
    np.testing.assert_allclose(result.frequency_hz, expected, atol=0.03)


def test_five_cycles_of_real_square_waves_give_a_phase_but_no_verdict():
    result = analyze([recording(f"analog-pll/pll_u_{end}.csv") for end in ("ref", "out")])
    assert result.state == State.UNKNOWN
    assert "too short" in result.reason
    np.testing.assert_allclose(result.frequency_hz, [1000.1, 1001.3], atol=0.3)
    np.testing.assert_allclose(result.amplitude, [9.495, 11.38], rtol=0.005)
    assert np.degrees(result.phase[1]) == pytest.approx(101.3, abs=0.5)


@pytest.mark.parametrize(
    ("kind", "columns"),
    [
        ("waveform", [np.cos(THETA), np.cos(THETA + 1)]),
        ("iq", [np.cos(THETA), np.sin(THETA), np.cos(THETA + 1), np.sin(THETA + 1)]),
        ("phase", [THETA, THETA + 1]),
        ("phase", [THETA % (2 * np.pi), (THETA + 1) % (2 * np.pi)]),
    ],
)
def test_waveforms_iq_and_phases_give_the_same_answer(save, kind, columns):
    result = analyze(save(T, *columns), kind=kind)
    assert result.state == State.FULLY_LOCKED
    np.testing.assert_allclose(result.frequency_hz, 12.3, atol=1e-3)
    np.testing.assert_allclose(result.phase, [0, 1], atol=1e-3)
    assert result.order_parameter == pytest.approx(np.cos(0.5), abs=1e-3)


def test_an_unwrapped_phase_may_gain_several_cycles_a_sample(save):
    path = save(T, 1700 * T, 1703 * T, header="t,a (cycles),b (cycles)")
    np.testing.assert_allclose(analyze(path, kind="phase").frequency_hz, [1700, 1703], atol=1e-3)


def test_from_and_to_count_from_the_first_sample(save):
    path = save(T + 100, np.cos(THETA), np.cos(THETA + 5 * np.maximum(T - 4, 0)))
    result = command("analyze", path, "--from 0.2 --to 3.8 --json").json
    assert (result["state"], result["window"]) == ("fully_locked", pytest.approx(3.6, abs=0.02))
    assert analyze(path, start_s=4).state == State.UNSYNCHRONIZED


def test_a_slip_at_the_very_end_of_a_part_is_seen(save):
    path = save(T, np.cos(THETA), np.cos(THETA + np.pi * np.tanh((T - 3.8) / 0.12)))
    result = analyze(path, start_s=1, end_s=4)
    assert (result.state != State.FULLY_LOCKED, result.slips[1]) == (True, 1)
    assert result.window == pytest.approx(3, abs=0.01)


def test_a_part_has_the_mean_frequency_of_all_of_it(save):
    chirp = THETA + 0.1 * T**3
    result = analyze(save(T, np.cos(chirp), np.sin(chirp)), start_s=1, end_s=4)
    assert result.frequency_hz == pytest.approx(12.3 + 0.1 * 63 / 3 / (2 * np.pi), abs=0.002)


@pytest.mark.parametrize(
    "spoilt",
    [
        np.cos(THETA) + 50 * (T > 4),
        np.where(T > 4, np.clip(np.cos(THETA), -0.5, 0.5), np.cos(THETA)),
        np.cos(np.minimum(THETA, THETA[2000])),
        np.where(T > 4, np.nan, np.cos(THETA)),
    ],
    ids=["step", "clipped", "frozen", "missing"],
)
def test_a_fault_just_beyond_a_part_stays_out_of_it(save, spoilt):
    result = analyze(save(T, np.sin(THETA), spoilt), start_s=1, end_s=4)
    assert (result.state, "bridged" in str(result.notes)) == (State.FULLY_LOCKED, False)
    assert result.amplitude == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("second", "reason"),
    [
        (np.clip(np.cos(THETA), -2, 0.7), "oscillator 2 is clipped"),
        (np.clip(np.cos(THETA) * np.where(T > 5, 3, 1), -2, 2), "oscillator 2 is clipped"),
        (np.round(np.clip(200 * np.cos(THETA), -128, 127)), "oscillator 2 is clipped"),
        (np.cos(np.minimum(THETA, THETA[2500])), "oscillator 2 is stale"),
        (np.where(np.abs(T - 3) < 0.01, np.nan, np.cos(THETA)), "gap"),
        (np.zeros(T.size), "No oscillation from oscillator 2"),
        (np.random.default_rng(0).normal(size=T.size), "No oscillation from oscillator 2"),
    ],
)
def test_a_faulty_channel_gives_unknown_with_the_reason(save, second, reason):
    result = analyze(save(T, np.cos(THETA), second))
    assert result.state == State.UNKNOWN
    assert reason in result.reason


def test_missing_rows_are_a_gap_that_can_be_cut_out(save):
    t = np.delete(T, slice(2500, 2510))
    path = save(t, np.cos(2 * np.pi * 12.3 * t), np.sin(2 * np.pi * 12.3 * t))
    assert "gap" in analyze(path).reason
    assert analyze(path, end_s=4.9).state == State.FULLY_LOCKED


@pytest.mark.parametrize(
    ("second", "options"),
    [
        (signal.square(THETA), {}),
        (np.round(6 * np.cos(THETA)), {}),
        (np.clip(np.cos(THETA), -0.7, 0.7), {"allow_clipping": True}),
    ],
)
def test_flat_tops_that_belong_to_the_waveform_are_no_fault(save, second, options):
    assert analyze(save(T, np.cos(THETA), second), **options).state == State.FULLY_LOCKED


@pytest.mark.parametrize("kind", ["waveform", "iq", "phase"])
@pytest.mark.parametrize("rows", [2, 3, 9, 30])
def test_a_handful_of_rows_gives_unknown(save, kind, rows):
    x = np.cos(np.arange(rows))
    path = save(T[:rows], x, x + 1, x, x + 2)
    assert command("analyze", path, "--json --kind", kind).json["state"] == "unknown"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--from 9", "--from: leaves no samples"),
        ("--from 2 --to 1", "--to: 1 s is not after"),
        ("--carrier 300", "Nyquist"),
        ("--columns 2,7", "--columns: 7 is out of range"),
        ("--kind phases", "did you mean 'phase'"),
        ("--kind iq --columns 2", "X, Y pairs"),
        ("--phase-unit deg", "only with --kind phase"),
    ],
)
def test_a_wrong_option_is_named_and_exits_with_2(save, options, message):
    result = command("analyze", save(T, np.cos(THETA), np.sin(THETA)), options)
    assert (result.code, result.out) == (2, "")
    assert message in " ".join(result.err.split())


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr("hilsync.offline.preparing._stretch", lambda recording: 4096)


@pytest.mark.usefixtures("short_stretches")
@pytest.mark.parametrize(
    ("late", "state", "words"),
    [
        (lambda x: x, State.FULLY_LOCKED, ""),
        (lambda x: x + 10, State.FULLY_LOCKED, "bridged"),
        (lambda x: np.clip(x, -0.7, 0.7), State.UNKNOWN, "clipped"),
    ],
)
def test_a_file_is_judged_beyond_the_stretch_that_was_planned_from(tmp_path, late, state, words):
    x = np.cos(0.3 * np.arange(40_000) + [[0], [1]])
    x[1, 30_500:] = late(x[1, 30_500:])
    np.save(tmp_path / "a.npy", x)
    result = analyze(tmp_path / "a.npy", rate_hz=1000)
    assert (result.state, result.window) == (state, pytest.approx(40, abs=0.1))
    assert words in " ".join([result.reason, *result.notes])


@pytest.mark.usefixtures("short_stretches")
def test_a_deep_record_with_under_a_cycle_in_a_stretch_is_still_analysed(tmp_path):
    t = np.arange(300_000) / 1e6
    np.save(tmp_path / "a.npy", np.cos(2 * np.pi * 170 * t + [[0], [1]]) + 0.01 * np.cos(1e6 * t))
    result = analyze(tmp_path / "a.npy", rate_hz=1e6)
    assert result.state == State.FULLY_LOCKED
    np.testing.assert_allclose(result.frequency_hz, 170, atol=0.01)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length_of_a_file(tmp_path, short_stretches):
    def peak(rows):
        np.save(tmp_path / "a.npy", np.cos(0.3 * np.arange(rows)[:, None] + [0, 1]))
        tracemalloc.start()
        try:
            assert analyze(tmp_path / "a.npy", rate_hz=1).state == State.FULLY_LOCKED
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(5000)  # Loads the kernels.
    assert peak(2_400_000) < 1.2 * peak(600_000)
