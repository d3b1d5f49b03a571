import numpy as np
import pytest
from scipy import integrate, stats

from hilsync import InputError, distribution
from hilsync.theory import from_frequencies, from_function

NAMED = {
    "lorentzian": (distribution("lorentzian", 0.3), stats.cauchy(scale=0.3)),
    "tophat": (distribution("tophat", 2), stats.uniform(-1, 2)),
    "triangular": (distribution("triangular", 2), stats.triang(0.5, -1, 2)),
    "gaussian": (distribution("gaussian", 0.5), stats.norm(scale=0.5)),
}
OTHERS = {
    "cut-off": distribution("lorentzian", 0.3, 4),
    "ramp": from_function(lambda omega: 1 + omega, 0, 2, 3),
}


@pytest.mark.parametrize("name", NAMED)
def test_density_quantiles_and_draws_are_scipys(name):
    ours, theirs = NAMED[name]
    p = np.linspace(0.01, 0.99, 23)
    assert ours.quantile(p) == pytest.approx(theirs.ppf(p))
    assert ours.density(theirs.ppf(p)) == pytest.approx(theirs.pdf(theirs.ppf(p)))
    assert stats.kstest(ours.frequencies(2000, seed=1), theirs.cdf).pvalue > 0.01
    assert (ours.frequencies(9, seed=1) == ours.frequencies(9, seed=1)).all()
    assert (ours.frequencies(9, seed=1) != ours.frequencies(9, seed=2)).all()


@pytest.mark.parametrize("name", [*NAMED, *OTHERS])
@pytest.mark.parametrize("s", [0.3 + 0j, 0.1 + 0.6j, 2 - 3j, 80 + 50j])
def test_the_transform_is_its_integral(name, s):
    g = OTHERS.get(name) or NAMED[name][0]
    exact, _ = integrate.quad(
        lambda omega: g.density(np.array(omega)) / (s - 1j * omega),
        *g.support,
        complex_func=True,
        limit=400,
    )
    assert g.transform(np.array([s]))[0] == pytest.approx(exact, rel=1e-6)


def test_the_cut_off_lorentzian_is_the_papers():
    g = distribution("lorentzian", 0.326804, 8)
    assert g.density(np.zeros(1)) == pytest.approx(1, rel=1e-5)
    v = (np.arange(1, 1001) - 500.5) / 999
    f = 1 / (np.pi * 0.326804)
    assert f == pytest.approx(0.974, abs=5e-4)
    assert g.frequencies(1000) == pytest.approx(0.326804 * np.tan(np.pi * f * v), rel=1e-3)


def test_an_estimated_density_keeps_two_peaks_apart():
    random = np.random.default_rng(0)
    g = from_frequencies(np.r_[random.normal(-1, 0.1, 500), random.normal(1, 0.1, 500)])
    assert g.density(np.array([-1.0, 0, 1])) == pytest.approx([2, 0, 2], abs=0.5)


@pytest.mark.parametrize("density", [lambda x: x, lambda x: 0, lambda x: float("nan")])
def test_what_is_no_density_is_refused(density):
    with pytest.raises(InputError, match="density"):
        from_function(density, -1, 1)
