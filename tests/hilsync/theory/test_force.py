import numpy as np
import pytest

from hilsync import InputError, distribution
from hilsync.theory import locking_boundary, locking_force

PANELS = [(1, 0.2), (0.2, 0.8), (1, 1.2)]


@pytest.mark.parametrize(("alpha", "B"), PANELS)
def test_force_and_eigenvalues_are_the_papers_expressions(alpha, B):
    found = locking_force(alpha, B)
    theta, r = found.theta[1:-1], found.amplitude[1:-1]
    assert r == pytest.approx([np.roots([-1, 0, 1, B * np.sin(t)]).real.max() for t in theta])
    assert found.force[1:-1] == pytest.approx(B / r * (alpha * np.sin(theta) - np.cos(theta)))
    square = 1 - B**2 / r**2 - 2 * r**2 + 2 * r**4 - 2 * alpha * B * r * np.cos(theta)
    assert found.eigenvalues[0, 1:-1] == pytest.approx(1 - 2 * r**2 + np.sqrt(square + 0j))


def test_a_weak_field_gives_a_sine_with_half_a_turn_stable():
    low, high = locking_force(2, 1e-4).stable
    centre, peak = np.arctan(1 / 2), 1e-4 * np.hypot(2, 1)
    assert [low.theta, high.theta] == pytest.approx(centre + np.pi * np.r_[-0.5, 0.5], abs=1e-3)
    assert [low.force, high.force] == pytest.approx([-peak, peak], rel=1e-3)


def test_a_hopf_limit_lies_where_r_squared_is_a_half():
    for limit in locking_force(0.2, 0.8).stable:
        assert limit.bifurcation == "hopf"
        assert 0.8 * np.sin(limit.theta) == pytest.approx(-(8**-0.5))


@pytest.mark.parametrize("gain", ["vdp", "limiter"])
@pytest.mark.parametrize(("width", "alpha"), [(1.3, 2), (2, 2), (2, 0.5), (2, -1)])
def test_at_the_large_n_boundary_the_bands_edge_sits_on_a_limit_of_the_force(width, alpha, gain):
    edge = locking_boundary(distribution("triangular", width), alpha, gain=gain)
    limit = locking_force(alpha, edge.B, gain).stable[int(edge.first_omega > 0)]
    assert limit.force == pytest.approx(edge.first_omega - alpha - edge.beta - edge.omega, abs=1e-3)
    assert limit.bifurcation == edge.bifurcation


def test_opposite_signs_in_a_weak_field_have_no_stable_range_around_zero():
    assert locking_force(-1, 0.2).stable is None


def test_no_field_is_refused():
    with pytest.raises(InputError, match="B"):
        locking_force(1, 0)
