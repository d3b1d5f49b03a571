import numpy as np
import pytest
from envelopes import N, T, judged, oscillators, read
from hypothesis import given, settings
from hypothesis import strategies as st

from hilsync.analysis import Analyzer
from hilsync.analysis.narrowing import narrowed
from hilsync.interfaces.data import Flag


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("offset", [0.0, -0.3, 1.5])
def test_at_0_db_the_phase_gains_what_the_oscillators_did(random, offset):
    z = oscillators(random, 2) * np.exp(1j * offset * T)
    result, truth = judged(read(random, z, 1.0)), np.unwrap(np.angle(z), axis=0)
    assert (result.state, result.slips.tolist()) == ("fully_locked", [0, 0])
    assert result.omega * (N - 1) == pytest.approx(truth[-1] - truth[0], abs=1)
    assert result.amplitude == pytest.approx(1, abs=0.05)
    assert result.phase[1] == pytest.approx(1, abs=0.05)
    assert "A faster slip would not show" in result.notes[0]


def test_a_real_slip_is_still_seen_in_the_noise(random):
    z = oscillators(random, 2) * np.exp(1j * np.pi * np.tanh((T - 1500) / 60) * [0, 1])
    result = judged(read(random, z, 0.8))
    assert (result.state != "fully_locked", result.slips.tolist()) == (True, [0, 1])


def test_phases_alone_are_narrowed_and_keep_their_size(random):
    result = judged(np.exp(1j * np.angle(read(random, oscillators(random, 2), 0.7))))
    assert (result.state, result.amplitude.tolist()) == ("fully_locked", pytest.approx([1, 1]))


def test_noise_too_strong_to_filter_gives_unknown_and_never_unlocked(random):
    states = {judged(read(random, oscillators(random, 2), noise)).state for noise in (1.7, 2.5, 5)}
    assert "unknown" in states
    assert states <= {"unknown", "fully_locked"}


def test_slips_that_slow_noise_may_have_made_are_no_loss_of_lock(random):
    states = {judged(read(random, oscillators(random, 2), 0.75, 6)).state for _ in range(10)}
    assert "unknown" in states
    assert states <= {"unknown", "fully_locked"}


@pytest.mark.parametrize("second", [0.0, 0.8])
def test_a_clean_signal_is_left_alone_even_with_two_lines(random, second):
    z = read(random, oscillators(random, 1) + second * np.exp(0.5j * T))
    filtered, width = narrowed(z, N)
    np.testing.assert_array_equal(filtered, z)
    assert not width.any()


@settings(max_examples=20)
@given(st.lists(st.integers(0, N), max_size=6))
def test_how_a_noisy_stream_is_cut_does_not_change_the_result(cuts):
    random = np.random.default_rng(1)
    z = read(random, oscillators(random, 2), 0.8)
    result, expected = judged(z, cuts=cuts), judged(z)
    for name in ("omega", "phase", "amplitude", "order_parameter", "cluster"):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), atol=1e-9)


@pytest.mark.parametrize("fault", [{"flags": np.uint8([0, Flag.OVERLOAD])}, {"after_gap": True}])
def test_looking_changes_nothing_and_a_fault_outlives_the_filtering(random, fault):
    z = read(random, oscillators(random, 2, 3 * N), 0.8)
    watched, alone = (Analyzer(("1", "2"), 1.0, N) for _ in range(2))
    states = []
    for k, piece in enumerate(np.split(z, 96)):
        for analyzer in (watched, alone):
            analyzer.push(piece, **(fault if k == 41 else {}))
        states.append(watched.snapshot().state.value)
    assert (states[40], set(states[41:73]), states[-1]) == ("fully_locked", {"unknown"}, states[40])
    np.testing.assert_array_equal(watched.snapshot().omega, alone.snapshot().omega)
