import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from hilsync import InputError
from hilsync.resonator.data import MOST_POINTS, Response
from hilsync.resonator.response import powers
from hilsync.resonator.sweep_fit import fit_sweep
from resonances import duffing_pass, integrated, lorentzian, noise, random_sweep

F = np.linspace(993, 1008, 301)
X, L = F - 1000, lorentzian(F)


def fitted(signal, hertz=F, drive=None, level=0.005, seed=0):
    added = noise(np.random.default_rng(seed), len(signal), level)
    return fit_sweep(
        Response(hertz, signal + (added if np.iscomplexobj(signal) else added.real), drive)
    )


def assert_right(found, hertz=1000.0, quality=1000.0):
    assert found.fits, found.notes
    assert found.frequency_hz == pytest.approx(hertz, abs=hertz / quality / 40)
    assert found.quality == pytest.approx(quality, rel=0.02)


def test_the_cubics_roots_are_numpys():
    random = np.random.default_rng(0)
    for delta, p, eta in random.uniform([-30, -20, 0], [30, 20, 1], (200, 3)):
        roots = np.roots([eta**2 + p * p, 2 * (eta - delta * p), 1 + delta**2, -1])
        ours = powers(np.array(delta), p, np.array(1.0), 1.0, eta)
        for root in roots[abs(roots.imag) < 1e-12].real:
            assert abs(ours / root - 1).min() < 1e-6


@pytest.mark.parametrize(
    "signal",
    [
        pytest.param(L, id="peak"),
        pytest.param(L.conj() * np.exp(2j), id="other sign of Y"),
        pytest.param((1 - 0.7 * np.exp(0.4j) * L) * np.exp(-3j * X), id="notch behind a delay"),
        pytest.param((1 - 2 * L) * np.exp(-0.3j * X), id="only the phase turns"),
        pytest.param((100 + L) * np.exp(-0.2j * X), id="100 times the background"),
        pytest.param(5 + (2 + 0.2j) * X + L, id="steep background"),
        pytest.param(5 + (0.04 + 0.02j) * X**2 + L, id="curved background"),
        pytest.param(abs(L), id="amplitude"),
        pytest.param(abs(1 - 0.9 * L), id="amplitude of a notch"),
        pytest.param(abs(0.5j + 0.2 + L), id="amplitude of a Fano resonance"),
        pytest.param(abs(L) + 0.2 + 0.01 * X, id="amplitude on a slope"),
        pytest.param(abs(L) ** 2 + 0.1, id="power"),
        pytest.param((L * np.exp(1j)).real, id="X alone"),
    ],
)
def test_a_linear_resonance_is_found_in_any_form(signal):
    found = fitted(signal)
    assert_right(found)
    assert (found.pulling_hz, found.nonlinear_damping, found.other_modes) == (None, None, ())


@pytest.mark.parametrize("form", [lambda z: z, abs], ids=["X and Y", "amplitude"])
@pytest.mark.parametrize("shift", [0.4, -3.0, 6.0])
def test_pulling_is_found_below_and_beyond_bistability(shift, form):
    z = np.r_[duffing_pass(X, 1, shift), duffing_pass(X[::-1], 1, shift)]
    assert np.allclose(z, z[::-1]) == (abs(shift) < 0.77)
    found = fitted(form(2e-3 * z), np.r_[F, F[::-1]], level=4e-6)
    assert_right(found)
    assert found.pulling_hz == pytest.approx(shift / 4e-6, rel=0.02)
    assert any("bistable" in note for note in found.notes) == (abs(shift) > 0.77)
    assert [each.label for each in found.passes] == ["up", "down"]


@pytest.mark.parametrize("stated", [True, False])
def test_several_drives_show_nonlinear_damping_whether_or_not_they_are_stated(stated):
    drives = 0.2, 0.5, 1.0
    z = np.concatenate([duffing_pass(X, d, 3, 0.6) + 0.3j * d for d in drives])
    found = fitted(z, np.tile(F, 3), np.repeat(drives, F.size) if stated else None, 0.002)
    assert_right(found)
    assert found.pulling_hz == pytest.approx(3, rel=0.02)
    assert found.nonlinear_damping == pytest.approx(0.6, rel=0.1)


@pytest.mark.slow
def test_it_agrees_with_scipys_solution_of_the_second_order_equation():
    quality, cubic, state, signal = 60, 0.06, [0.0, 0.0], []
    omegas = np.linspace(0.93, 1.09, 33)
    for omega in omegas:
        t = 2 * np.pi / omega * np.linspace(119, 120, 33)
        x, v = integrated(t, quality, cubic, state, 1 / quality, omega)
        state = x[-1], v[-1]
        signal.append(2 * np.mean((x * np.exp(-1j * omega * t))[:-1]))
    found = fitted(np.array(signal), omegas, level=0.001)
    assert_right(found, 1, quality)
    assert found.pulling_hz == pytest.approx(3 * cubic / 8, rel=0.02)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("form", [lambda z: z, abs], ids=["X and Y", "amplitude"])
