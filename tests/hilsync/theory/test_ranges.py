from dataclasses import replace

import numpy as np
import pytest

from hilsync import Model, theory
from hilsync.display.wording import prediction
from hilsync.theory.forecast import forecast, is_current, margin, moved_to

RING = Model(np.random.default_rng(0).uniform(-0.25, 0.25, 8), 1.5, 0.6, topology="ring")
TWISTED = np.exp(2j * np.pi * np.arange(8) / 8)


@pytest.mark.parametrize("beta", [-2.0, -1.4, -0.5, -0.3, 0.0, 1.0])
def test_the_margin_is_to_the_nearer_of_two_boundaries(beta):
    """Identical oscillators hold in phase where β² + 2αβ + K(K + 2) > 0."""
    expected = abs(beta + 1) - np.sqrt(1 - 0.69)
    assert margin(Model([0] * 8, 1, beta, 0.3)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("beta", [0.2, 0.5])
def test_a_pair_with_the_other_sign_has_the_margin_of_antiphase(beta):
    """Inverting one oscillator of a pair changes the sign of β."""
    mirrored = margin(Model([-0.25, 0.25], 1.5, beta))
    assert margin(Model([-0.25, 0.25], 1.5, -beta)) == pytest.approx(mirrored, abs=1e-4)


def test_measured_phases_choose_the_state():
    states = {each.winding: each.margin for each in theory.locked_states(RING)}
    assert abs(states[0] - states[1]) > 0.05
    assert margin(RING) == pytest.approx(states[0], abs=1e-4)
    assert margin(RING, 1e-3j * TWISTED) == pytest.approx(states[1], abs=1e-4)
    assert margin(replace(RING, beta=0.32), TWISTED) == pytest.approx(states[1] - 0.28, abs=1e-4)


def test_the_nearer_boundary_may_be_at_stronger_coupling():
    one_way = np.roll(np.eye(8), 1, axis=0)
    model = replace(RING, topology=0.6 * one_way + 0.4 * one_way.T, beta=4.5)
    assert margin(model) == pytest.approx(theory.locked_states(model)[0].upper.beta - 4.5, abs=1e-3)


@pytest.mark.parametrize("topology", ["all", "ring", "chain"])
@pytest.mark.parametrize("n", [2, 3, 8])
def test_a_boundary_at_zero_is_zero(n, topology):
    edges = theory.locking_curve(Model([0.1] * n, 0, 0, 0, topology), [0, 1e-6, 0.01, 1])
    assert set(edges.tolist()) <= {0.0, -np.inf}
    assert edges[-1] == 0


@pytest.mark.parametrize("K", [0.2, 0.6])
def test_a_pair_that_k_just_locks_has_its_boundary_at_zero(K):
    assert theory.locking_boundary(Model([0, K], 0, 0, K)).beta == 0


@pytest.mark.slow
def test_the_live_sentence_follows_the_state():
    curves = forecast(RING)
    assert "full locking holds for β > 0.2902, margin +0.310" in prediction(curves, 0.6)
    assert is_current(curves, replace(RING, beta=0.7), np.ones(8))
    assert not is_current(curves, RING, TWISTED)
    twisted = moved_to(curves, RING, TWISTED)
    assert is_current(twisted, RING, TWISTED)
    assert "winding +1 holds for β > 0.3515" in prediction(twisted, 0.6)
    repelled = moved_to(curves, replace(RING, beta=-0.6))
    assert "antiphase state holds for β < -0.2902, margin +0.310" in prediction(repelled, -0.6)
    assert curves.antiphase[1, 60] == pytest.approx(-curves.upper[60], rel=1e-3)
