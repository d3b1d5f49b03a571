"""Figs. 7 to 14: one oscillator in a steady mean field B = βR, and the full locking that follows.

θ is the oscillator's phase from the order parameter's. Nothing here is simulated.
"""

import numpy as np
from scipy.integrate import trapezoid

import hilsync
from hilsync.figures.style import legend_below, new_figure
from hilsync.figures.theory import draw_force
from hilsync.palette import BLUE, GREY, INK, ORANGE, RED
from hilsync.theory import locking_boundary, locking_force

FOLD = 3**-0.5
"""The amplitude at which two roots of the cubic meet."""
LEAST_STABLE = 2**-0.5
THETA = "θ/π, from the order parameter's phase"
LOWER, UPPER = 0, 1
"""The ends of the stable range, at θ < 0 and θ > 0."""


def amplitudes(B):
    """θ, and the two largest roots of (1 − r²) r + B sin θ = 0, with NaN for a negative one."""
    found = locking_force(0, B)
    r = found.amplitude
    # With the largest root divided out, a quadratic is left.
    second = (np.sqrt(4 - 3 * np.minimum(r, 1) ** 2) - r) / 2
    return found.theta, r, np.where(r <= 1, second, np.nan)


def is_hopf(end, alpha, B):
    return locking_force(alpha, B, points=2).stable[end].bifurcation == "hopf"


def limiting_end(alpha, B):
    """The end of the stable range that a top-hat reaches first, as it is made wider.

    The oscillators' r sin θ must average to zero. If it is positive over the whole stable range,
    the top-hat has to leave out the upper part of that range.
    """
    found = locking_force(alpha, B, points=4001)
    low, high = found.stable
    stable = (found.theta >= low.theta) & (found.theta <= high.theta)
    across = found.amplitude * np.sin(found.theta)
    return LOWER if trapezoid(across[stable], found.force[stable]) > 0 else UPPER


def hopf_above(end, alpha, most=4.0):
    """The B above which that end is a Hopf bifurcation."""
    return _threshold(lambda B: is_hopf(end, alpha, B), 0.1, most)


def upper_end_beyond(B, most=20.0):
    """The α beyond which a top-hat reaches the upper end first."""
    return _threshold(lambda alpha: limiting_end(alpha, B) == UPPER, 1.0, most)


def _threshold(holds, low, high):
    """Where `holds` becomes true, by bisection. It is `high` if that never happens."""
    if not holds(high):
        return high
    while high - low > 3e-4 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def edge_of_triangle(alpha, width):
    """The large array's locking boundary, its force, and the force that its two edges need."""
    edge = locking_boundary(hilsync.distribution("triangular", width), alpha)
    needed = np.array([-width, width]) / 2 - alpha - edge.beta - edge.omega
    return edge, locking_force(alpha, edge.B), needed


def cubic(job):
    figure, B = new_figure(6, 4.2), 1.0
    axes = figure.add_subplot(xlabel="X = B sin θ", ylabel="Real roots r of (1 − r²) r + X = 0")
    theta, *roots = amplitudes(B)
    for r in roots:
        for side in (1, -1):  # The cubic is odd.
            axes.plot(side * B * np.sin(theta), side * r, color=BLUE)
    axes.hlines([-FOLD, FOLD], -B, B, GREY, "--", linewidth=0.8, label="r = ±1/√3")
    axes.set_xlim(-B, B)
    axes.legend(frameon=False)
    job.save(figure)


def amplitude(job):
    figure = new_figure(9, 4)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, B in zip(panels, (0.3, 0.6), strict=True):
        theta, larger, smaller = amplitudes(B)
        axes.plot(theta / np.pi, larger, color=BLUE, label="larger root")
        axes.plot(theta / np.pi, smaller, color=ORANGE, label="smaller root")
        axes.axhline(LEAST_STABLE, color=GREY, linestyle=":", label="r = 1/√2")
        axes.axhline(FOLD, color=GREY, linestyle="--", linewidth=0.8, label="r = 1/√3")
        axes.set(xlabel=THETA, xlim=(-0.5, 1.5), ylim=(0, 1.3), title=f"B = {B}")
    panels[0].set_ylabel("Amplitude r")
    panels[0].legend(frameon=False, fontsize=8, loc="lower center")
    job.save(figure)


def force(job):
    figure = new_figure(8.4, 4.2)
    columns = figure.subplots(2, 3, sharex="col").T
    for (top, bottom), (alpha, B) in zip(columns, [(1, 0.2), (0.2, 0.8), (1, 1.2)], strict=True):
        draw_force(top, bottom, locking_force(alpha, B))
        top.set_title(f"α = {alpha}, B = {B}")
        bottom.set_xlabel("θ/π")
    job.save(figure)


def hopf(job):
    figure, alphas = new_figure(6, 4.2), np.linspace(0, 2, job.count(101))
    axes = figure.add_subplot(xlabel="α", ylabel="B = βR", xlim=(0, 2), ylim=(0, 2))
    for end, style, colour, side in ((LOWER, "--", BLUE, "θ < 0"), (UPPER, "-", RED, "θ > 0")):
        least = [hopf_above(end, alpha) for alpha in alphas]
        axes.plot(alphas, least, style, color=colour, label=f"Hopf at {side} above this line")
    axes.legend(frameon=False)
    job.save(figure)


def tophat_hopf(job):
    figure, right, (bottom, top) = new_figure(6, 4.6), 12, (0.25, 0.6)
    axes = figure.add_subplot(xlabel="α", ylabel="B = βR", xlim=(0, right), ylim=(bottom, top))
    alphas = right * np.linspace(0, 1, job.count(61)) ** 2
    least = [hopf_above(LOWER, alpha) for alpha in alphas]
    axes.fill_between(alphas, least, top, color=BLUE, alpha=0.3, linewidth=0, label="Hopf")
    fields = np.linspace(bottom, top, job.count(176))
    beyond = np.array([upper_end_beyond(B) for B in fields])
    stationary = [not is_hopf(UPPER, alpha, B) for alpha, B in zip(beyond, fields, strict=True)]
    axes.fill_betweenx(fields, beyond, beyond.max(), where=stationary, color="white", linewidth=0)
    axes.plot(beyond, fields, "--", color=INK, label="to its right, the fastest oscillator leaves")
    legend_below(axes, 2)
    job.save(figure)


def locked_band(job):
    figure, alpha = new_figure(9, 4.2), 2
    panels = figure.subplots(1, 2)
    for axes, width in zip(panels, (1.3, 2), strict=True):
        edge, found, needed = edge_of_triangle(alpha, width)
        low, high = found.stable
        stable = (found.theta >= low.theta) & (found.theta <= high.theta)
        axes.plot(found.theta / np.pi, found.force, "--", color=GREY, label="unstable")
        axes.plot(found.theta[stable] / np.pi, found.force[stable], color=INK, label="stable")
        axes.axhspan(*needed, color=BLUE, alpha=0.2, linewidth=0, label="what the array needs")
        kind = "Hopf" if edge.bifurcation == "hopf" else edge.bifurcation
        title = f"w = {width}: B = {edge.B:.3f}, R = {edge.order_parameter:.3f}"
        axes.set(xlabel=THETA, ylabel="F(θ)", title=f"{title}, {kind}")
    legend_below(panels[0], 3, drop=0.18)
    job.save(figure)
