"""Figs. 1 and 3 to 6: the cut-off Lorentzian, and three of its states at α = 1.5."""

from functools import cache

import numpy as np

import hilsync
from hilsync.analysis.snapshot import MOTIONS
from hilsync.figures.style import legend_below, new_figure
from hilsync.palette import BLUE, GREEN, GREY, INK, ORANGE, RED

from .job import LORENTZIAN

ALPHA = 1.5
STATES = {"large": (4, "inphase"), "small": (4, "random"), "unsynchronized": (6, "random")}
"""The β of each, and the start that leads to it."""


@cache
def settled(name, n):
    """The model of one of the `STATES`, and its `Snapshot`."""
    beta, start = STATES[name]
    model = hilsync.Model(hilsync.distribution(*LORENTZIAN).frequencies(n), ALPHA, beta)
    return model, hilsync.simulator.simulate(model, start=start)


def order_in_time(name, n, interval=0.2, count=500):
    """τ and R(τ), from where the settled state ended."""
    model, state = settled(name, n)
    z, order = state.z, []
    for _ in range(count):
        z = hilsync.simulator.evolve(model, z, interval)
        order.append(abs(z.mean()))
    return interval * np.arange(1, count + 1), np.array(order)


def frequencies(job):
    shape = hilsync.distribution(*LORENTZIAN)
    omega, figure = shape.frequencies(job.n), new_figure(6.5, 4.5)
    axes = figure.add_subplot(xlabel="Oscillator, in order of ω", ylabel="Natural frequency ω")
    axes.plot(np.arange(1, job.n + 1), omega, ".", color=BLUE, markersize=3)
    inset, grid = axes.inset_axes((0.2, 0.68, 0.5, 0.28)), np.linspace(*shape.support, 801)
    inset.hist(omega, 81, density=True, color=BLUE, alpha=0.5)
    inset.plot(grid, shape.density(grid), color=INK, linewidth=0.8)
    inset.set(xlabel="ω", ylabel="g(ω)")
    job.save(figure)


def traces(job):
    figure = new_figure(7, 4.5)
    axes = figure.add_subplot(xlabel="Slow time τ", ylabel="R", ylim=(0, 1))
    for name, colour in zip(STATES, (GREEN, BLUE, RED), strict=True):
        tau, order = order_in_time(name, job.n)
        label = f"β = {STATES[name][0]}, ⟨R⟩ = {order.mean():.2f}"
        axes.plot(tau, order, color=colour, linewidth=1, label=label)
    axes.set(xlim=(0, tau[-1]), title=f"α = {ALPHA}, N = {job.n:,}")
    axes.legend(frameon=False, loc="center right")
    job.save(figure)


def plateau(job):
    figure, number = new_figure(10, 6), np.arange(1, job.n + 1)
    columns = figure.subplots(2, 2, sharex=True).T
    for (top, bottom), name in zip(columns, ("small", "large"), strict=True):
        model, state = settled(name, job.n)
        uncoupled = model.omega - model.alpha - model.beta
        top.plot(number, uncoupled, ":", color=GREY, label="ω − α − β")
        top.plot(number, state.omega, color=BLUE, label="mean frequency")
        top.set(title=f"⟨R⟩ = {state.order_parameter:.3f}, {state.locked} locked", ylabel="ω")
        top.legend(frameon=False)
        bottom.plot(number, state.sync_index, color=BLUE)
        bottom.set(xlabel="Oscillator, in order of ω", ylabel="χ", ylim=(0, 1.05))
    job.save(figure)


def snapshot(job):
    model, state = settled("small", job.n)
    psi = state.z.mean()
    z = state.z * abs(psi) / psi
    tight, orbiting = (state.motion == MOTIONS.index(each) for each in ("locked", "orbiting"))
    figure = new_figure(5.5, 6.4)
    axes = figure.add_subplot(xlabel="Re z", ylabel="Im z", aspect="equal")
    for chosen, marker, style, label in [
        (~tight & ~orbiting, "x", {"color": GREY, "markersize": 3}, "running"),
        (orbiting, "s", {"color": ORANGE, "fillstyle": "none"}, "locked, but orbiting"),
        (tight, "s", {"color": BLUE, "markersize": 4}, "locked, and at rest"),
    ]:
        axes.plot(z[chosen].real, z[chosen].imag, marker, label=f"{chosen.sum()} {label}", **style)
    axes.plot(abs(psi), 0, "+", color=RED, markersize=12, label="the mean of all z")
    axes.set_title(f"α = {model.alpha:g}, β = {model.beta:g}")
    legend_below(axes, 2)
    job.save(figure)
