import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hilsync.analysis import Analyzer, State
from hilsync.analysis.moves import Moves
from hilsync.interfaces.data import Flag, Move

DT = 0.1
T = DT * np.arange(3201)[:, None]


def analyzer_for(n, **more):
    return Analyzer(tuple(map(str, range(1, n + 1))), DT, 320.0, **more)


def summary(theta, amplitude=1.0, **more):
    analyzer = analyzer_for(theta.shape[1], **more)
    analyzer.push(amplitude * np.exp(1j * theta))
    return analyzer.snapshot()


def jitter(n, size=0.05):
    return np.random.default_rng(0).normal(0, size, (len(T), n))


def test_order_coherence_index_and_frequencies_follow_their_definitions():
    theta = T * [0.5, 0.5, 0.5, 0.9, -0.3] + jitter(5)
    z = [1.0, 2.0, 1.5, 0.5, 0.7] * np.exp(1j * theta)
    analyzer = analyzer_for(5, reference_omega=10.0)
    psi = analyzer.push(z)
    result = analyzer.snapshot()
    np.testing.assert_allclose(psi, z.mean(axis=1))
    assert result.psi == pytest.approx(z[-1].mean())
    assert result.order_parameter == pytest.approx(np.abs(psi[1:]).mean())
    assert result.phase_coherence == pytest.approx(np.abs(np.exp(1j * theta[1:]).mean(1)).mean())
    big_theta = np.unwrap(np.angle(psi))
    assert result.order_omega == pytest.approx(10 + (big_theta[-1] - big_theta[0]) / 320)
    chi = np.abs(np.exp(1j * (theta - big_theta[:, None]))[1:].mean(axis=0))
    np.testing.assert_allclose(result.sync_index, chi)
    np.testing.assert_allclose(result.omega, 10 + (theta[-1] - theta[0]) / 320)
    np.testing.assert_allclose(result.amplitude, [1.0, 2.0, 1.5, 0.5, 0.7])


@pytest.mark.parametrize("n", [2, 3, 8])
def test_antiphase_and_splay_states_are_fully_locked_with_no_order(n):
    offsets = 2 * np.pi * np.arange(n) / n
    result = summary(0.4 * T + offsets + jitter(n, 0.01))
    assert (result.state, result.locked) == (State.FULLY_LOCKED, n)
    assert result.order_parameter < 0.02
    np.testing.assert_allclose(np.exp(1j * result.phase), np.exp(1j * offsets), atol=0.01)
    assert np.isnan([*result.sync_index, result.order_omega]).all()


def test_a_free_pair_is_unsynchronized_although_its_order_is_two_over_pi():
    result = summary(T * [0.0, 2 * np.pi * 10 / 320])
    assert (result.state, result.locked) == (State.UNSYNCHRONIZED, 0)
    assert result.order_parameter == pytest.approx(2 / np.pi, abs=1e-3)


@pytest.mark.parametrize(
    ("radians", "state"),
    [(0.3, State.UNKNOWN), (1, State.UNSYNCHRONIZED), (4, State.UNSYNCHRONIZED)],
)
def test_a_drift_of_less_than_a_turn_is_not_locking(radians, state):
    assert summary(T * [0, radians / 320] + jitter(2)).state == state


def test_close_frequencies_in_a_large_free_array_are_not_a_cluster():
    omega = np.random.default_rng(0).normal(0, 0.3, 1000)
    assert (np.abs(omega) < 2 * np.pi / 320).sum() > 20
    result = summary(T * omega + np.random.default_rng(1).uniform(0, 2 * np.pi, 1000))
    assert (result.state, result.locked) == (State.UNSYNCHRONIZED, 0)


def test_many_quiet_free_oscillators_do_not_link_up_by_chance():
    random, states = np.random.default_rng(0), []
    for _ in range(60):
        walks = np.cumsum(random.normal(size=(len(T), 8)), axis=0) * 0.05 / np.sqrt(len(T))
        states.append(summary(0.3 * T + np.arange(8) + walks).state)
    assert states.count(State.UNKNOWN) >= 57


