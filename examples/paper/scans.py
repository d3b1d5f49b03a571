"""Figs. 2, 15 to 17 and 19 to 22, each from one run of `hilsync scan`."""

import subprocess
import sys
from itertools import groupby

import numpy as np

import hilsync
from hilsync.figures.style import new_figure
from hilsync.palette import BLUE, GREEN, GREY, INK, PURPLE, RED

from .job import LORENTZIAN, PAPERS_N, TOPHAT, TRIANGULAR, WIDE_LORENTZIAN

SCANS = {
    "hysteresis": (LORENTZIAN, [1.5], (0.1, 7, 70)),
    "lorentzian": (LORENTZIAN, (0.2, 1.5, 14), (0.1, 5.5, 55)),
    "tophat": (TOPHAT, (0, 1, 11), (0.05, 4.45, 56)),
    "triangular": (TRIANGULAR, (0, 1.2, 13), (0.1, 5.2, 52)),
    "lorentzian-slices": (LORENTZIAN, [0.5, 0.9, 1.6], (0.1, 6, 119)),
    "wide-slices": (WIDE_LORENTZIAN, [1.33, 1.39, 1.41], (1, 6, 101)),
    "tophat-slices": (TOPHAT, [0, 0.22, 0.24, 0.6], (0.04, 3, 75)),
    "triangular-slices": (TRIANGULAR, [0, 0.4, 0.9], (0.05, 4.5, 90)),
}
"""The distribution, α and β. A list gives the values, and a tuple is from, to and count."""
_SWEEPS = {
    "up_random": ("^", RED, "up, from random phases"),
    "down_random": ("v", BLUE, "down, from random phases"),
    "down_inphase": ("s", GREEN, "down, from equal phases"),
}
_WAY_BACK = "o", PURPLE, "back from a change of state"


def scan(job, *more):
    """Runs the scan of the job's name, or goes on with it. Its findings and points are kept."""
    shape, alphas, betas = SCANS[job.name]
    # A file holds one scan, so a trial must not take the name of the full one.
    size = "" if (job.n, job.coarse) == (PAPERS_N, 1) else f"-n{job.n}-coarse{job.coarse}"
    path = job.file(f"{size}.hilscan")
    options = dict(zip(("distribution", "width", "cutoff"), shape, strict=False))
    options |= {"n": job.n, "alpha": _values(job, alphas), "beta": _values(job, betas)}
    command = [sys.executable, "-X", "utf8", "-m", "hilsync", "scan", path, *more]
    command += [f"--{name}={value}" for name, value in options.items()]
    with job.file(".txt").open("wb") as findings:
        if subprocess.run([*command, "--csv", job.file(".csv")], stdout=findings).returncode:
            sys.exit(1)
    return hilsync.simulator.open_scan(path)


def _values(job, axis):
    if isinstance(axis, list):
        return ",".join(map(str, axis))
    low, high, points = axis
    return f"{low}:{high}:{job.count(points)}"


def whole(job):
    """The scan's own picture."""
    scan(job, "--figure", job.file(".png"))


def slices(job):
    """⟨R⟩ against β, with a panel for each α."""
    result, shape = scan(job), hilsync.distribution(*SCANS[job.name][0])
    figure = new_figure(7, 1 + 1.9 * len(result.alphas))
    panels = figure.subplots(len(result.alphas), sharex=True)
    for axes, findings in zip(panels, result.findings, strict=True):
        alpha = findings["alpha"]
        _draw_sweeps(axes, [point for point in result.points if point["alpha"] == alpha])
        _draw_jumps(axes, findings)
        _draw_theory(axes, shape, alpha, result.betas[-1])
        axes.set(ylabel="⟨R⟩", xlim=(result.betas[0], result.betas[-1]), ylim=(0, 1.05))
        axes.set_title(f"α = {alpha:g}, N = {job.n:,}", size=10)
    panels[-1].set_xlabel("β (reactive coupling)")
    entries = {each.get_label(): each for axes in panels for each in axes.get_lines()}
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=3, frameon=False, fontsize=8
    )
    job.save(figure)


def _draw_sweeps(axes, points):
    for name, sweep in groupby(points, lambda point: point["sweep"]):
        beta, order = np.array([(p["beta"], p["order_parameter"]) for p in sweep], float).T
        marker, colour, label = _SWEEPS.get(name, _WAY_BACK)
        axes.plot(beta, order, marker, color=colour, fillstyle="none", markersize=3, label=label)


def _draw_jumps(axes, findings):
    sudden = [each for each in findings["onsets"] if each["kind"] == "subcritical"]
    for jump in sudden + findings["saddle_nodes"]:
        beta, (before, after) = np.mean(jump["beta"]), jump["order_parameter"]
        arrow = {"arrowstyle": "->", "color": INK}
        axes.annotate("", (beta, after or 0), (beta, before or 0), arrowprops=arrow)


def _draw_theory(axes, shape, alpha, largest_beta):
    for unstable in hilsync.theory.onset(shape, alpha):
        for beta in (unstable.low, unstable.high):
            axes.axvline(beta, color=GREY, linestyle=":", label="onset (large N)")
    # A cut-off Lorentzian does lock fully, but only far beyond these slices.
    if (edge := hilsync.theory.locking_boundary(shape, alpha)) and edge.beta < largest_beta:
        axes.axvline(edge.beta, color=GREEN, linestyle="--", label="locking boundary (large N)")
