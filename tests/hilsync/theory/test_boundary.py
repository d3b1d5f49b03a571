from dataclasses import replace

import numpy as np
import pytest

from hilsync import Model, distribution
from hilsync.simulator import evolve, simulate
from hilsync.theory import (
    NotConverged,
    branch,
    first_to_slip,
    locking_boundary,
    locking_curve,
    onset,
)
from support import EIGHT, command

ARRAYS = [
    (EIGHT, "all", 0.5, 0, 0.6508, 0.8883, "hopf"),
    (EIGHT, "all", 1.5, 0, 0.312, 0.8747, "stationary"),
    (EIGHT, "ring", 0.5, 0, 0.5712, 0.3958, "hopf"),
    (EIGHT, "ring", 1.5, 0, 0.2742, 0.5292, "stationary"),
    (EIGHT, "chain", 0.5, 0, 0.5724, 0.2283, "hopf"),
    (EIGHT, "chain", 1.5, 0, 0.3977, 0.3241, "stationary"),
    ([-0.25, 0.25], "all", 1.5, 0, 0.3264, 0.7332, "stationary"),
    (EIGHT, "ring", 1.5, 0.1, 0.2825, 0.6681, "stationary"),
]


def stays_locked(model, z, duration=4000):
    """Does the simulator, started at `z`, end in a rigid rotation that is still near it?"""
    late = evolve(model, z, duration)
    turn = evolve(model, late, 1.0) / late
    near = abs(np.vdot(z, late)) > 0.97 * np.linalg.norm(z) * np.linalg.norm(late)
    return near and np.abs(turn - turn[0]).max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("omega", "topology", "alpha", "K", "beta", "order", "kind"), ARRAYS)
def test_a_given_array_agrees_with_an_independent_solver(
    omega, topology, alpha, K, beta, order, kind
):
    array = f"--frequencies={','.join(map(str, omega))} --topology {topology}"
    edge = command(f"predict {array} --alpha {alpha} --k {K} --json").json["full_locking"]
    assert [edge["beta"], edge["order_parameter"]] == pytest.approx([beta, order], rel=2e-3)
    assert (edge["bifurcation"], edge["theory"]) == (kind, "exact for this array")


@pytest.mark.slow
@pytest.mark.parametrize("gain", ["vdp", "limiter"])
@pytest.mark.parametrize(("omega", "topology", "alpha", "K"), [row[:4] for row in ARRAYS])
def test_the_simulator_holds_just_inside_the_boundary_and_not_outside(
    omega, topology, alpha, K, gain
):
    model = Model(omega, alpha, 0, K, topology, gain)
    edge = locking_boundary(model)
    assert stays_locked(replace(model, beta=1.01 * edge.beta), edge.z)
    assert not stays_locked(replace(model, beta=0.99 * edge.beta), edge.z)


@pytest.mark.parametrize(
    ("name", "width", "alpha", "beta", "order", "kind"),
    [
        ("tophat", 1, 0, 1.7813, 0.9255, "hopf"),
        ("tophat", 1, 0.5, 1.102, 0.9229, "hopf"),
        ("tophat", 1, 1, 0.6125, 0.886, "hopf"),
        ("tophat", 1, 3, 0.2273, 0.8639, "stationary"),
        ("triangular", 2, 0, 3.0581, 0.9527, "hopf"),
        ("triangular", 2, 0.5, 2.3364, 0.9584, "hopf"),
        ("triangular", 2, 1, 1.6686, 0.9608, "hopf"),
        ("triangular", 2, 3, 0.3617, 0.9078, "stationary"),
        ("triangular", 1.3, 2, 0.3423 / 0.9233, 0.9233, "stationary"),
        ("triangular", 2, 2, 0.5621 / 0.9319, 0.9319, "hopf"),
    ],
)
def test_large_n_agrees_with_an_independent_solver(name, width, alpha, beta, order, kind):
    result = command(f"predict --distribution {name} --width {width} --alpha {alpha} --json").json
    edge = result["full_locking"]
    assert [edge["beta"], edge["order_parameter"]] == pytest.approx([beta, order], rel=2e-3)
    assert edge["B"] == pytest.approx(beta * order, rel=2e-3)
    assert (edge["bifurcation"], edge["theory"]) == (kind, "large N, all-to-all")


def test_a_hundred_oscillators_are_within_a_percent_of_large_n():
    g = distribution("tophat", 1)
    exact = locking_boundary(Model(g.frequencies(100), 1, 0))
    assert exact.beta == pytest.approx(locking_boundary(g, 1).beta, rel=0.01)


def test_mirroring_alpha_and_omega_mirrors_beta():
    omega, alphas = np.array(EIGHT), np.array([0.2, 1, 2.5])
    curve = locking_curve(Model(omega, 0, 0, topology="ring"), alphas)
    mirrored = locking_curve(Model(-omega, 0, 0, topology="ring"), -alphas, side=-1)
    assert mirrored == pytest.approx(-curve, rel=1e-4)


def test_unbounded_tails_and_split_graphs_never_lock():
    assert locking_boundary(distribution("gaussian", 0.1), 2) is None
    assert locking_curve(Model([0, 1], 0, 0, topology=np.zeros((2, 2))), [1.0]) == [np.inf]


@pytest.mark.parametrize(("name", "width", "alpha"), [("tophat", 1, 1), ("triangular", 1.3, 2)])
def test_a_large_simulated_array_holds_only_inside_the_large_n_boundary(name, width, alpha):
    g = distribution(name, width)
    edge = locking_boundary(g, alpha).beta
    model = Model(g.frequencies(400), alpha, 1.2 * edge)
    z = evolve(model, np.ones(400), 200)
    z = evolve(replace(model, beta=1.05 * edge), z, 200)
    assert stays_locked(replace(model, beta=1.015 * edge), z, 1500)
    assert not stays_locked(replace(model, beta=0.985 * edge), z, 1500)


def test_strong_dissipation_ends_locking_in_death_where_death_turns_stable():
    g = distribution("tophat", 6)
    edge = locking_boundary(g, 1, K=1.3)
    assert (edge.death, edge.order_parameter) == (True, 0)
    assert edge.beta == pytest.approx(onset(g, 1, 1.3)[-1].low, rel=1e-3)


@pytest.mark.parametrize("topology", ["all", "ring", "chain"])
def test_those_said_to_slip_first_do_so_in_the_simulator(topology):
    model = Model(EIGHT, 1.5, 0, topology=topology)
    edge = locking_boundary(model)
    omega = simulate(replace(model, beta=0.995 * edge.beta), start="inphase", time=3000).omega
    slipping = np.flatnonzero(np.abs(omega - np.median(omega)) > 2e-3).tolist()
    assert slipping
    assert first_to_slip(model, edge) == slipping


@pytest.mark.slow
def test_a_branch_that_cannot_be_followed_gives_no_number(monkeypatch):
    monkeypatch.setattr(branch, "_LONGEST", 1e-4)  # Too short to arrive within the step limit.
    model = Model([-0.25, 0.25], 1.5, 0)
    with pytest.raises(NotConverged, match="unknown"):
        locking_boundary(model)
    assert np.isnan(locking_curve(model, [1.5])).all()
    result = command("predict --frequencies=-0.25,0.25 --alpha 1.5 --json")
    assert (result.code, result.out, "unknown" in result.err) == (1, "", True)
