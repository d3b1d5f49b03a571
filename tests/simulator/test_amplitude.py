import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

from hilsync import HilsyncError, InputError, Model, distribution
from hilsync.simulator import evolve
from hilsync.simulator.amplitude import AmplitudeArray


def weights(topology, n):
    if topology == "all":
        return np.full((n, n), 1 / n)
    forward = np.roll(np.eye(n), 1, axis=1) if topology == "ring" else np.eye(n, k=1)
    return (forward + forward.T) / 2


def reference(omega, alpha, beta, K, w, z0, duration, gain="vdp"):
    laplacian = sparse.csr_array(w - np.diag(w.sum(1)))

    def slope(_, z):
        r = np.abs(z)
        g = 1 - r**2 if gain == "vdp" else 2 * (1 / r - 1)
        return (1j * (omega - alpha * r**2) + g) * z + (K + 1j * beta) * (laplacian @ z)

    return solve_ivp(slope, (0, duration), z0, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


def array(n):
    random = np.random.default_rng(n)
    z0 = random.uniform(0.6, 1.2, n) * np.exp(2j * np.pi * random.random(n))
    return random.uniform(-1, 1, n), z0


@pytest.mark.parametrize("n", [1, 2, 3, 8, 37])
@pytest.mark.parametrize("topology", ["all", "ring", "chain"])
@pytest.mark.parametrize(("K", "gain"), [(0, "vdp"), (0.3, "vdp"), (-0.4, "vdp"), (0.2, "limiter")])
def test_evolve_follows_the_equation(topology, n, K, gain):
    omega, z0 = array(n)
    expected = reference(omega, 1.5, 0.7, K, weights(topology, n), z0, 2, gain)
    z = evolve(Model(omega, 1.5, 0.7, K, topology, gain), z0, 2)
    assert np.abs(z - expected).max() < 1e-5


@pytest.mark.parametrize("topology", ["all", "ring", "chain"])
def test_every_size_follows_plain_runge_kutta(topology):
    h, c = 0.1, 0.2 + 0.7j
    for n in range(1, 20):
        (omega, z), w = array(n), weights(topology, n)
        w = w if topology == "all" else w - np.diag(np.diag(w))
        found = evolve(Model(omega, 1.5, c.imag, c.real, topology), z, 5 * h, h)
        turn = np.exp((1j * (omega - 1.5) - c * w.sum(1)) * h / 2)

        def slope(z, w=w):
            return (1 + 1.5j) * (1 - np.abs(z) ** 2) * z + c * w @ z

        for _ in range(5):
            first = turn * slope(z)
            second = slope(turn * z + h / 2 * first)
            third = slope(turn * z + h / 2 * second)
            fourth = slope(turn * (turn * z + h * third))
            z = turn * (turn * z + h / 6 * (first + 2 * second + 2 * third)) + h / 6 * fourth
        assert np.abs(found - z).max() < 1e-13, n


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix])
def test_a_directed_signed_graph_is_followed_in_any_form(form):
    omega, z0 = array(12)
    random = np.random.default_rng(1)
    w = random.uniform(-0.3, 0.6, (12, 12)) * (random.random((12, 12)) < 0.3)
    w[4] = 0
    z = evolve(Model(omega, 1.5, 0.7, 0.2, form(w)), z0, 3)
    assert np.abs(z - reference(omega, 1.5, 0.7, 0.2, w, z0, 3)).max() < 1e-5


@pytest.mark.parametrize("radius", [1e-3, 0.5, 3, 1000])
def test_a_lone_oscillator_relaxes_as_the_closed_form_says(radius):
    growth = 1 + radius**2 * np.expm1(2 * 4)
    exact = radius * np.exp(4 + 0.3j * 4) * growth ** (-(1 + 1.5j) / 2)
    assert evolve(Model([0.3], 1.5, 0), [radius], 4)[0] == pytest.approx(exact, abs=1e-4)


def test_the_limiter_is_finite_at_rest_and_starts_from_next_to_nothing():
    z = evolve(Model([0.0, 0.0], 0, 0, gain="limiter"), [0, 1e-9], 8)
    assert z == pytest.approx([0, 1], abs=1e-5)


