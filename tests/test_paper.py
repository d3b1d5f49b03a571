"""The numbers behind examples/redraw_paper.py, against the paper's words and closed forms.

tests/manual follows docs/paper.md, which draws every figure at a small size.
"""

import subprocess
import sys

import numpy as np
import pytest

import hilsync
from examples.paper import band, job, locking, scans, states
from hilsync import theory
from support import PATIENCE_S, ROOT

pytestmark = pytest.mark.slow
N = 1000


@pytest.mark.parametrize(
    ("shape", "peak"),
    [(job.LORENTZIAN, 1), (job.WIDE_LORENTZIAN, 0.5), (job.TOPHAT, 1), (job.TRIANGULAR, 1)],
)
def test_each_distribution_has_the_papers_peak(shape, peak):
    assert hilsync.distribution(*shape).density(np.zeros(1)) == pytest.approx(peak, rel=1e-5)


def test_fig_1_has_the_papers_frequencies():
    v = (np.arange(1, N + 1) - (N + 1) / 2) / (N - 1)
    w = job.LORENTZIAN[1]
    expected = w * np.tan(v / w)  # πf = 1/w, for g(0) = 1.
    assert hilsync.distribution(*job.LORENTZIAN).frequencies(N) == pytest.approx(expected, rel=1e-3)


def test_fig_3_has_a_steady_trace_an_unsteady_one_and_noise():
    large, small, noise = (states.order_in_time(name, N)[1] for name in states.STATES)
    assert (large.mean(), small.mean()) == pytest.approx((0.9, 0.17), abs=0.01)
    assert noise.mean() == pytest.approx(N**-0.5, rel=0.4)
    assert small.std() > 5 * large.std()


def test_figs_4_to_6_lock_a_few_fast_oscillators_or_all_but_the_slowest():
    small, large = (states.settled(name, N)[1] for name in ("small", "large"))
    plateau = np.flatnonzero(small.cluster == 1)
    assert plateau.size == pytest.approx(60, abs=6)
    assert 0.9 * N < plateau[0] < plateau[-1] < N - 1
    assert small.locked / 2 < small.tightly_locked < small.locked
    assert list(np.flatnonzero(large.cluster == 1)) == list(range(N - large.locked, N))


@pytest.mark.parametrize("B", [0.3, 0.6, 1])
def test_figs_7_to_9_hold_every_positive_root_of_the_cubic(B):
    theta, larger, smaller = locking.amplitudes(B)
    for angle, *drawn in zip(theta, larger, smaller, strict=True):
        roots = np.roots([-1, 0, 1, B * np.sin(angle)])
        positive = sorted(r.real for r in roots if abs(r.imag) < 1e-6 and r.real > 1e-6)
        assert sorted(r for r in drawn if r > 1e-6) == pytest.approx(positive, abs=1e-6)
    beyond = np.arcsin(min(1, 2 / (B * 27**0.5)))
    assert (theta[0], theta[-1]) == pytest.approx((-beyond, np.pi + beyond), abs=1e-6)
    assert np.nanmax(smaller) <= locking.FOLD <= larger.min()


def test_fig_11_puts_the_cases_of_fig_10_on_their_sides():
    for alpha, B, kinds in [(1, 0.2, (0, 0)), (0.2, 0.8, (1, 1)), (1, 1.2, (1, 0))]:
        assert tuple(locking.hopf_above(end, alpha) < B for end in (0, 1)) == kinds


