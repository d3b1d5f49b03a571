import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hilsync import Demodulator, InputError, Model
from hilsync.model import gain_law, rates_of
from hilsync.simulator import evolve, evolve_duffing
from hilsync.simulator.duffing import DuffingArray
from support import EIGHT

CHAIN = Model(EIGHT, 1.5, 1, topology="chain")
Z0 = np.exp(2j * np.pi * np.random.default_rng(0).random(8))
NEXT = np.roll(np.eye(8), 1, axis=1)
WEIGHTS = {
    "all": np.full((8, 8), 1 / 8),
    "ring": (NEXT + NEXT.T) / 2,
    "chain": (np.eye(8, k=1) + np.eye(8, k=-1)) / 2,
}


def full_equation(w, alpha, beta, K, duration, nu):
    delta, a, d = nu * np.array(EIGHT), -nu * alpha / 3, nu * beta
    difference = w - np.diag(w.sum(1))

    def slope(_, state):
        x, v = state[:8], state[8:]
        coupling = difference @ (nu * K * v - d * x)
        return np.concatenate([v, nu * (1 - x**2) * v - (1 + delta) * x - a * x**3 + coupling])

    end, start = 2 * duration / nu, np.r_[2 * Z0.real, -2 * Z0.imag]
    state = solve_ivp(slope, (0, end), start, "DOP853", rtol=1e-8, atol=1e-8).y[:, -1]
    return (state[:8] - 1j * state[8:]) / 2 * np.exp(-1j * end)


def demodulated_difference(nu):
    """The largest |z − z of the amplitude equation| at any time up to τ = 5."""
    lock_in = Demodulator(8 / (2 * np.pi), 1 / (2 * np.pi), 16)
    x = DuffingArray(CHAIN, Z0, nu, 2 * np.pi / 8).sample(round(10 / nu * 8 / (2 * np.pi)) + 56)
    z = lock_in.process(x) / 2
    tau = lock_in.times(0, z.shape[1]) * nu / 2
    picked = np.linspace(0, tau.size - 1, 50).astype(int)
    return max(np.abs(z[:, i] - evolve(CHAIN, Z0, tau[i])).max() for i in picked)


@pytest.mark.parametrize(("topology", "K"), [("chain", 0), ("ring", 0.3), ("all", -0.2)])
def test_evolve_duffing_follows_the_full_equation_closer_than_the_amplitude_equation(topology, K):
    model = Model(EIGHT, 1.5, 1, K, topology)
    exact = full_equation(WEIGHTS[topology], 1.5, 1, K, 1, 1e-2)
    error = np.abs(evolve_duffing(model, Z0, 1, 1e-2) - exact).max()
    assert error < 1e-3
    assert error < np.abs(evolve(model, Z0, 1) - exact).max() / 10


def test_at_q_4000_the_full_equation_is_followed_too():
    exact = full_equation(WEIGHTS["chain"], 1.5, 1, 0, 0.25, 2.5e-4)
    assert np.abs(evolve_duffing(CHAIN, Z0, 0.25, 2.5e-4) - exact).max() < 2e-4


def test_the_demodulated_chain_differs_from_the_amplitude_equation_in_proportion_to_nu():
    nus = np.array([1e-3, 2.5e-4, 6.25e-5])
    differences = np.array([demodulated_difference(nu) for nu in nus])
    assert differences[1] < 0.01
    assert differences / nus == pytest.approx(differences[1] / nus[1], rel=0.15)


@pytest.mark.parametrize("gain", ["vdp", "limiter"])
@pytest.mark.parametrize("topology", ["all", "ring", 0.7 * NEXT], ids=["all", "ring", "directed"])
def test_every_coupling_and_gain_law_reduces_to_the_amplitude_equation(topology, gain):
    model = Model(EIGHT, -0.8, 0.6, 0.2, topology, gain)
    assert np.abs(evolve_duffing(model, Z0, 3, 2.5e-4) - evolve(model, Z0, 3)).max() < 5e-3


