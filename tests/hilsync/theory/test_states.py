from dataclasses import replace

import numpy as np
import pytest

from hilsync import Model
from hilsync.simulator import evolve
from hilsync.theory import locked_branches, locked_states, locking_boundary
from support import EIGHT

RING = Model(EIGHT, 1.5, 0.6, topology="ring")


def distance(one, other):
    return np.abs(one * np.exp(1j * np.angle(np.vdot(one, other))) - other).max()


def spans(model):
    return {
        (s.pattern, *(end and round(end.beta, 3) for end in (s.lower, s.upper)))
        for s in locked_branches(model)
    }


def test_an_identical_pair_has_the_closed_form_ranges():
    # Its difference mode obeys λ² + 2λ + β(β ± 2α) = 0.
    assert spans(Model([0, 0], 1.5, 0)) == {
        ("in_phase", None, -3),
        ("in_phase", 0, None),
        ("antiphase", None, 0),
        ("antiphase", 3, None),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [RING, Model([-0.25, 0.25], 1.5, 4), replace(RING, beta=-0.6, gain="limiter", K=0.01)],
    ids=["ring", "pair", "limiter"],
)
def test_the_states_are_those_that_the_simulator_reaches(model):
    states = locked_states(model)
    assert len(states) > 1
    for state in states:
        turned = state.z * np.exp(1j * state.omega * 5)
        assert evolve(model, state.z, 5) == pytest.approx(turned, abs=1e-4)
    reached = set()
    for phases in np.random.default_rng(0).uniform(0, 2 * np.pi, (60, model.size)):
        z = evolve(model, np.exp(1j * phases), 800)
        if distance(z, evolve(model, z, 1)) < 1e-5:
            (index,) = (i for i, state in enumerate(states) if distance(z, state.z) < 1e-3)
            reached.add(index)
    assert len(reached) == len(states)


def test_a_twisted_state_winds_and_is_lost_at_its_own_boundary():
    (state,) = (each for each in locked_states(RING) if each.winding == -1)
    assert np.angle(np.roll(state.z, -1) / state.z).sum() == pytest.approx(-2 * np.pi)
    assert state.margin == pytest.approx(0.6 - state.lower.beta)
    for factor, holds in ((1.01, True), (0.99, False)):
        z = evolve(replace(RING, beta=factor * state.lower.beta), state.lower.z, 3000)
        assert (distance(z, state.lower.z) < 0.3) == holds


def test_a_disturbance_dies_at_the_decay_rate():
    state = locked_states(RING)[0]
    early = evolve(RING, state.z + 0.01 * np.arange(8) * 1j / 8, 15, dt=0.01)
    late = evolve(RING, early, 10, dt=0.01)
    rate = np.log(distance(early, state.z) / distance(late, state.z)) / 10
    assert rate == pytest.approx(state.decay_rate, rel=0.1)


def test_a_ring_is_recognised_however_its_nodes_are_numbered():
    order = [3, 0, 6, 1, 7, 4, 2, 5]
    shuffled = Model(RING.omega[order], 1.5, 0.6, topology=RING.weights.toarray()[order][:, order])
    found, expected = (sorted(s.omega for s in locked_states(m)) for m in (shuffled, RING))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("topology", ["all", "ring", "chain"])
def test_the_in_phase_state_is_found_right_up_to_its_boundary(topology):
    model = Model(EIGHT, 1.5, 0, topology=topology)
    edge = locking_boundary(model).beta
    assert locked_states(replace(model, beta=edge + 1e-3))[0].margin == pytest.approx(
        1e-3, rel=0.05
    )
    assert "in_phase" not in [s.pattern for s in locked_states(replace(model, beta=edge - 1e-3))]