@pytest.mark.parametrize("topology", ["all", "ring", "chain"])
def test_changing_every_sign_mirrors_the_dynamics(topology):
    omega, z0 = array(8)
    z = evolve(Model(omega, 1.5, 1, 0.1, topology), z0, 5)
    mirrored = evolve(Model(-omega, -1.5, -1, 0.1, topology), z0.conj(), 5)
    assert mirrored == pytest.approx(z.conj(), abs=1e-10)


@pytest.mark.parametrize("topology", ["all", "chain"])
def test_halving_the_step_divides_the_error_by_sixteen(topology):
    omega, z0 = array(8)
    exact = reference(omega, 1.5, 1, 0, weights(topology, 8), z0, 2)
    model = Model(omega, 1.5, 1, 0, topology)
    errors = [np.abs(evolve(model, z0, 2, dt) - exact).max() for dt in (0.02, 0.01, 0.005)]
    assert -np.diff(np.log2(errors)) == pytest.approx([4, 4], abs=0.25)


@pytest.mark.parametrize(
    ("spread", "alpha", "beta", "K"), [(200, 1, 1, 0), (1, 30, 1, 0), (1, 1, 30, 0), (1, 1, 1, 40)]
)
def test_the_chosen_step_copes_with_whichever_term_is_fastest(spread, alpha, beta, K):
    omega, z0 = array(8)
    expected = reference(spread * omega, alpha, beta, K, weights("all", 8), z0, 0.5)
    assert np.abs(evolve(Model(spread * omega, alpha, beta, K), z0, 0.5) - expected).max() < 1e-3


@pytest.mark.parametrize("topology", ["all", "ring"])
def test_a_million_oscillators_in_a_repeating_pattern_move_like_one_period(topology):
    omega, z0 = array(8)
    model = Model(np.tile(omega, 125_000), 1.5, 1, 0, topology)
    z = evolve(model, np.tile(z0, 125_000), 0.1).reshape(-1, 8)
    assert np.abs(z - reference(omega, 1.5, 1, 0, weights(topology, 8), z0, 0.1)).max() < 1e-6


def test_the_papers_lorentzian_array_is_followed_without_a_given_step():
    omega, z0 = distribution("lorentzian", 0.326804, 8).frequencies(100), array(100)[1]
    expected = reference(omega, 1.5, 1, 0, weights("all", 100), z0, 20)
    assert np.abs(evolve(Model(omega, 1.5, 1), z0, 20) - expected).max() < 3e-4


def test_the_start_is_left_alone_and_no_time_gives_it_back():
    omega, z0 = array(3)
    model, kept = Model(omega, 1, 1), z0.copy()
    evolve(model, z0, 1)
    assert evolve(model, z0, 0).tolist() == evolve(model, z0, 5e-324).tolist() == kept.tolist()


def test_a_step_that_diverges_is_an_error_and_not_nan():
    with pytest.raises(HilsyncError, match=r"diverged.*smaller"):
        evolve(Model([0, 1], 5, 1), [3, 3j], 50, dt=2)


@pytest.mark.parametrize(
    ("z0", "duration", "dt", "field"),
    [
        ([1], 1, None, "z0"),
        ([1, np.nan], 1, None, "z0"),
        ([1, "x"], 1, None, "z0"),
        ([1, 10**400], 1, None, "z0"),
        ([1, 1], -1, None, "duration"),
        ([1, 1], np.inf, None, "duration"),
        ([1, 1], 1e15, None, "duration"),
        ([1, 1], 1, 0, "dt"),
    ],
)
def test_a_wrong_argument_is_named(z0, duration, dt, field):
    with pytest.raises(InputError) as refusal:
        evolve(Model([0, 1], 1, 1), z0, duration, dt)
    assert refusal.value.field == field


def test_an_array_that_is_rewired_goes_on_as_a_new_one_would():
    omega, z = array(5)
    kept = AmplitudeArray(Model(omega, 1.5, 1, 0, "ring"), z)
    for topology, h in [("ring", 0.1), ("all", 0.05), ("chain", 0.05), (np.eye(5, k=2), 0.1)] * 2:
        kept.retune(model := Model(omega, 1.5, 1, 0.2, topology))
        z = evolve(model, z, 0.3, h)
        assert np.abs(kept.advance(0.3, h) - z).max() < 1e-13