def test_clusters_are_ranked_by_size_and_runners_belong_to_none():
    result = summary(T * [0.9, 0.2, 0.2, -0.5, 0.9, 0.2] + jitter(6))
    assert result.state == State.PARTIALLY_LOCKED
    assert result.cluster.tolist() == [2, 1, 1, 0, 2, 1]
    assert result.to_json()["clusters"] == [3, 2]


def test_a_wobbling_member_is_locked_but_not_tightly():
    result = summary(0.3 * T + np.sin(T) * [0, 0, 0, 0, 0, 0, 0, 0.6])
    assert (result.state, result.locked, result.tightly_locked) == (State.FULLY_LOCKED, 8, 7)


def test_order_without_a_shared_frequency_is_synchronized():
    # Each phase lingers near zero and then slips, at a rate of its own.
    running = T * np.linspace(0.2, 2, 100)
    assert summary(running - np.sin(running)).state == State.SYNCHRONIZED


def test_slips_are_counted_in_both_directions():
    steps = np.tanh(T - 50) + np.tanh(T - 120) - np.tanh(T - 250)
    result = summary(np.pi * steps * [0, 0, 1] + jitter(3))
    assert result.slips.tolist() == [0, 0, 3]
    assert result.cluster.tolist() == [1, 1, 0]


@pytest.mark.parametrize(("depth", "steady"), [(0, True), (0.5, False)])
def test_a_varying_amplitude_can_have_a_locked_phase(depth, steady):
    result = summary(0.3 * T + [0, 1], amplitude=1 + depth * np.sin(T * [1, 1.618]))
    assert (result.state, result.steady_amplitudes) == (State.FULLY_LOCKED, steady)


@given(st.lists(st.integers(0, len(T)), max_size=8))
def test_how_the_amplitudes_are_cut_does_not_change_the_result(cuts):
    theta = T * [0.5, 0.5, 0.9] + jitter(3)
    analyzer = analyzer_for(3)
    for piece in np.split(np.exp(1j * theta), sorted(cuts)):
        analyzer.push(piece)
    result, expected = analyzer.snapshot(), summary(theta)
    for name in ("omega", "sync_index", "phase", "slips", "cluster", "order_parameter"):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), atol=1e-9)


SIGNALS = {
    "nothing": lambda t, random: 0 * t,
    "constant": lambda t, random: 1 + 0 * t,
    "tone": lambda t, random: np.exp(0.05j * t),
    "octave": lambda t, random: np.exp(0.1j * t),
    "two tones": lambda t, random: np.exp(0.05j * t) + 0.5,
    "noise": lambda t, random: random.normal(size=(t.size, 2)) @ [1, 1j],
    "noisy tone": lambda t, random: np.exp(0.05j * t) + random.normal(0, 0.5, t.size),
    "walk": lambda t, random: np.exp(0.1j * np.cumsum(random.normal(size=t.size))),
    "detuned": lambda t, random: np.exp(0.05j * t + 0.3j * np.maximum(t - t.size / 2, 0)),
    "dying": lambda t, random: np.exp(0.05j * t) * (t < t.size / 2),
}


