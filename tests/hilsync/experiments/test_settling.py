from types import SimpleNamespace

import numpy as np
import pytest

from hilsync.analysis.frame_analyzer import FrameAnalyzer
from hilsync.experiments.settling import settle
from hilsync.interfaces.data import Frame, FrameInfo

ROWS = 640
SETUP = FrameInfo(("A", "B"), "iq", 1.0, 1 / ROWS)


def run_of(differences):
    """A session that hands out one window of each phase difference, and then the last again."""
    windows = [[Frame(np.exp(1j * np.outer(each, [0, 1])), 0.0)] for each in differences]

    def acquire(seconds):
        return windows.pop(0) if len(windows) > 1 else windows[0]

    def analyze(frames, was_locked):
        analysis = FrameAnalyzer(SETUP)
        analysis.push(frames[-1])
        return analysis.snapshot(was_locked)

    return SimpleNamespace(acquire=acquire, try_acquire=acquire, analyze=analyze)


@pytest.mark.parametrize(
    ("was_locked", "first_turns", "state"),
    [(True, 0, "fully_locked"), (False, 0, "unknown"), (True, 1, "unknown")],
)
def test_a_soft_lock_needs_no_new_proof_unless_it_has_slipped(was_locked, first_turns, state):
    turn = np.linspace(0, 2 * np.pi, ROWS)
    wander = 0.1 * np.cos(turn)
    snapshot, settled = settle(run_of([wander + first_turns * turn, wander]), 1.0, was_locked)
    assert (snapshot.state, settled) == (state, state == "fully_locked")
