from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from scipy import sparse

from hilsync import InputError, Model
from hilsync.interfaces.model_json import model_from_json, model_to_json
from hilsync.model import gain_law


@pytest.mark.parametrize(
    ("topology", "expected"),
    [
        ("chain", [[0, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0]]),
        ("ring", [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]),
        ("ring", [[0, 1], [1, 0]]),
        ("ring", [[0]]),
        ("all", [[0, 0.5], [0.5, 0]]),
        ([[7, 1], [-2, 7]], [[0, 1], [-2, 0]]),
    ],
)
def test_weights_are_the_topologys_matrix_without_its_diagonal(topology, expected):
    model = Model(np.zeros(len(expected)), 1, 1, topology=topology)
    assert model.weights.toarray().tolist() == expected


def test_degree_sums_signed_weights_and_reach_their_sizes():
    model = Model([0, 0, 0], 1, 1, topology=[[0, 2, -3], [1, 0, 0], [0, 0, 0]])
    assert (model.degree.tolist(), model.reach) == ([-1, 1, 0], 5)


def test_a_model_changes_neither_directly_nor_through_its_arguments():
    omega, w = np.array([0.0, 1.0]), sparse.csr_array([[0.0, 1.0], [1.0, 0.0]])
    model = Model(omega, 1, 1, topology=w)
    omega[0] = w.data[0] = 9
    assert (model.omega[0], model.weights[0, 1]) == (0, 1)
    with pytest.raises(FrozenInstanceError):
        model.beta = 2
    with pytest.raises(ValueError, match="read-only"):
        model.omega[0] = 2


def test_a_variant_keeps_the_rest_and_is_checked():
    model = Model([0, 1], 1, 1, 0.2, [[0, 3], [1, 0]], "limiter")
    variant = replace(model, beta=2)
    assert (variant.beta, variant.K, variant.gain, variant.weights[0, 1]) == (2, 0.2, "limiter", 3)
    with pytest.raises(InputError, match="beta"):
        replace(model, beta=np.nan)


@pytest.mark.parametrize(
    ("field", "value", "advice"),
    [
        ("omega", [], "1 to 1,000,000"),
        ("omega", np.zeros(1_000_001), "1 to 1,000,000"),
        ("omega", [[0, 1]], "flat list"),
        ("omega", [0, np.nan], "entry 2"),
        ("omega", [0, 1j], "real numbers"),
        ("omega", [0, 10**400], "real numbers"),
        ("alpha", np.inf, "finite"),
        ("beta", "strong", "not a number"),
        ("beta", np.complex128(1j), "real number"),
        ("K", 1e9, "at most"),
        ("topology", "rign", "did you mean 'ring'"),
        ("topology", np.eye(3), "2×2"),
        ("topology", [[0, 1], [1]], "equal length"),
        ("topology", [[0, np.nan], [1, 0]], "finite"),
        ("topology", [[0, "one"], [1, 0]], "numbers only"),
        ("gain", "cubic", "vdp, limiter"),
        ("gain", 1.5, "at most 1"),
        ("alpha", [1, 2, 3], "each of 2"),
        ("rates", [1, 0], "from 1e-06"),
    ],
)
def test_a_wrong_argument_is_named_with_its_fix(field, value, advice):
    with pytest.raises(InputError, match=f"^{field}: .*{advice}"):
        Model(**{"omega": [0, 1], "alpha": 1, "beta": 1, field: value})


def test_another_alpha_moves_unequal_ones_alike():
    model = Model([0, 1], [1.0, 1.5], 1, rates=[0.9, 1.1])
    assert (model.alpha, model.alike) == (1.25, False)
    assert replace(model, alpha=2).alphas.tolist() == [1.75, 2.25]
    assert Model([0, 1], [1, 1], 1, rates=[1, 1]).alike


def test_an_unequal_array_is_stored_whole():
    model = Model([0, 1], [1.0, 1.5], 1, 0.1, [[0, 0.5 + 0.1j], [0.2, 0]], 0.4, rates=[0.9, 1.1])
    back = model_from_json(model_to_json(model))
    assert (back.alphas.tolist(), back.rates.tolist(), back.gain) == ([1, 1.5], [0.9, 1.1], 0.4)
    assert back.weights.toarray().tolist() == [[0, 0.5 + 0.1j], [0.2, 0]]


def test_the_gain_law_runs_from_van_der_pol_to_the_limiter():
    r = np.linspace(0.7, 1.3, 13)
    assert gain_law(0.0, r**2)[0] == pytest.approx(1 - r**2)
    assert gain_law(1.0, r**2)[0] == pytest.approx(2 / r - 2)
    assert gain_law(2 / 3, r**2)[0] == pytest.approx(4 / (1 + r**2) - 2, abs=0.011)
    assert gain_law(1.0, np.zeros(1))[0] == pytest.approx(2 / 0.05 - 2)
    for u in (0.0, 0.3, 1.0):
        above, below = (gain_law(u, r**2 + step)[0] for step in (1e-6, -1e-6))
        assert gain_law(u, r**2)[1] == pytest.approx((above - below) / 2e-6, rel=1e-6)


@pytest.mark.parametrize("topology", ["ring", "chain"])
@pytest.mark.parametrize("n", [1, 2, 3, 9])
def test_degree_and_reach_are_the_sums_of_the_weights(topology, n):
    model = Model(np.zeros(n), 1, 1, topology=topology)
    sums = model.weights.toarray().sum(axis=1)
    assert (model.degree.tolist(), model.reach) == (sums.tolist(), sums.max())