@given(
    st.lists(
        st.tuples(st.sampled_from(list(SIGNALS)), st.sampled_from([1, 0.2, 0.03])),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from([2, 9, 17, 40, 130, 700]),
    st.sampled_from([1e-15, 1, 1e15]),
    st.sampled_from([0.0, 8.0]),
    st.lists(st.integers(-50, 700), max_size=3),
)
def test_any_mixture_of_signals_gives_a_result_that_holds_together(
    kinds, rows, scale, margin, times
):
    random, t, moves = np.random.default_rng(0), np.arange(rows), Moves(rows)
    moves.add(Move(time, trim=time % 2 == 0) for time in sorted(times))
    analyzer = Analyzer(tuple("ABCD"[: len(kinds)]), 1.0, rows, margin=margin)
    analyzer.push(
        scale * np.column_stack([size * SIGNALS[kind](t, random) for kind, size in kinds])
    )
    result = json.loads(json.dumps(analyzer.snapshot(moves, rows).to_json(), allow_nan=False))
    edges = [edge for each in result["episodes"] for edge in (each["start_s"], each["end_s"])]
    assert (edges[0], edges[-1], edges) == (0, result["window"], sorted(edges))
    if result["state"] == "fully_locked":
        assert result["locked"] == len(kinds) > 1
        assert not {"nothing", "noise", "dying"} & {kind for kind, _ in kinds} or rows < 40


LOCKED = np.exp(1j * (2 * np.pi * 20 / 320 * T[1:] + [0, 1]))


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"after_gap": True}, "gap"),
        ({"z": np.full((3, 2), np.nan)}, "gap"),
        ({"flags": np.uint8([0, Flag.OVERLOAD])}, "oscillator 2 is clipped"),
        ({"flags": np.uint8([Flag.STALE, 0])}, "oscillator 1 is stale"),
    ],
)
def test_a_fault_gives_unknown_at_once_and_until_it_has_left_the_window(fault, reason):
    analyzer = analyzer_for(2)
    analyzer.push(LOCKED)
    assert analyzer.snapshot().state == State.FULLY_LOCKED
    analyzer.push(**{"z": LOCKED[:0], **fault})
    for more in (LOCKED[:3000], np.vstack([LOCKED[3000:], LOCKED])):
        result = analyzer.snapshot()
        assert (result.state, result.locked) == (State.UNKNOWN, None)
        assert reason in result.reason
        analyzer.push(more)
    assert analyzer.snapshot().state == State.FULLY_LOCKED


@pytest.mark.parametrize(("rows", "reason"), [(0, "Too few"), (1, "Too few"), (900, "too short")])
def test_too_short_a_window_gives_unknown(rows, reason):
    analyzer = analyzer_for(2, shortest=100.0)
    analyzer.push(LOCKED[:rows])
    result = json.loads(json.dumps(analyzer.snapshot().to_json(), allow_nan=False))
    assert (result["state"], result["locked"]) == ("unknown", None)
    assert reason in result["reason"]


def test_an_oscillator_that_dies_is_named_and_the_rest_are_still_judged():
    amplitude = np.where(T > 300, [1, 1e-3, 1], 1)
    result = summary(0.3 * T + [0, 1, 2], amplitude, floor=0.01)
    assert result.state == State.UNKNOWN
    assert "oscillator 2" in result.reason
    assert "The other 2: fully locked" in result.reason


def test_a_phase_that_is_only_noise_is_not_given_a_frequency():
    result = summary(jitter(2, 10) * [0, 1])
    assert result.state == State.UNKNOWN
    assert "oscillator 2 cannot be followed" in result.reason
    assert np.isnan(result.omega[1])


def test_locking_is_withdrawn_soon_after_it_is_lost():
    analyzer = analyzer_for(2)
    analyzer.push(LOCKED)
    analyzer.push(LOCKED[:200] * np.exp(1j * T[:200] * [0, 0.5]))
    assert analyzer.snapshot().state == State.UNSYNCHRONIZED


def test_memory_does_not_grow_with_the_length_of_the_run():
    analyzer, sizes = analyzer_for(2), []
    for _ in range(40):
        analyzer.push(LOCKED)
        sizes.append(len(pickle.dumps(analyzer)))
    assert max(sizes[20:]) < 1.01 * max(sizes[:20])


def test_memory_does_not_grow_with_the_length_of_the_window():
    def size(windows):
        analyzer = Analyzer(("1", "2"), DT, 320.0 * windows)
        for _ in range(windows):
            analyzer.push(LOCKED)
        return len(pickle.dumps(analyzer))

    assert size(100) < 1.3 * size(4) < 2 * LOCKED.nbytes


def test_a_phase_difference_that_changed_during_a_gap_is_reported_as_it_now_is():
    analyzer = Analyzer(("A", "B"), 1.0, 100.0)
    analyzer.push(np.tile([1, np.exp(0.3j)], (200, 1)))
    analyzer.push(np.tile([1j, np.exp(-2j) * 1j], (200, 1)), after_gap=True)
    found = analyzer.snapshot()
    assert (found.state, found.phase[1]) == ("fully_locked", pytest.approx(-2))
