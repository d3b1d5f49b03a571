import numpy as np
import pytest

from hilsync.experiments.response.steadiness import BLOCKS, MOST_BLOCKS, Steadiness

BLOCK = 10
WAIT = BLOCK * BLOCKS
TIME = np.arange(BLOCK * MOST_BLOCKS) / WAIT
"""In least waits."""


def noise(random, size):
    """Of each block."""
    return size * np.sqrt(BLOCK / 2) * random.standard_normal(2 * TIME.size).view(complex)


def heard(channel, z, piece=37):
    """The value, or None, and how many least waits it took."""
    channel.restart()
    for end in range(piece, len(z) + piece, piece):
        if (value := channel.add(z[end - piece : end])) is not None:
            return value, end / WAIT
    assert channel.overdue
    return None, len(z) / WAIT


def used_to(random, size):
    channel = Steadiness(BLOCK)
    for _ in range(10):
        heard(channel, 1 + noise(random, size))
    return channel


def test_a_steady_signal_takes_the_least_wait_once_its_noise_is_known():
    random, channel = np.random.default_rng(0), Steadiness(BLOCK)
    values, waits = np.transpose([heard(channel, 1j + noise(random, 0.01)) for _ in range(100)])
    assert waits[0].real >= 6
    assert waits[1:].real.mean() < 1.25
    assert np.std(values) == pytest.approx(0.01 / np.sqrt(BLOCKS / 2), rel=0.25)


@pytest.mark.parametrize("ring_time", [0.1, 1, 3])
@pytest.mark.parametrize("beat", [0, 2 * np.pi, 30])
@pytest.mark.parametrize("first", [True, False])
def test_a_transient_is_waited_out(ring_time, beat, first):
    random = np.random.default_rng(1)
    channel = Steadiness(BLOCK) if first else used_to(random, 1e-3)
    z = 0.2 + np.exp((1j * beat - 1 / ring_time) * TIME) + noise(random, 1e-3)
    assert heard(channel, z)[0] == pytest.approx(0.2, abs=3e-3)


def test_the_slow_passage_before_a_jump_is_not_taken_for_a_steady_state():
    random = np.random.default_rng(2)
    ghost = np.where(TIME < 8, 1 - 0.02 * TIME, 0.2 + 0.64 * np.exp(-np.abs(TIME - 8)))
    value, waits = heard(used_to(random, 1e-3), ghost + noise(random, 1e-3))
    assert value == pytest.approx(0.2, abs=3e-3)
    assert waits > 8


@pytest.mark.parametrize("z", [1 + 0.02 * TIME, np.exp(9j * TIME)], ids=["drift", "beat"])
def test_what_never_settles_gives_no_value(z):
    random = np.random.default_rng(3)
    assert heard(used_to(random, 1e-3), z + noise(random, 1e-3))[0] is None


def test_noise_that_grows_with_the_signal_is_averaged_and_not_waited_out():
    random = np.random.default_rng(4)
    value, waits = heard(used_to(random, 1e-3), 1 + noise(random, 0.02))
    assert value == pytest.approx(1, abs=0.01)
    assert 6 <= waits < 8


def test_a_signal_that_only_ever_beats_is_drowned():
    random, channel = np.random.default_rng(5), Steadiness(BLOCK)
    for _ in range(8):
        heard(channel, np.exp(30j * TIME) + noise(random, 1e-3))
    assert channel.drowned
    assert not used_to(random, 0.1).drowned