@pytest.mark.parametrize(("end", "alpha"), [(0, 0), (0, 0.5), (0, 2), (1, 0), (1, 0.3), (1, 0.7)])
def test_fig_11_agrees_with_the_papers_eigenvalues(end, alpha):
    def first_instability_is_hopf(B):
        """Along r, from 1 at θ = 0 or π, down to the 1/√2 at which a Hopf bifurcation lies."""
        r = np.linspace(1, 2**-0.5, 20_001)
        cos = (-1) ** end * np.sqrt(1 - (r * (1 - r**2) / B) ** 2)
        if end:
            theta = np.linspace(0, np.pi, 500)[1:-1]
            top = [np.roots([-1, 0, 1, B * np.sin(each)]).real.max() for each in theta]
            r, cos = np.r_[top, r], np.r_[np.cos(theta), cos]
        S = 1 - B**2 / r**2 - 2 * r**2 + 2 * r**4 - 2 * alpha * B * r * cos
        return bool((1 - 2 * r**2 + np.sqrt(S + 0j).real < 1e-9).all())

    B = locking.hopf_above(end, alpha)
    assert first_instability_is_hopf(1.005 * B)
    assert not first_instability_is_hopf(0.995 * B)


def test_a_hopf_bifurcation_needs_a_field_of_one_over_root_8():
    assert locking.hopf_above(locking.LOWER, 12) == pytest.approx(8**-0.5, rel=2e-3)


@pytest.mark.parametrize(
    ("alpha", "width", "end", "kind"),
    [
        (0, 1, locking.LOWER, "hopf"),
        (1, 1, locking.LOWER, "hopf"),
        (3, 1, locking.LOWER, "stationary"),
        (0.5, 0.2, locking.LOWER, "stationary"),
        (11, 4, locking.LOWER, "stationary"),
        (11, 8.6, locking.UPPER, "stationary"),
        (11, 14, locking.LOWER, "hopf"),
    ],
)
def test_fig_13_agrees_with_the_whole_arrays_jacobian(alpha, width, end, kind):
    edge = theory.locking_boundary(hilsync.distribution("tophat", width), alpha)
    assert (edge.first_omega > 0, edge.bifurcation) == (end == locking.UPPER, kind)
    in_wedge = alpha > locking.upper_end_beyond(edge.B)
    shaded = locking.hopf_above(locking.LOWER, alpha) < edge.B and not in_wedge
    assert (in_wedge, shaded) == (end == locking.UPPER, kind == "hopf")


def test_fig_13_has_its_wedge_where_the_page_says():
    assert locking.upper_end_beyond(0.354) == pytest.approx(7.4, abs=0.05)
    assert 7.5 < locking.upper_end_beyond(0.385) < 12
    assert locking.upper_end_beyond(0.34) > 7.5


@pytest.mark.parametrize(
    ("width", "B", "order", "kind"),
    [(1.3, 0.3423, 0.9233, "stationary"), (2, 0.5621, 0.9319, "hopf")],
)
def test_fig_14_has_the_slowest_oscillator_at_the_end_of_the_stable_range(width, B, order, kind):
    edge, force, (least, most) = locking.edge_of_triangle(2, width)
    low, high = force.stable
    assert (edge.B, edge.order_parameter) == pytest.approx((B, order), rel=1e-3)
    assert edge.bifurcation == low.bifurcation == kind
    assert least == pytest.approx(low.force, abs=2e-3)
    assert most < high.force


def part_of_slice(name, alpha, betas):
    """The findings, and each sweep's points by β."""
    shape, alphas, (low, high, _) = scans.SCANS[name]
    assert alpha in alphas
    assert low <= min(betas) < max(betas) <= high
    model = hilsync.Model(hilsync.distribution(*shape).frequencies(N), 0, 0)
    result, sweeps = hilsync.simulator.scan(model, [alpha], np.round(betas, 6)), {}
    for point in result.points:
        sweeps.setdefault(point["sweep"], {})[point["beta"]] = point
    return result.findings[0], sweeps


def order(sweep):
    return np.array([sweep[beta]["order_parameter"] for beta in sorted(sweep)])


def test_fig_16_keeps_disorder_stable_below_the_least_alpha():
    found, sweeps = part_of_slice("lorentzian-slices", 0.5, [1, 2, 3, 4])
    assert found["onsets"] == []
    assert list(order(sweeps["down_inphase"]) > 0.6) == [False, True, True, True]


