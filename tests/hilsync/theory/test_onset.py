import numpy as np
import pytest

from hilsync import Model, distribution
from hilsync.simulator import evolve
from hilsync.theory import (
    alpha_min,
    fastest_mode,
    from_frequencies,
    from_function,
    onset,
    onset_curve,
)
from support import command

PAPER = distribution("lorentzian", 0.326804, 8)
TWO_PEAKS = from_function(
    lambda x: np.exp(-20 * (x - 0.4) ** 2) + 0.5 * np.exp(-10 * (x + 0.4) ** 2), -1.5, 1.5, 61
)


def ends(intervals):
    return [end for each in intervals for end in (each.low, each.high)]


@pytest.mark.parametrize(
    ("name", "width", "alpha", "expected"),
    [
        ("lorentzian", 0.31831, 0.8, []),
        ("lorentzian", 0.31831, 1, [0.9762, 3.0238]),
        ("lorentzian", 0.31831, 1.5, [0.5407, 5.4593]),
        ("lorentzian", 0.31831, 3, [0.2512, 11.7488]),
        ("tophat", 1, 0.2, [0.1065, 0.8212]),
        ("tophat", 1, 0.5, [0.228, 2.0342]),
        ("tophat", 1, 1, [0.3078, 4.0411]),
        ("tophat", 1, 2, [0.2736, 8.033]),
        ("triangular", 2, 0.3, []),
        ("triangular", 2, 0.4, [1.2407, 1.6664]),
        ("triangular", 2, 0.9, [0.8259, 3.6821]),
        ("triangular", 2, 2, [0.4218, 8.0662]),
    ],
)
def test_predict_agrees_with_an_independent_solver(name, width, alpha, expected):
    result = command(f"predict --distribution {name} --width {width} --alpha {alpha} --json").json
    assert np.ravel(result["unstable"]).tolist() == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("w", [0.01, 0.3, 4.0])
def test_the_lorentzian_has_its_closed_form_for_either_sign_of_alpha(w):
    alphas = np.linspace(-9, 9, 40)
    for alpha, found in zip(
        alphas, onset_curve(distribution("lorentzian", w), alphas), strict=True
    ):
        square = alpha**2 - w**2 - 2 * w
        delta = alpha + np.array([-1, 1]) * square**0.5 if square > 0 else np.zeros(0)
        assert ends(found) == pytest.approx(2 * delta, rel=1e-6)
        omega = [end for each in found for end in (each.omega_low, each.omega_high)]
        assert omega == pytest.approx(-delta - alpha, rel=1e-6)


def test_a_cut_off_adds_a_thin_second_interval():
    assert ends(onset(PAPER, 1.5)) == pytest.approx([0.544, 5.288, 8.98, 9.47], rel=1e-3)


@pytest.mark.parametrize("alpha", [0.001, 0.01, 0.1])
def test_the_top_hats_root_is_found_however_close_to_the_band_edge(alpha):
    w = 0.01
    expected = [2 * w / (np.pi * (alpha + 1 / alpha)), 4 * alpha]
    assert ends(onset(distribution("tophat", w), alpha)) == pytest.approx(expected, rel=0.01)


