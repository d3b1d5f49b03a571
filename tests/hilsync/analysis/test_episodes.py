import numpy as np
import pytest
from envelopes import N, T, judged, oscillators, read

LOCKED, PARTLY, FREE = "fully_locked", "partially_locked", "unsynchronized"


def running(start, stop):
    return np.clip(T / N, start, stop) - start


@pytest.mark.parametrize(
    ("n", "phase", "expected"),
    [
        (2, 20 * running(0.6, 1) * [0, 1], [(0, LOCKED), (0.6, FREE)]),
        (2, 300 * running(0, 0.25) * [0, 1], [(0, FREE), (0.25, LOCKED)]),
        (2, 90 * running(0.3, 0.7) * [0, 1], [(0, LOCKED), (0.3, FREE), (0.7, LOCKED)]),
        (2, 90 * (T / N - running(0.3, 0.7)) * [0, 1], [(0, FREE), (0.3, LOCKED), (0.7, FREE)]),
        (4, 60 * running(0.5, 1) * [0, 0, 1, 0], [(0, LOCKED), (0.5, PARTLY)]),
        (3, 60 * (T / N * [1, 0, 0] - running(0.4, 1) * [0, 0, 1]), [(0, PARTLY), (0.4, FREE)]),
        (300, running(0.5, 1) * np.linspace(0, 3000, 300), [(0, LOCKED), (0.5, FREE)]),
        (2, 60 * T / N * [0, 1], [(0, FREE)]),
        (2, 0 * T, [(0, LOCKED)]),
    ],
)
def test_episodes_cover_the_window_and_change_where_the_lock_does(n, phase, expected):
    random = np.random.default_rng(0)
    result = judged(read(random, oscillators(random, n) * np.exp(1j * phase)))
    starts, ends, states = zip(*(e.values() for e in result.to_json()["episodes"]), strict=True)
    assert list(states) == [state for _, state in expected]
    assert np.array(starts) / N == pytest.approx([start for start, _ in expected], abs=0.03)
    assert (starts[0], *ends) == (0, *starts[1:], result.window)


def test_the_calm_parts_of_random_walks_are_seldom_episodes():
    random, locked = np.random.default_rng(0), 0
    for _ in range(100):
        walk = np.cumsum(random.normal(size=(512, 2)), axis=0) * 6 / np.sqrt(512)
        locked += any(each.state == LOCKED for each in judged(np.exp(1j * walk)).episodes)
    assert locked <= 2
