"""The structured solvers, against the dense one that any matrix gets."""

from dataclasses import replace

import numpy as np
import pytest

from hilsync import InputError, Model, distribution
from hilsync.theory import (
    branch,
    first_to_slip,
    locked_states,
    locking_boundary,
    locking_curve,
    network,
)
from hilsync.theory.counting import count_beyond, leading_root
from hilsync.theory.network import Network
from support import EIGHT

TOPOLOGIES = ["all", "ring", "chain"]


@pytest.fixture(autouse=True)
def structured_at_any_size(monkeypatch):
    monkeypatch.setattr(network, "LARGEST_DENSE", 2)


def dense(model):
    return replace(model, topology=model.weights)


def random_array(seed, topology, n):
    random = np.random.default_rng(seed)
    omega = [
        np.linspace(-0.5, 0.5, n),
        random.normal(0, 0.3, n),
        random.permutation(0.2 * np.tan(np.linspace(-1.4, 1.4, n))),
        random.choice([-0.3, 0.1, 0.4], n),
    ][seed % 4]
    unequal, K = seed % 3 == 0, random.choice([0, 0, -0.1, 0.4])
    alpha = random.uniform(-3, 3) + unequal * random.normal(0, 0.1, n)
    gain = str(random.choice(["vdp", "limiter", "soft"]))
    return Model(omega, alpha, 0, K, topology, gain, rates=random.uniform(0.8, 1.2, n) ** unequal)


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("seed", range(12))
def test_the_boundary_is_that_of_the_dense_solver(topology, seed, monkeypatch):
    model, side = random_array(seed, topology, 3 + 2 * seed), 1 if seed < 6 else -1
    edge = locking_boundary(model, side=side)
    monkeypatch.setattr(branch, "_LONGEST", 0.05)  # So that the reference steps over no fold.
    expected = locking_boundary(dense(model), side=side)
    if expected is None:
        assert edge is None
        return
    assert (edge.bifurcation, edge.death) == (expected.bifurcation, expected.death)
    assert [edge.beta, edge.beat] == pytest.approx([expected.beta, expected.beat], rel=1e-4)
    assert edge.z == pytest.approx(expected.z, abs=2e-3)


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("alpha", [0.5, 1.5])
def test_the_same_oscillator_moves_first(topology, alpha):
    model = Model(EIGHT[:7], alpha, 0, topology=topology)
    assert locking_boundary(model).first == locking_boundary(dense(model)).first


