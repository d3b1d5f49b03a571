import numpy as np
import pytest

from hilsync.analysis.patterns import pattern_of, winding_of

TURN = 2 * np.pi * np.arange(8) / 8
BENT = np.random.default_rng(0).normal(0, 0.08, 8)


@pytest.mark.parametrize(
    ("phase", "ring", "pattern"),
    [
        ([0, 0.2], False, "in_phase"),
        ([0, 3.0], False, "antiphase"),
        ([0, 1.5], False, None),
        (np.pi + BENT, True, "in_phase"),
        (4 * TURN + BENT, True, "antiphase"),
        (4 * TURN[:5] + BENT[:5], False, "antiphase"),
        (-TURN + BENT, True, "splay"),
        (3 * TURN + BENT, False, "splay"),
        (3 * TURN + BENT, True, "twisted"),
        (2 * TURN + BENT, True, "twisted"),
        (np.repeat([0, np.pi], 4) + BENT, True, "clusters"),
        (np.repeat([0, 2, 4], 2) + BENT[:6], False, "clusters"),
        (0.3 * np.arange(8), False, None),
    ],
)
def test_the_familiar_states_have_their_names(phase, ring, pattern):
    assert pattern_of(np.array(phase, float), ring) == pattern


@pytest.mark.parametrize("turns", range(-3, 4))
def test_the_winding_number_counts_turns_of_wrapped_phases(turns):
    assert winding_of(np.angle(np.exp(1j * (turns * TURN + BENT + 2)))) == turns
