"""The paper's cuts, found again."""

import numpy as np
import pytest

from hilsync import Model, distribution
from hilsync.simulator import scan
from hilsync.theory import locking_boundary, onset
from support import EIGHT

LORENTZIAN = distribution("lorentzian", 0.326804, 8)


def cut(g, alpha, betas):
    return scan(Model(g.frequencies(1000), 0, 0), [alpha], betas, settle=60, time=60).findings[0]


@pytest.mark.slow
def test_the_lorentzian_at_alpha_one_and_a_half():
    found = cut(LORENTZIAN, 1.5, [0.3, 0.45, 0.6, 1, 1.5, *np.arange(2, 6, 0.3)])
    lower, upper = found["onsets"]
    assert (lower["beta"], lower["kind"]) == ([0.45, 0.6], "supercritical")
    assert (upper["direction"], upper["kind"]) == ("down", "supercritical")
    assert 4.6 < np.mean(upper["beta"]) < onset(LORENTZIAN, 1.5)[0].high
    (jump,) = found["saddle_nodes"]
    assert jump["order_parameter"] == pytest.approx([0.3, 0.89], abs=0.07)
    assert [both["states"] for both in found["coexisting"]][-1] == [
        "unsynchronized",
        "partially_locked",
    ]
    assert any(band["beta"][0] < 3.2 < band["beta"][1] for band in found["striated"])


@pytest.mark.slow
def test_onset_is_subcritical_near_alpha_min():
    g = distribution("triangular", 2)
    found = cut(g, 0.5, np.arange(0.7, 1.5, 0.05))
    (start,) = found["onsets"]
    end = found["saddle_nodes"][0]
    assert start["kind"] == "subcritical"
    assert np.mean(start["beta"]) == pytest.approx(onset(g, 0.5)[0].low, abs=0.1)
    assert end["direction"] == "down"
    assert end["beta"][1] == found["hysteresis"][0][0] < start["beta"][0] - 0.1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_array_unlocks_at_its_exact_boundary(sign):
    model = Model(sign * np.array(EIGHT), sign * 1.5, 0)
    betas = sign * np.arange(0.2, 0.5, 0.02)
    (locked,) = scan(model, [model.alpha], betas, time=300).findings[0]["fully_locked"]
    assert 0 < min(np.abs(locked)) - abs(locking_boundary(model).beta) < 0.02