@pytest.mark.parametrize(
    ("seed", "topology", "n"),
    [(4, "ring", 8), (43, "ring", 5), (53, "ring", 6), (56, "chain", 4), (50239, "all", 61)],
)
def test_rounding_does_not_decide_who_moves_first(seed, topology, n):
    """Each has two median phase shifts, or oscillators that mirror each other or are twins."""
    model = random_array(seed, topology, n)
    assert locking_boundary(model).first == locking_boundary(dense(model)).first


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("beta", [0.3, -4, 60, -3000])
@pytest.mark.parametrize("seed", range(4))
def test_eigenvalues_are_counted_beyond_any_line(topology, beta, seed):
    """Any z will do: it is a locked state of the array whose gains and frequencies suit it."""
    model, random = random_array(seed, topology, 40), np.random.default_rng(seed)
    z = np.exp((random.normal(size=(1, 40, 2)) @ [1, 1j]) * 0.3 / max(1, abs(beta)))
    own = Network.of(model)
    at = own.linearised(z * random.uniform(0.6, 1), *np.array([[0], [model.alpha], [beta]]))
    jacobian = own.coupling._jacobians(at)[0]
    matrix = Network.of(dense(model)).coupling._jacobian(replace(at, direct=at.neutral_direct))
    values = np.linalg.eigvals(matrix[0])
    rates = np.sort(np.delete(values, np.abs(values).argmin()).real)
    between = (rates[1:] + rates[:-1])[np.diff(rates) > 1e-6] / 2
    for line in [0.0, rates[-1] + 1e-6, *between[-3:], between[between.size // 2]]:
        assert count_beyond(jacobian, line).roots == (rates > line).sum()
    assert leading_root(jacobian).real == pytest.approx(rates[-1], rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("topology", ["ring", "chain"])
def test_a_short_wave_far_from_the_origin_is_not_missed(topology):
    """A negative K feeds the shortest wave most, whose frequency is twice β."""
    model = Model(np.random.default_rng(0).normal(0, 0.3, 70), 1, 0, -0.49, topology)
    assert locking_boundary(model) is not None
    assert locking_curve(replace(model, K=-0.501), [1]) == [np.inf]


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("spread", [0, 0.3])
def test_the_locked_states_are_those_of_the_dense_solver(topology, spread):
    """Identical oscillators have multiple eigenvalues."""
    model = Model(spread * np.array(EIGHT[:6]), 1.5, 0.8, 0.05, topology)
    found, expected = locked_states(model), locked_states(dense(model))
    assert [each.winding for each in found] == [each.winding for each in expected] != []
    for one, other in zip(found, expected, strict=True):
        assert one.decay_rate == pytest.approx(other.decay_rate, rel=1e-5)
        assert one.margin == pytest.approx(other.margin, rel=1e-4)


@pytest.mark.parametrize("topology", ["ring", "chain"])
@pytest.mark.parametrize("silent", [False, True])
def test_newtons_step_solves_the_linearised_equations(topology, silent):
    """A damped step can land on an amplitude of exactly zero, whose phase still counts."""
    own, random = Network.of(random_array(1, topology, 9)), np.random.default_rng(0)
    x = np.r_[random.uniform(0.6, 1.2, 9), random.normal(0, 0.5, 9)][None]
    x[0, 4] *= not silent
    z, turn = own.coupling.amplitudes(x), np.exp(1j * x[0, 9:])
    at = own.linearised(z, *np.array([[0.1], [1.0], [0.7]]))
    step = own.coupling.newton(at, x, 1j * at.pull, np.eye(20)[-1:])[0, :, 0]
    dz = step[:9] * turn + 1j * z * step[9:18]
    change = at.neutral_direct * dz + at.mirror * dz.conj() + at.c * own.coupling.pull(dz)
    change += 1j * (at.pull * step[-1] - z * step[-2])
    assert change == pytest.approx(-at.flow, abs=1e-5 * np.abs(step).max())


def test_a_kink_that_is_free_to_within_rounding_does_not_end_the_branch():
    """Both steps in frequency set the same pace. Dense eigenvalues confirm this Hopf point."""
    edge = locking_boundary(Model(np.repeat([0, 0.094], 100), 0.27, 0, 0, "ring", "limiter"))
    assert (edge.beta, edge.bifurcation) == (pytest.approx(0.179655, rel=1e-4), "hopf")


@pytest.mark.slow
def test_two_thousand_oscillators_have_an_exact_boundary():
    edge = locking_boundary(Model(distribution("tophat", 1).frequencies(2000), 1, 0))
    assert edge.theory == "exact for this array"
    assert edge.beta == pytest.approx(0.6125, rel=1e-3)


def test_all_to_all_coupling_never_builds_its_matrix():
    model = Model(distribution("tophat", 1).frequencies(300), 3, 0)
    assert first_to_slip(model, locking_boundary(model))
    assert "weights" not in vars(model)


def test_a_matrix_has_a_lower_limit_than_a_named_topology():
    with pytest.raises(InputError, match="up to 1,000 oscillators"):
        locking_boundary(dense(Model(np.zeros(1001), 1, 0, topology="ring")))
    with pytest.raises(InputError, match="up to 10,000 oscillators"):
        locking_boundary(Model(np.zeros(10_001), 1, 0, topology="ring"))
