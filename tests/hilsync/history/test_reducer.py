"""Against NumPy's own unwrapping and extremes."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilsync.history import _kernel
from hilsync.history.extremes import Extremes
from hilsync.history.reducer import GAP, ORDER, Layout, Reducer
from hilsync.interfaces.data import Flag, Frame, FrameInfo, RecordInfo

SETUP = FrameInfo(("A", "B", "C"), "iq", 1.6, 0.01, 1000.0)
LAYOUT = Layout.of(SETUP)
TIMES_S = np.arange(3000) * 0.01


def reduced(*frames, setup=SETUP):
    reducer = Reducer(setup)
    return Extremes.joined([reducer.push(frames), reducer.flush()])


def tones(*hertz):
    return np.exp(2j * np.pi * TIMES_S[:, None] * np.array(hertz))


def test_the_angle_is_arctan2():
    z = np.random.default_rng(0).standard_normal(20_000).astype(np.float32)
    z = np.append(z, np.float32([1, 0, 0, 1, -1, 0, 0, -1, 1e-30, -1e-30]))
    _kernel.angles(z, found := np.empty(z.size // 2))
    assert found == pytest.approx(np.arctan2(z[1::2].astype(float), z[::2]), abs=4e-8)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.lists(st.integers(0, 3000), max_size=12))
def test_rows_are_the_extremes_of_their_samples_however_those_are_cut(seed, cuts):
    random = np.random.default_rng(seed)
    phase = np.cumsum(random.normal(random.uniform(-2, 2, 3), 0.05, (3000, 3)), axis=0)
    z = (random.uniform(0.95, 1.05, phase.shape) * np.exp(1j * phase)).astype(np.complex64)
    edges = [0, *sorted(cuts), 3000]
    rows = reduced(*(Frame(z[a:b], 0.01 * a + 0.005) for a, b in pairwise(edges)))

    difference = np.diff(phase, axis=1)
    difference -= 2 * np.pi * np.round(difference[0] / (2 * np.pi))
    truths = {ORDER: abs(z.mean(axis=1)), LAYOUT.phase.start: difference[:, 0]}
    truths |= {LAYOUT.phase.start + 1: difference[:, 1], LAYOUT.amplitude.start + 2: abs(z[:, 2])}
    assert rows.first_s == pytest.approx(TIMES_S[::10] + 0.005)
    for column, truth in truths.items():
        cells = truth.reshape(-1, 10)
        for found, wanted in zip(
            (rows.low, rows.high, rows.last),
            (cells.min(1), cells.max(1), cells[:, -1]),
            strict=True,
        ):
            assert found[:, column] == pytest.approx(wanted, abs=1e-5)
    hertz = 1000 + np.diff(phase[9::10], axis=0) / (2 * np.pi * 0.1)
    assert rows.last[1:, LAYOUT.frequency] == pytest.approx(hertz, abs=1e-5)


def test_a_gap_is_marked_and_adds_no_turn_and_no_frequency():
    z = tones(7, 7, 7) * np.exp([0, 3j, 6j])
    rows = reduced(Frame(z[:1005], 0.0), Frame(z[1012:], 10.12, after_gap=True))
    assert rows.first_s[rows.high[:, GAP] == 1].tolist() == [10.12]
    assert rows.last[:, LAYOUT.phase] == pytest.approx(3, abs=1e-5)
    hertz = rows.last[:, LAYOUT.frequency]
    assert hertz[np.isfinite(hertz)] == pytest.approx(1007)


def test_a_dead_or_unreferenced_channel_has_no_phase_and_spoils_no_other():
    setup = FrameInfo(tuple("ABCD"), "iq", 1.6, 0.01, floor=(0.1,))
    z, layout = tones(3, 3, 4, 4) * [1e-3, 1, 1, 1], Layout.of(setup)
    flags = np.uint8([0, 0, 0, Flag.UNREFERENCED])
    rows = reduced(Frame(z, 0.0, flags), setup=setup)
    assert np.isfinite(rows.last[:, layout.phase]).any(axis=0).tolist() == [False, True, False]
    assert rows.last[-1, layout.phase][1] == pytest.approx(2 * np.pi * TIMES_S[-1])
    assert rows.last[0, layout.amplitude] == pytest.approx([1e-3, 1, 1, 1])


def test_samples_that_are_not_finite_are_left_out():
    z = tones(1, 1, 1)
    z[1503], z[1507, 1] = np.nan, np.inf
    rows = reduced(Frame(z, 0.0))
    assert rows.high[:, ORDER] == pytest.approx(1)
    assert rows.high[:, LAYOUT.phase] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_readout_noise_makes_no_steps_in_a_locked_phase(seed):
    noise = np.random.default_rng(seed).standard_normal((3000, 6)).view(complex)
    z = tones(2, 2, 2) + 0.5 * noise
    assert np.ptp(np.unwrap(np.angle(z[:, 1] / z[:, 0]))) > 4 * np.pi
    assert abs(reduced(Frame(z, 0.0)).last[:, LAYOUT.phase]).max() < np.pi


def test_records_keep_their_own_frequencies():
    setup, hertz = FrameInfo(("A", "B"), "records", None), np.array([2e6, 2.1e6])
    rows = reduced(
        *(
            Frame(
                np.exp(1j * np.array([[5 * t, 6 * t]])), t, record_info=RecordInfo(t, 1e-3, hertz)
            )
            for t in range(10)
        ),
        setup=setup,
    )
    assert rows.last[:, Layout.of(setup).phase].ravel() == pytest.approx(range(10), abs=1e-5)
    assert (rows.last[:, Layout.of(setup).frequency] == hertz).all()


def test_of_a_large_array_a_few_are_followed_and_all_make_r():
    setup = FrameInfo(tuple(map(str, range(1000))), "iq", 1.6, 0.01)
    z = np.ones((20, 1000), complex)
    z[:, 1:21] = -1
    rows = reduced(Frame(z, 0.005), setup=setup)
    assert rows.last.shape == (2, 2 + 15 + 16 + 16)
    assert rows.last[:, ORDER] == pytest.approx(0.96)


@pytest.mark.parametrize("seed", range(5))
def test_a_channel_that_dies_gains_hardly_a_turn_and_a_faint_one_keeps_its_phase(seed):
    z = tones(2, 2, 2.1) * [1, 1, 0.01]
    z[1000:2500, 0] = 0
    z += 1e-4 * np.random.default_rng(seed).standard_normal((3000, 6)).view(complex)
    assert np.ptp(np.unwrap(np.angle(z[:, 1] / z[:, 0]))) > 20 * np.pi
    turns = reduced(Frame(z, 0.0)).last[:, LAYOUT.phase] / (2 * np.pi)
    assert np.isnan(turns[105:245, 0]).all()
    assert turns[-1] == pytest.approx([0, 3], abs=0.02)
