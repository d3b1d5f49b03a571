from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hilsync import InputError, Resonator
from hilsync.offline.outlook import outlook
from hilsync.resonator.oscillator import expect
from hilsync.resonator.result import Errors


def resonator(hertz=1e5, width=20.0, pulling=300.0, damping=None, name="A", fits=True):
    errors = Errors(0.01, 0.02, 5.0, 0.5, 0.01)
    return Resonator(
        name, "sweep", hertz, hertz / width, width, pulling, damping, errors, fits, 0.5
    )


@pytest.mark.parametrize("damping", [None, 2.0])
@pytest.mark.parametrize(
    ("gain", "loop_gain", "shape"),
    [
        ("limiter", None, lambda a: 1 / a),
        ("soft", None, lambda a: (1 + 2 * a * a) ** -0.5),
        ("vdp", 3.0, None),
    ],
)
def test_the_rate_is_half_that_at_which_the_closed_loop_recovers(gain, loop_gain, shape, damping):
    size, gamma, extra = 0.4, 20 * np.pi, (damping or 0) * 0.4**2

    def slope(t, a):
        loop = (1 + extra) * shape(a) / shape(1) if shape else 3 - (2 - extra) * a * a
        return gamma * a * (loop - 1 - extra * a * a)

    end = solve_ivp(slope, (0, 0.005), [1.0001], rtol=1e-11, atol=1e-13).y[0, -1]
    found = expect(resonator(damping=damping), size, gain, loop_gain)
    assert 2 * found.rate_per_s == pytest.approx(-np.log((end - 1) / 1e-4) / 0.005, rel=1e-3)
    assert found.alpha * found.rate_per_s == pytest.approx(-2 * np.pi * 300 * size**2)


@pytest.mark.slow
def test_a_pair_in_hertz_and_volts_locks_at_the_predicted_coupling():
    pair = [resonator(1e5, 20, 100), resonator(1e5 + 6, 24, 110)]
    locking = outlook(pair, [0.4]).locking
    hertz, gamma, pulling = np.array([[0, 6], [20 * np.pi, 24 * np.pi], [100, 110]])

    def slips(coupling_hz):
        def slope(t, z):
            turn = (hertz + pulling * abs(z) ** 2) * z + coupling_hz / 2 * (z[::-1] - z)
            return gamma * (0.4 / abs(z) - 1) * z + 2j * np.pi * turn

        z = solve_ivp(slope, (0, 8), [0.4 + 0j, 0.4], t_eval=np.linspace(0, 8, 4000), rtol=1e-7).y
        return np.ptp(np.unwrap(np.angle(z[0] / z[1]))[1000:]) > np.pi

    edge = np.sign(locking.beta) * locking.coupling_hz
    assert slips(0.97 * edge)
    assert not slips(1.03 * edge * locking.capture_beta / locking.beta)
    assert 0 < locking.beta_error < 0.02 * abs(locking.beta)


def test_the_outlook_says_what_it_rests_on():
    pair = [resonator(pulling=None), resonator(1e5 + 5, name="B", fits=False)]
    found = outlook(pair, [1.0, 0.2])
    assert found.expected[0].alpha is None
    assert "2 times the largest" in found.expected[0].notes[0]
    assert [note.rpartition(": ")[2] for note in found.locking.notes[:2]] == ["B.", "A."]


def test_no_beta_is_given_from_figures_that_say_nothing():
    vague = replace(resonator(pulling=None), errors=Errors(0.01, 0.02, 5.0, 1e5, 0.01))
    locking = outlook([vague, replace(vague, frequency_hz=1e5 + 5)], [0.4]).locking
    assert (locking.beta, locking.capture_beta) == (None, None)


def test_one_amplitude_is_not_taken_in_two_units():
    with pytest.raises(InputError, match="units are V and mV"):
        outlook([replace(resonator(), unit=unit) for unit in ("V", "mV")], [0.1])


def test_resonators_far_apart_get_no_beta():
    locking = outlook([resonator(), resonator(2e5)], [0.1]).locking
    assert locking.beta is None
    assert "too far" in locking.notes[0]


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        (([0.1, 0.2, 0.3],), "amplitude"),
        (([-1.0],), "amplitude"),
        (([1e200],), "amplitude"),
        (([0.1], "limiter", 2.0), "loop_gain"),
        (([0.1], "vdp", 0.5), "loop_gain"),
        (([0.1], "limiter", None, "star"), "topology"),
    ],
)
def test_bad_arguments_are_named(arguments, field):
    with pytest.raises(InputError) as caught:
        outlook([resonator(), resonator()], *arguments)
    assert caught.value.field == field
