"""Fig. 18: the wide Lorentzian's large-R branch is a band of many states.

A scan turns back only where the state changes, so these sweeps take its steps one by one.
"""

from typing import NamedTuple

import numpy as np

import hilsync
from hilsync.figures.style import legend_below, new_figure
from hilsync.palette import GREEN, INK, RED
from hilsync.simulator.scans.point import Step, take

from .job import WIDE_LORENTZIAN

ALPHA, BETAS = 1.41, (2, 5, 121)
TURN_UP, TURN_DOWN, ACROSS = 3.0, 4.0, 0.6
"""The β at which a sweep turns back from the band's lower and upper edge, and how far it goes."""


class Sweep(NamedTuple):
    beta: np.ndarray
    order: np.ndarray
    """⟨R⟩"""
    tight: np.ndarray
    """How many oscillators are locked with χ near 1."""
    z: list


def sweep(n, betas, start):
    omega = hilsync.distribution(*WIDE_LORENTZIAN).frequencies(n)
    points, z = [], [start]
    for i, beta in enumerate(betas):
        model = hilsync.Model(omega, ALPHA, beta)
        point, reached = take(Step(model, z[-1], settle=100, time=100, seed=(i,)))
        points.append((point.order_parameter, point.tightly_locked))
        z.append(reached)
    return Sweep(betas, *np.array(points, float).T, z[1:])


def turned_back(n, along, beta):
    """From the point of a sweep that is nearest to `beta`, in the other direction."""
    at = np.abs(along.beta - beta).argmin()
    back = along.beta[at::-1]
    return sweep(n, back[np.abs(back - back[0]) <= ACROSS + 1e-9], along.z[at])


def band(n, betas):
    """The sweeps up and down, and the two that turn back from them."""
    up, down = sweep(n, betas, "inphase"), sweep(n, betas[::-1], "inphase")
    return up, down, turned_back(n, up, TURN_DOWN), turned_back(n, down, TURN_UP)


def steps(job):
    low, high, points = BETAS
    sweeps, figure = band(job.n, np.linspace(low, high, job.count(points))), new_figure(7, 6.5)
    top, bottom = figure.subplots(2, sharex=True)
    for axes, field in ((top, "order"), (bottom, "tight")):
        up, down, *across = ((each.beta, getattr(each, field)) for each in sweeps)
        axes.plot(*up, ".", color=RED, markersize=4, label="β rising")
        axes.plot(*down, ".", color=GREEN, markersize=4, label="β falling")
        for beta, values in across:
            axes.plot(beta, values, color=INK, linewidth=0.8, label="turned back at +")
            axes.plot(beta[0], values[0], "+", color=INK, markersize=12)
    top.set(ylabel="⟨R⟩", title=f"α = {ALPHA}, N = {job.n:,}")
    bottom.set(xlabel="β (reactive coupling)", ylabel="Tightly locked oscillators")
    legend_below(bottom, 3, drop=0.2)
    job.save(figure)
