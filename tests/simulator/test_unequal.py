"""Arrays whose oscillators and edges all differ, under every gain law."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hilsync
from hilsync import InputError, Model
from hilsync.rig.load import read_rig_file
from hilsync.simulator import evolve, evolve_duffing, simulate

N = 6
_random = np.random.default_rng(4)
OMEGA, ALPHAS, RATES = _random.uniform([-1, 0.5, 0.5], [1, 2, 1.8], (N, 3)).T
Z0 = _random.uniform(0.6, 1.2, N) * np.exp(2j * np.pi * _random.random(N))
NEXT = np.roll(np.eye(N), 1, axis=1)
RING = (NEXT + NEXT.T) / 2
DIRECTED = RING * _random.uniform(0.5, 1.5, (N, N))
PHASED = DIRECTED * np.exp(1j * _random.uniform(-1, 1, (N, N)))
GRAPHS = {
    "all": ("all", np.full((N, N), 1 / N)),
    "ring": ("ring", RING),
    "directed": (DIRECTED, DIRECTED),
    "phased": (PHASED, PHASED),
}
COUPLING = 0.2 + 0.7j


def model_of(graph, u, alphas=ALPHAS, rates=RATES, c=COUPLING):
    return Model(OMEGA, alphas, c.imag, c.real, GRAPHS[graph][0], u, rates=rates)


def gain(u, power):
    if u == 0:
        return 1 - power
    return 2 / u * (1 / np.maximum(np.sqrt(1 - u + u * power), 0.05) - 1)


def differences(graph):
    w = GRAPHS[graph][1]
    return w - np.diag(w.sum(1))


def amplitude_equation(graph, u, duration, alphas=ALPHAS, rates=RATES, c=COUPLING, z0=Z0):
    coupling = c * differences(graph)

    def slope(_, z):
        power = np.abs(z) ** 2
        return (1j * (OMEGA - alphas * power) + rates * gain(u, power)) * z + coupling @ z

    return solve_ivp(slope, (0, duration), z0, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]


def full_equation(graph, u, duration, nu):
    coupling = nu * COUPLING * differences(graph)

    def slope(_, state):
        x, v = state[:N], state[N:]
        g = gain(u, (x**2 + v**2) / 4) if u else 1 - x**2
        own = nu * RATES * g * v - (1 + nu * OMEGA) * x + nu * ALPHAS / 3 * x**3
        return np.concatenate([v, own + coupling.real @ v - coupling.imag @ x])

    end, start = 2 * duration / nu, np.r_[2 * Z0.real, -2 * Z0.imag]
    state = solve_ivp(slope, (0, end), start, "DOP853", rtol=1e-8, atol=1e-8).y[:, -1]
    return (state[:N] - 1j * state[N:]) / 2 * np.exp(-1j * end)


@pytest.mark.slow
@pytest.mark.parametrize("u", [0, 0.3, 2 / 3, 1])
@pytest.mark.parametrize("graph", GRAPHS)
def test_evolve_follows_an_unequal_array(graph, u):
    z = evolve(model_of(graph, u), Z0, 2)
    assert np.abs(z - amplitude_equation(graph, u, 2)).max() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "u", "alphas", "rates"),
    [
        ("ring", 2 / 3, 1.5, np.ones(N)),
        ("phased", 0, 1.5, np.ones(N)),
        ("all", 1, ALPHAS, np.ones(N)),
        ("all", 0, 1.5, RATES),
    ],
)
def test_each_departure_from_the_ideal_array_acts_alone(graph, u, alphas, rates):
    model = model_of(graph, u, alphas, rates)
    exact = amplitude_equation(graph, u, 2, alphas, rates)
    assert np.abs(evolve(model, Z0, 2) - exact).max() < 1e-5
    assert np.abs(evolve_duffing(model, Z0, 2, 2.5e-4) - exact).max() < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize("u", [0.5, 0.999, 1])
def test_every_gain_law_starts_from_next_to_nothing(u):
    z0 = 1e-4 * Z0
    exact = amplitude_equation("ring", u, 0.5, z0=z0)
    model = model_of("ring", u)
    assert evolve(model, z0, 0.5, dt=1e-4) == pytest.approx(exact, rel=1e-4)
    assert evolve_duffing(model, z0, 0.5, 2.5e-5) == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"alphas": np.array([40.0, -40, 0, 0, 0, 0])},
        {"rates": np.array([60.0, 1, 1, 1, 1, 1])},
        {"c": 20j},
    ],
)
def test_the_chosen_step_copes_with_the_fastest_oscillator_and_with_edges_that_pump(changes):
    z = evolve(model_of("phased", 0, **changes), Z0, 0.5)
    assert np.abs(z - amplitude_equation("phased", 0, 0.5, **changes)).max() < 1e-3


@pytest.mark.slow
def test_simulate_does_not_alias_an_oscillator_that_its_own_alpha_pulls_far_away():
    snapshot = simulate(Model([0, 0, 0], [30, -30, 0], 0), settle=1, time=20)
    assert snapshot.omega == pytest.approx([-30, 30, 0], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "u"), [("directed", 0), ("all", 0), ("phased", 0), ("phased", 2 / 3), ("ring", 1)]
)
def test_evolve_duffing_follows_the_full_equation_of_an_unequal_array(graph, u):
    model, exact = model_of(graph, u), full_equation(graph, u, 1, 1e-2)
    error = np.abs(evolve_duffing(model, Z0, 1, 1e-2) - exact).max()
    assert error < np.abs(evolve(model, Z0, 1) - exact).max() / 10


@pytest.mark.slow
@pytest.mark.parametrize(("graph", "u"), [("directed", 0), ("phased", 2 / 3), ("all", 1)])
def test_an_unequal_array_differs_from_its_amplitude_equation_in_proportion_to_nu(graph, u):
    # Whole cycles, so that the ripple at the carrier's harmonics is met at one phase.
    model, duration = model_of(graph, u), np.pi
    nus = np.array([1e-3, 2.5e-4, 6.25e-5])
    exact = amplitude_equation(graph, u, duration)
    gaps = np.array([np.abs(evolve_duffing(model, Z0, duration, nu) - exact).max() for nu in nus])
    assert gaps[1] < 0.005
    assert gaps / nus == pytest.approx(gaps[1] / nus[1], rel=0.15)


@pytest.mark.parametrize(
    ("changes", "field"),
    [({"alphas": [100, -100, 0, 0, 0, 0]}, "alpha"), ({"rates": [200, 1, 1, 1, 1, 1]}, "rates")],
)
def test_one_resonator_that_would_not_oscillate_is_refused(changes, field):
    with pytest.raises(InputError) as refusal:
        evolve_duffing(model_of("ring", 0, **changes), Z0, 1, 1e-2)
    assert refusal.value.field == field


def rig_with(tmp_path, keys):
    (path := tmp_path / "rig.toml").write_text(
        f'[devices.sim]\ndriver = "simulator"\nfrequencies = [0.0, 0.1, 0.3]\n{keys}\n'
    )
    return path


def simulator_of(path):
    return hilsync.load_rig(path).source


def test_a_rig_describes_an_unequal_array_on_its_declared_topology(tmp_path):
    keys = """
        alpha = [1, 1.2, 1.7]
        rates = [0.8, 1, 1.1]
        gain = "soft"
        edges = [[1, 1.5, 1], [0.5, 1, 0], [1, 1, 1]]
        edge_phases = [[0, 90, 0], [0, 0, 0], [0, -90, 0]]
    """
    model = simulator_of(rig_with(tmp_path, keys)).model
    assert model.alphas == pytest.approx([1, 1.2, 1.7])
    assert (model.rates.tolist(), model.limiting) == ([0.8, 1, 1.1], 2 / 3)
    expected = np.array([[0, 0.75j, 0], [0.25, 0, 0], [0, -0.5j, 0]])
    assert model.weights.toarray() == pytest.approx(expected)


def test_a_rig_without_the_keys_keeps_its_ideal_array(tmp_path):
    model = simulator_of(rig_with(tmp_path, "alpha = 0.1")).model
    assert (model.alpha, model.alike, model.layout, model.gain) == (0.1, True, "chain", "vdp")


@pytest.mark.parametrize(
    ("tunes", "alphas", "K"), [("K", [1, 2, 3], 0.35), ("alpha", [1.25, 2.25, 3.25], 0.1)]
)
def test_a_knob_moves_k_or_every_alpha_alike(tmp_path, tunes, alphas, K):
    knob = '[knobs.k]\noutput = "sim:1"\nlimits = ["-2 V", "2 V"]\nslew = "1 V/s"\nsafe = "0 V"\n'
    path = rig_with(tmp_path, f'alpha = [1, 2, 3]\nK = 0.1\n{knob}tunes = "{tunes}"')
    simulator = simulator_of(path)
    simulator.write_output(read_rig_file(path)[1].specs()["k"], 1.0)
    assert [*simulator.model.alphas, simulator.model.K] == pytest.approx([*alphas, K])


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("alpha = [1, 2]", "alpha: has 2 values; give one, or one for each of 3"),
        ("alpha = []", "alpha: has 0 values"),
        ('alpha = "1.5"', "alpha: is '1.5'; give a number"),
        ("alpha = [1, true, 1]", "alpha: is .* give a number"),
        ("alpha = [[1], 1, 1]", r"alpha: \[1\] is not a number"),
        ("alpha = [1, nan, 1]", "alpha: is nan"),
        ("alpha = [150, -150, 0]", "alpha: reaches 150"),
        ("rates = [1, 1]", "rates: has 2 values"),
        ("rates = [1, 0, 1]", r"rates\[2\]: is 0"),
        ("gain = 1.5", 'gain: is 1.5; give "vdp", "limiter", "soft" or a number from 0 to 1'),
        ("gain = true", "gain: is True"),
        ('gain = "hard"', "gain: is 'hard'"),
        ("edges = [[1, 1, 1], [1, 1], [1, 1, 1]]", "edges: must be 3 rows of 3 numbers"),
        ("edges = [1, 1, 1]", r"edges\[1\]: is 1"),
        ("edge_phases = [[0]]", "edge_phases: must be 3 rows of 3 numbers"),
    ],
)
def test_a_wrong_key_is_named(tmp_path, keys, complaint):
    with pytest.raises(InputError, match=f"devices.sim.{complaint}"):
        simulator_of(rig_with(tmp_path, keys))