def grown(g, alpha, beta, K=0.0, gain="vdp", times=(150.0,), n=4000):
    """ψ of a simulated array that starts barely off the unsynchronized state, or off z = 0.

    Four oscillators at each frequency, a quarter turn apart, leave no finite-size noise in ψ.
    """
    radius = np.sqrt(max(1 - K, 0)) if gain == "vdp" else 2 / (2 + K)
    omega = np.repeat(g.quantile((np.arange(n // 4) + 0.5) / (n // 4)), 4)
    model, z = Model(omega, alpha, beta, K, gain=gain), radius * 1j ** np.arange(n) + 1e-7
    psi = []
    for duration in np.diff(times, prepend=0):
        z = evolve(model, z, duration, dt=0.04)
        psi.append(z.mean())
    return np.array(psi)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("g", "alpha", "K", "gain"),
    [
        (distribution("triangular", 2), 0.9, 0, "vdp"),
        (distribution("gaussian", 0.4), -1.2, 0, "vdp"),
        (distribution("triangular", 2), 0.9, 0.15, "vdp"),
        (distribution("triangular", 2), 0.9, 0.3, "limiter"),
        (distribution("tophat", 6), 1, 1.3, "vdp"),
        (TWO_PEAKS, 1.5, 0, "vdp"),
    ],
    ids=["triangular", "negative", "dissipative", "limiter", "death", "two peaks"],
)
def test_order_grows_just_inside_each_end_and_not_just_outside(g, alpha, K, gain):
    widest = max(onset(g, alpha, K, gain), key=lambda each: each.high - each.low)
    for end, inward in ((widest.low, 1), (widest.high, -1)):
        if np.isfinite(end):
            inside, outside = (end + sign * inward * 0.05 * abs(end) for sign in (1, -1))
            mode = fastest_mode(g, alpha, inside, K, gain)
            assert fastest_mode(g, alpha, outside, K, gain) is None
            late = 6 / mode.rate
            psi = grown(g, alpha, inside, K, gain, (late, late + 0.1, late + 1 / mode.rate))
            assert abs(psi[2] / psi[0]) == pytest.approx(np.e, rel=0.05)
            assert np.angle(psi[1] / psi[0]) / 0.1 == pytest.approx(mode.omega, abs=0.03)
            assert abs(grown(g, alpha, outside, K, gain, (late,))[0]) < 1e-6


@pytest.mark.parametrize(("alpha", "beta", "K"), [(1.5, 2, 0), (-2, -1, 0), (0.5, 0.3, 0.7)])
def test_the_lorentzians_growth_rate_is_the_root_of_a_quadratic(alpha, beta, K):
    w, c, q = 0.1, K + 1j * beta, 1 - K
    s = max(np.roots([1, 2 * q - c, -c * q * (1 - 1j * alpha)]) - w, key=np.real)
    mode = fastest_mode(distribution("lorentzian", w), alpha, beta, K)
    assert [mode.rate, mode.omega] == pytest.approx([s.real, s.imag - beta - alpha * q], rel=1e-6)


@pytest.mark.parametrize("name", ["lorentzian", "gaussian", "triangular"])
def test_narrow_distributions_reach_kuramotos_threshold(name):
    g = distribution(name, 1e-3)
    threshold = 2 / (np.pi * g.density(np.zeros(1))[0])
    assert fastest_mode(g, 0, 0, 0.99 * threshold) is None
    assert fastest_mode(g, 0, 0, 1.01 * threshold).rate > 0
    assert 300 * onset(g, 300)[0].low == pytest.approx(threshold, rel=0.01)


@pytest.mark.parametrize("K", [1, 1.1, 4])
def test_amplitude_death_is_stable_for_a_lorentzian_wider_than_one(K):
    assert fastest_mode(distribution("lorentzian", 1.05), 1, 0.5, K) is None
    assert fastest_mode(distribution("lorentzian", 0.95), 1, 0.5, K).rate == pytest.approx(0.05)


@pytest.mark.parametrize(("w", "expected"), [(0.326804, 0.872), (1 / np.pi, 0.859)])
def test_alpha_min_of_the_lorentzian_is_the_papers(w, expected):
    g = distribution("lorentzian", w)
    assert [alpha_min(g), alpha_min(g, side=-1)] == pytest.approx([expected, -expected], abs=5e-4)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("K", [0, 0.02, -0.2])
def test_alpha_min_is_where_the_first_interval_opens(side, K):
    skewed = from_function(lambda omega: omega * (1 - omega) ** 3, 0, 1, 101)
    least = alpha_min(skewed, K / 2, side=side)
    assert onset(skewed, 1.02 * least, K / 2)
    assert not onset(skewed, 0.98 * least, K / 2)


def test_a_top_hat_is_unstable_at_any_alpha():
    assert alpha_min(distribution("tophat", 1)) == 0


def test_measured_frequencies_give_the_onset_of_their_distribution():
    g = distribution("gaussian", 0.4)
    estimated = from_frequencies(g.frequencies(3000, seed=0))
    assert ends(onset(estimated, 1.5))[:2] == pytest.approx(ends(onset(g, 1.5)), rel=0.05)
