import numpy as np
import pytest
from envelopes import N, T, judged

from hilsync.analysis.moves import Moves
from hilsync.interfaces.data import Move


def state(difference, writes=(), trims=()):
    moves = Moves(N)
    moves.add([*map(Move, writes), *(Move(time, trim=True) for time in trims)])
    noise = np.random.default_rng(0).normal(0, 0.003, (N, 2))
    return judged(np.exp(1j * (0.01 * T + difference * [0, 1] + noise)), moves, N).state


def follows(time, size):
    return size * -np.expm1(-np.maximum(T - time, 0) / 60)


@pytest.mark.parametrize("times", [[1500], [-30], [3900], [700, 1900, 3100]])
def test_a_shift_of_phase_is_put_down_to_a_knob_only_if_one_moved_then(times):
    shifted = sum(follows(time, 0.9 / len(times)) for time in times)
    assert state(shifted, times) == "fully_locked"
    if times[0] > 0:
        assert state(shifted) != "fully_locked"
        assert state(shifted, [time - 2500 for time in times]) != "fully_locked"


@pytest.mark.parametrize(
    "difference",
    [
        np.maximum(T - 1500, 0) / N,
        np.minimum(T - 1500, 0) / N,
        follows(1500, 2 * np.pi),
        0.3 * np.cumsum(np.random.default_rng(1).normal(size=(N, 1)), axis=0) / np.sqrt(N),
    ],
    ids=["detuned", "beat tuned away", "slipped", "wandering"],
)
def test_a_knob_does_not_excuse_a_free_pair(difference):
    assert state(difference, [1500]) != "fully_locked"


def test_a_slow_ramp_of_a_knob_is_no_loss_of_lock():
    assert state(T / N) == "unsynchronized"
    assert state(T / N, range(0, N, 20)) == "unknown"


def test_trims_allow_for_the_wander_that_they_answer_but_not_for_a_slip():
    times, wander = range(300, N, 900), 0.2 * np.sin(T / 700)
    assert state(wander, times) == "unknown"
    assert state(wander, times, times) == "fully_locked"
    assert state(wander + follows(2000, 2 * np.pi), times, times) != "fully_locked"
