"""Unequal oscillators and edges, against SciPy's integration of the equation as written here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hilsync import Model, distribution, theory
from hilsync.theory.forecast import forecast, same_array


def unequal(seed, gain, n=4):
    rng = np.random.default_rng(seed)
    ring = np.roll(np.eye(n), 1, axis=0) + np.roll(np.eye(n), -1, axis=0)
    weights = ring * rng.uniform(0.3, 0.7, (n, n)) * np.exp(1j * rng.uniform(-0.2, 0.2, (n, n)))
    alphas, rates = rng.uniform(0.8, 1.2, n), rng.uniform(0.7, 1.3, n)
    return Model(rng.uniform(-0.3, 0.3, n), alphas, 0.5, 0.03, weights, gain, rates=rates)


def late_in_a_run(model, z, duration=600):
    w, u = model.weights.toarray(), model.limiting

    def flow(_, z):
        power = abs(z) ** 2
        gain = 2 / u * ((1 - u + u * power) ** -0.5 - 1) if u else 1 - power
        own = 1j * (model.omega - model.alphas * power) + model.rates * gain
        return own * z + (model.K + 1j * model.beta) * (w @ z - w.sum(axis=1) * z)

    late = np.linspace(0.8 * duration, duration, 100)
    return solve_ivp(flow, (0, duration), z, "DOP853", late, rtol=1e-7, atol=1e-9).y.T


def unsteadiness(model, z, duration=600):
    path = late_in_a_run(model, z, duration)
    return np.ptp(abs(path), axis=0).max()


@pytest.mark.parametrize(("seed", "gain"), [(1, "vdp"), (2, "limiter"), (3, "soft"), (4, 0.3)])
def test_an_unequal_array_holds_just_inside_its_boundary_and_not_outside(seed, gain):
    model = unequal(seed, gain)
    edge = theory.locking_boundary(model)
    assert unsteadiness(replace(model, beta=1.03 * edge.beta), edge.z) < 1e-3
    assert unsteadiness(replace(model, beta=0.97 * edge.beta), edge.z) > 1e-2
    assert theory.locking_curve(model, [model.alpha])[0] == pytest.approx(edge.beta)


def test_directed_edges_unlock_an_array_at_strong_coupling_too():
    one_way = np.roll(np.eye(4), 1, axis=0)
    model = replace(unequal(1, "vdp"), topology=0.75 * one_way + 0.25 * one_way.T, beta=0.8)
    state = theory.locked_states(model)[0]
    assert state.lower.beta == pytest.approx(theory.locking_boundary(model).beta, rel=1e-3)
    assert unsteadiness(replace(model, beta=0.95 * state.upper.beta), state.z) < 1e-3
    beyond = late_in_a_run(replace(model, beta=1.05 * state.upper.beta), state.z)
    assert abs(beyond.mean(axis=1)).min() < 0.9 < state.upper.order_parameter


def test_antiphase_is_found_despite_stray_edges():
    model = unequal(2, "soft")
    model = replace(model, beta=-0.4, K=0, topology=model.weights.toarray().real + 0.01)
    (state,) = [each for each in theory.locked_states(model) if each.pattern == "antiphase"]
    assert unsteadiness(model, state.z, 20) < 1e-4


def test_the_large_n_theory_takes_the_soft_law():
    tophat = distribution("tophat", 1.0)
    edge = theory.locking_boundary(tophat, 1.5, gain="soft")
    many = Model(tophat.frequencies(80), 1.5, 0, gain="soft")
    assert edge.beta == pytest.approx(theory.locking_boundary(many).beta, rel=0.02)
    forces = [limit.force for limit in theory.locking_force(1.5, edge.B, "soft").stable]
    detuning = edge.first_omega - 1.5 - edge.beta - edge.omega
    assert min(abs(force - detuning) for force in forces) < 1e-3


def test_the_soft_onset_is_that_of_an_oscillator_with_its_amplitude_and_relaxation():
    """A free oscillator rests where g = K, and there dg/dq = −(1 + K/3)³."""
    width, K = 0.2, 0.3
    q = ((1 + K / 3) ** -2 - 1 / 3) * 1.5
    relaxation = 2 * q * 1.1**3
    mode = theory.fastest_mode(distribution("lorentzian", width), 1.5, 1.0, K, "soft")
    s, a = mode.rate + 1j * (mode.omega + 1.0 + 1.5 * q), 3 * q / relaxation
    h = (1 - 1j * a) / (s + width) + (1 + 1j * a) / (s + relaxation + width)
    assert h == pytest.approx(2 / (K + 1j), abs=1e-6)


def test_unequal_oscillators_get_no_large_n_onset():
    assert forecast(Model([-0.2, 0.2], [0.9, 1.1], 0.5)).onset == []


def test_an_array_is_the_same_until_something_but_alpha_or_beta_moves_noticeably():
    model = unequal(1, "soft")
    assert same_array(replace(model, K=model.K + 1e-4, alpha=2, beta=3), model)
    changes = {"K": 0.06, "gain": "vdp", "rates": None, "alpha_offsets": None}
    for name, value in (changes | {"topology": model.weights.T}).items():
        assert not same_array(replace(model, **{name: value}), model), name