def test_fig_16_has_a_subcritical_onset_just_above_the_least_alpha():
    found, _ = part_of_slice("lorentzian-slices", 0.9, np.linspace(0.7, 1.5, 9))
    assert [each["kind"] for each in found["onsets"]] == ["subcritical"]


def test_fig_17_reconnects_its_branches():
    betas = np.linspace(1.8, 3, 7)
    smooth, apart = (part_of_slice("wide-slices", alpha, betas)[1] for alpha in (1.33, 1.41))
    assert order(smooth["up_random"])[-1] < 0.25
    assert np.abs(np.diff(order(smooth["down_random"]))).max() < 0.13
    assert order(apart["up_random"])[-1] > 0.6
    assert np.abs(np.diff(order(apart["down_random"]))).max() > 0.13


def test_fig_18_is_a_band_that_a_turned_sweep_crosses():
    up, down, falling, rising = band.band(N, np.linspace(2.2, 4.6, 49))
    width, middle = up.order - down.order[::-1], (up.beta > 2.9) & (up.beta < 3.7)
    assert np.abs(width[1:3]).max() < 0.01 < width[middle].min()
    assert np.corrcoef(width, up.tight - down.tight[::-1])[0, 1] > 0.9
    for turned, start, other in ((falling, up, down), (rising, down, up)):
        for i, edge in ((0, start), (-1, other)):
            (there,) = edge.order[edge.beta == turned.beta[i]]
            assert turned.order[i] == pytest.approx(there, abs=0.01)


def test_fig_20_has_its_two_close_slices_on_either_side_of_a_change():
    betas = np.linspace(0.6, 1.32, 19)
    falls, jumps = (part_of_slice("tophat-slices", alpha, betas)[1] for alpha in (0.22, 0.24))
    assert order(falls["up_random"])[-1] < 0.06
    assert order(jumps["up_random"])[-1] > 0.85


def test_fig_20_has_order_without_locking():
    point = part_of_slice("tophat-slices", 0.6, [2.3, 2.35])[1]["down_random"][2.3]
    assert (point["state"], point["locked"]) == ("synchronized", 0)
    assert point["order_parameter"] == pytest.approx(0.215, abs=0.01)


@pytest.mark.parametrize(
    ("name", "beta"), [("tophat-slices", 1.7813), ("triangular-slices", 3.0581)]
)
def test_figs_20_and_21_lock_fully_where_an_independent_solver_says(name, beta):
    betas = np.round(beta * np.array([0.95, 1.02, 1.1, 1.3]), 6)
    found, _ = part_of_slice(name, 0, betas)
    assert found["fully_locked"] == [[betas[1], betas[-1]]]


def test_fig_21_has_order_only_between_the_onsets():
    _, sweeps = part_of_slice("triangular-slices", 0.4, [1, 1.4, 1.5, 2])  # 1.24 and 1.67
    before, _, between, after = order(sweeps["up_random"])
    assert max(before, after) < 2 / N**0.5 < between < 0.2


def redraw(folder, *words):
    command = [sys.executable, "-X", "utf8", ROOT / "examples" / "redraw_paper.py", *words]
    return subprocess.run(
        command, cwd=folder, capture_output=True, encoding="utf-8", timeout=10 * PATIENCE_S
    )


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--figures 12", "Fig. 12 is a sketch"),
        ("--figures 7,23", "'23' is not a figure"),
        ("--n 1", "'1' is not a whole number of 2 or more"),
        ("--coarse 0.5", "'0.5' is not a whole number of 1 or more"),
        ("taken", "cannot make the folder taken"),
    ],
)
def test_a_mistake_is_explained_before_anything_is_drawn(tmp_path, words, said):
    (tmp_path / "taken").touch()
    done = redraw(tmp_path, *words.split())
    assert done.returncode == 2
    assert said in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_trials_of_two_sizes_share_a_folder(tmp_path):
    for n in ("2", "20"):
        assert redraw(tmp_path, ".", "--figures", "2", "--n", n, "--coarse", "99").returncode == 0
    assert len(list(tmp_path.glob("*.hilscan"))) == 2
