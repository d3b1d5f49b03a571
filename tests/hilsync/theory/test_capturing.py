import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hilsync import InputError, Model, theory
from hilsync.model import LIMITER_KNEE
from hilsync.theory import slow_sweep
from hilsync.theory.capturing import capture_along, swept

RING = np.roll(np.eye(4), 1, axis=0)
UNEQUAL = Model(
    [-2.25, 1.0, 2.5, -0.75],
    [4.8, 5.1, 5.0, 5.2],
    0.1,
    0.02,
    0.55 * RING + 0.45 * np.exp(0.1j) * RING.T,
    "soft",
    rates=[0.9, 1.1, 1.0, 1.2],
)


def integrated(model, z, beta_at, times):
    w, u = model.weights.toarray(), model.limiting

    def flow(t, z):
        power = abs(z) ** 2
        gain = 2 / u * ((1 - u + u * power) ** -0.5 - 1) if u else 1 - power
        rates = 1 if model.rates is None else model.rates
        own = 1j * (model.omega - model.alphas * power + model.alpha) + rates * gain
        return own * z + (model.K + 1j * beta_at(t)) * (w @ z - w.sum(axis=1) * z)

    return solve_ivp(flow, (0, times[-1]), z, "DOP853", times, rtol=1e-6, atol=1e-8).y


def locks_on_the_way_to(model, beta):
    z = np.exp(2j * np.pi * np.random.default_rng(5).random(model.size))
    late = integrated(model, z, lambda t: beta * min(t / 400, 1), np.linspace(550, 600, 100))
    return np.ptp(abs(late), axis=1).max() < 1e-3


@pytest.mark.parametrize("model", [UNEQUAL, Model([-1, 0.2, 0.8], 1.5, 0.1, gain="limiter")])
def test_the_kernel_integrates_the_amplitude_equation(model):
    from hilsync.theory._sweep_kernel import ramp

    z = np.exp(1j * np.arange(model.size))
    expected = integrated(model, z, lambda t: 0.2 * t, [5.0])[:, 0]
    owns, couplings = np.array([slow_sweep._own(model)] * 2), model.K + np.array([0, 1j])
    law = model.limiting, LIMITER_KNEE
    ramp(z, owns, couplings, slow_sweep._by_rows(model), law, 0.001, 5000)
    assert z * z[0].conj() == pytest.approx(expected * expected[0].conj(), abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("model", [UNEQUAL, Model([-2, 2], -6, 0.1, gain="limiter")])
def test_another_integrator_locks_just_above_the_capture_and_not_just_below(model):
    found = theory.capture(model)
    assert found.release < 0.9 * found.beta
    assert locks_on_the_way_to(model, 1.07 * found.beta)
    assert not locks_on_the_way_to(model, 0.93 * found.beta)


@pytest.mark.parametrize(("alpha", "side"), [(1.5, 1), (-1.5, -1), (1.5, -1)])
def test_without_hysteresis_capture_is_the_stability_boundary(alpha, side):
    found = theory.capture(Model([-0.25, 0.25], alpha, 0), side)
    edge = theory.locking_boundary(Model([-0.25, 0.25], 1.5, 0)).beta
    assert found.beta == found.release == pytest.approx(side * edge, rel=1e-4)
    assert found.pattern == ("in_phase" if alpha * side > 0 else "antiphase")


@pytest.mark.parametrize("alpha", [0, 1])
def test_identical_oscillators_are_captured_by_any_coupling(alpha):
    assert theory.capture(Model([0.3] * 4, alpha, 0)).beta == 0


@pytest.mark.parametrize(
    "model", [Model([0], 1, 0), Model([0, 0.1], 1, 0, K=0.3), Model([0, 1], 1, 0, 0, np.eye(2))]
)
def test_there_is_no_capture_without_both_an_unlocked_and_a_locked_state(model):
    assert theory.capture(model) is None


def test_a_sweep_that_is_too_long_or_too_large_gives_no_number():
    with pytest.raises(theory.NotConverged, match="still unlocked"):
        swept(UNEQUAL, 1, work=1e5)
    with pytest.raises(InputError, match="up to 256"):
        theory.capture(Model(np.linspace(0, 1, 300), 1, 0))


def test_starts_that_disagree_are_owned_up_to():
    found = theory.Capture(1.0, 0.8, "in_phase", 0, 0.99, 1.01)
    assert not found.depends_on_start
    assert replace(found, latest=math.inf).depends_on_start


def test_capture_in_frequency_lies_on_the_same_boundary_as_capture_in_beta():
    pair = Model([0, 4], 6, 0, gain="limiter")
    pair = replace(pair, beta=theory.capture(pair).beta)
    caught = capture_along(lambda detuning: replace(pair, omega=[0, detuning]), 7, 5, 0)
    assert caught == pytest.approx(4, rel=0.02)