def test_a_displacement_or_velocity_at_low_q_is_fitted_over_two_decades(form, order):
    f = np.geomspace(50, 5000, 300)
    signal = 1e6 / 3 / (1e6 - f * f + 1j * f * 1000 / 3) * (1j * f / 1000) ** order
    assert_right(fitted(form(signal), f, level=0.002), quality=3)


@pytest.mark.parametrize("form", [lambda z: z, abs], ids=["X and Y", "amplitude"])
def test_the_tallest_of_two_resonances_is_reported_though_the_other_is_wider(form):
    found = fitted(form(L + 0.7 * lorentzian(F, 1004.5, 2)))
    assert_right(found)
    (other,) = found.other_modes
    assert (other.frequency_hz, other.linewidth_hz) == pytest.approx((1004.5, 2), abs=0.05)


def test_a_bistable_notch_is_fitted_from_its_amplitude_alone():
    z = np.r_[duffing_pass(X, 1, 4.5), duffing_pass(X[::-1], 1, 4.5)] - 1.4 * np.exp(0.3j)
    found = fitted(abs(z), np.r_[F, F[::-1]], level=0.002)
    assert_right(found)
    assert found.pulling_hz == pytest.approx(4.5, rel=0.03)


def test_a_slight_pulling_is_given_with_a_caution():
    found = fitted(duffing_pass(X, 1, 0.04), level=0.0005)
    assert found.pulling_hz == pytest.approx(0.04, rel=0.05)
    assert "too fast" in found.notes[0]


def test_spikes_are_left_out_and_counted():
    signal = L.copy()
    signal[[40, 150, 222]] += [5, -1j, 2]
    found = fitted(signal)
    assert_right(found)
    assert np.flatnonzero(~found.passes[0].used).tolist() == [40, 150, 222]
    assert found.notes[0].startswith("3 points")


def test_the_order_and_number_of_points_do_not_matter():
    order = np.random.default_rng(0).permutation(F.size)
    assert_right(fitted(L[order], F[order]))
    wide = np.linspace(10, 3000, 20_001)
    assert_right(fitted(lorentzian(wide) + 0.1, wide))


def lagging(z, steps):
    kept = np.exp(-1 / steps)
    return lfilter([1 - kept], [1, -kept], z - z[0]) + z[0]


def too_fast():
    def slope(t, z):
        return np.pi * (1 - z - 2j * (X[0] + t) * z)

    return solve_ivp(slope, (0, np.ptp(X)), L[:1], t_eval=X - X[0], rtol=1e-6).y[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signal", "hertz"),
    [
        pytest.param(np.clip(L.real, 0, 0.7) + 1j * L.imag, F, id="clipped"),
        pytest.param(too_fast(), F, id="too fast for the resonator"),
        pytest.param(lagging(L, 8), F, id="too fast for the lock-in"),
        pytest.param(L + 0.9 * lorentzian(F, 1000.8), F, id="doublet"),
        pytest.param(np.exp(-(X**2)), F, id="Gaussian"),
        pytest.param(np.r_[L, lorentzian(F[::-1], 1000.5)], np.r_[F, F[::-1]], id="drift"),
        pytest.param(L[150:], F[150:], id="beside the resonance"),
    ],
)
def test_it_says_when_the_model_does_not_fit(signal, hertz):
    found = fitted(signal, hertz, level=0.002)
    assert not found.fits
    assert found.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("signal", [0 * L, 1 + 0 * L, np.exp(2j * X), 1 + 0.01 * X])
def test_noise_on_a_background_is_no_resonance(signal, seed):
    with pytest.raises(InputError, match="no resonance"):
        fitted(signal, seed=seed)


@pytest.mark.slow
def test_intervals_hold_the_truth_about_19_times_in_20():
    held = []
    for seed in range(50):
        response, truth = random_sweep(np.random.default_rng(seed))
        r = fit_sweep(response)
        e = r.errors
        misses = np.subtract([r.frequency_hz, r.quality, r.pulling_hz or 0], truth)
        held.append(abs(misses) / [e.frequency_hz, e.quality, e.pulling_hz])
    assert (np.mean(np.less(held, 1), axis=0) >= 0.86).all()
    assert (np.median(held, axis=0)[:2] > 0.1).all()  # Nor are they needlessly wide.


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (Response(F[:5], L[:5]), "needs 8 or more"),
        (Response(X, L), "--carrier"),
        (Response(F, L[1:]), "for each point"),
        (Response(F, L * np.nan), "not finite"),
        (Response(F, 0 * F), "constant"),
        (Response(F, L, 0 * F), "at 0 frequencies"),
        (Response(np.arange(MOST_POINTS + 1.0), np.arange(MOST_POINTS + 1.0)), "the limit is"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(response, words):
    with pytest.raises(InputError, match=words):
        fit_sweep(response)