def kicked_and_rotated(model, z, nu, samples, kicks, delay):
    """The splitting in plain NumPy, with the gain taken anew at each of 2 steps a sample."""
    h, coupling = np.pi / 8, nu * complex(model.K, model.beta) * model.weights.toarray()
    if model.layout == "all":
        coupling += nu * complex(model.K, model.beta) * np.eye(z.size) / z.size
    own = coupling.sum(1)
    w = np.sqrt(1 + nu * model.omega - own.imag)

    def rotated(x, v, time):
        cos, sin = np.cos(w * time), np.sin(w * time)
        return cos * x + sin / w * v, cos * v - sin * w * x

    (x, v), out = rotated(2 * z.real, -2 * z.imag, h / 2), []
    for step in range(2 * samples):
        if step in kicks:
            x, v = x + 2 * kicks[step].real, v + 2 * kicks[step].imag
        out.append(rotated(x, v, -delay - h / 2)[0])
        push = h * (nu * model.alphas / 3 * x**3 + coupling.real @ v - coupling.imag @ x)
        power = (x**2 + (v + push / 2) ** 2) / 4
        gain = gain_law(model.limiting, power)[0] if model.limiting else 1 - x**2
        growth = h * (nu * rates_of(model) * gain - own.real)
        x, v = rotated(x, v + (growth * v + push) * (1 + growth / 2), h)
    return np.transpose(out[::2])


@pytest.mark.parametrize("gain", ["vdp", "limiter"])
@pytest.mark.parametrize("K", [0, 0.3])
@pytest.mark.parametrize("layout", ["all", "ring", "chain", "unequal ring", "graph"])
def test_every_size_gives_the_samples_of_the_plain_splitting(layout, K, gain):
    for n in [*range(1, 11), 13, 15, 16, 17, 23, 25, 57, 64]:
        random, ahead = np.random.default_rng(n), np.roll(np.eye(n), 1, axis=1)
        sizes = random.random((n, n)) * np.exp(1j * K * random.normal(size=(n, n)))
        topology = {"unequal ring": sizes * (ahead + ahead.T), "graph": sizes / n}.get(
            layout, layout
        )
        rates = random.uniform(0.5, 2, n) if n % 3 == 0 else None
        model = Model(*random.normal(size=(2, n)), 1, K, topology, gain, rates=rates)
        z = random.uniform(0.3, 1.3, n) * np.exp(2j * np.pi * random.random(n))
        kicks, delay = 0.1 * random.normal(size=(2, 2 * n)).view(complex), random.random(n)
        array = DuffingArray(model, z, 1e-3, np.pi / 4)
        found = np.hstack([array.sample(3, 2.0, delay), array.sample(100, 2.0, delay, kicks)])
        expected = kicked_and_rotated(model, z, 1e-3, 103, {6: kicks[0], 106: kicks[1]}, delay)
        assert np.abs(found / 2 - expected).max() < (1e-6 if gain == "vdp" else 2e-5), n


def test_the_limiters_tangent_keeps_up_with_a_start_through_the_knee():
    model, z = Model(EIGHT, 1.5, 3, 0, "ring", "limiter"), Z0 * np.geomspace(1e-3, 2, 8)
    found = DuffingArray(model, z, 1e-3, np.pi / 4).sample(1000)
    # A tenth of ν, where the splitting itself is off by about ν.
    assert np.abs(found - kicked_and_rotated(model, z, 1e-3, 1000, {}, 0)).max() / 2 < 1e-4


def test_a_free_resonator_keeps_its_amplitude_and_frequency_for_a_hundred_thousand_cycles():
    z = evolve_duffing(Model([0.3], 0, 0), [1], 80, 2.5e-4)
    assert z[0] == pytest.approx(np.exp(0.3j * 80), abs=5e-3)


@pytest.mark.parametrize("duration", [0, 5e-324, 1e-90, 1e-15])
def test_a_vanishing_duration_gives_the_start(duration):
    assert evolve_duffing(CHAIN, Z0, duration, 1e-3) == pytest.approx(Z0, abs=1e-9)


@pytest.mark.parametrize(
    ("beta", "duration", "nu", "field"),
    [(1, 1, 0, "nu"), (1, 1, 4000, "nu"), (500, 1, 1e-2, "beta"), (1, 1e6, 1e-9, "duration")],
)
def test_a_wrong_argument_is_named(beta, duration, nu, field):
    with pytest.raises(InputError) as refusal:
        evolve_duffing(Model(EIGHT, 1.5, beta), Z0, duration, nu)
    assert refusal.value.field == field
