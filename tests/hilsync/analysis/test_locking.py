import numpy as np
import pytest
from scipy import signal

from hilsync.analysis.locking import LOCKED, RUNNING, classify_locking, count_slips
from hilsync.analysis.trace import Trace


def verdicts(difference, brief=False):
    """Judge [512, k] from its 64 segment means."""
    means = difference.reshape(64, 8, -1).mean(axis=1)
    noise = np.full(means.shape[1], 1e-4)
    return classify_locking(Trace(means, np.arange(64.0), noise, brief=brief)).verdict


def kicks():
    return np.random.default_rng(0).normal(size=(512, 2000))


@pytest.mark.parametrize(
    ("radians", "brief", "most"), [(0.1, False, 0.03), (2, False, 0.01), (2, True, 0.005)]
)
def test_a_random_walk_is_seldom_taken_for_locking(radians, brief, most):
    walk = radians * np.cumsum(kicks(), axis=0) / np.sqrt(512)
    assert np.mean(verdicts(walk, brief) == LOCKED) < most


def test_a_noisy_phase_that_is_pulled_back_is_usually_locked_and_never_running():
    memory = np.exp(-1 / 12)
    held = signal.lfilter([0.5 * np.sqrt(1 - memory**2)], [1, -memory], kicks(), axis=0)
    assert np.mean(verdicts(held) == LOCKED) > 0.95
    assert not (verdicts(held) == RUNNING).any()


def test_a_drift_under_heavy_jitter_is_never_locked():
    drifting = np.linspace(0, 2, 512)[:, None] + 1.2 * kicks()
    assert not (verdicts(drifting) == LOCKED).any()


@pytest.mark.parametrize("swings", [3, 10, 31, 33])
def test_a_swing_of_over_a_turn_that_keeps_coming_back_is_locked(swings):
    angle = 2 * np.pi * swings * np.linspace(0, 1, 512)[:, None] + np.arange(50)
    assert (verdicts(3.2 * np.sin(angle) + 0.02 * kicks()[:, :50]) == LOCKED).all()


def test_a_beat_that_turns_back_after_several_turns_is_running():
    assert (
        verdicts(12 * np.sin(np.linspace(0, 25, 512))[:, None] + 0.02 * kicks()) == RUNNING
    ).all()


def test_a_swing_does_not_hide_a_walk():
    walk = 2 * np.cumsum(kicks(), axis=0) / np.sqrt(512)
    assert np.mean(verdicts(walk + np.sin(np.linspace(0, 80, 512))[:, None]) == LOCKED) < 0.05


def test_slips_to_and_fro_are_no_swing():
    there = np.sin(np.linspace(0, 40, 512))[:, None] > 0
    assert (verdicts(2 * np.pi * there + 0.05 * kicks()) == RUNNING).all()


def test_an_excursion_that_comes_back_is_no_slip():
    difference = np.array([[0, 3.5, 0, -3.5, 0], [0, 3.5, 6.3, 9, 12.6], [0, 0, -19, -19, -19]])
    assert count_slips(difference.T).tolist() == [0, 2, 3]
