"""Predictions, drawn: the α–β plane, the locking force and a locked state."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from ..theory.array_spec import ArraySpec
from ..theory.curves import SWEPT, Curves
from ..theory.force import LockingForce, locking_force
from ..theory.units import Units
from .style import legend_below, new_figure


def prediction_figure(spec: ArraySpec, curves: Curves, result: dict[str, Any]) -> Figure:
    """The plane around the model's α, and beside it the array at the edge of locking."""
    model, edge = spec.model, result["full_locking"]
    alpha, units, capture = result["alpha"], curves.units, result["capture"]
    has_force = bool(edge and edge["locking_force"])
    has_state = bool(edge and edge["oscillators"] and not edge["death"])
    figure = new_figure(11 if has_force or has_state else 6, 5.5)
    grid = figure.add_gridspec(1, 1 + (has_force or has_state))
    plane = figure.add_subplot(grid[0])

    wide = [(a, b) for a, b in result["unstable"] or [] if None in (a, b) or b - a > 0.01]
    # A small array's scale is its own boundary, to which the large-N onset is a poor guide.
    ends = [] if edge and spec.exact and model.size <= 16 else [e for pair in wide for e in pair]
    edges = [each["beta"] for each in (edge, capture) if each]
    marks = [b for b in (*ends, *edges, result["beta"]) if b is not None]
    least = 2 * max(map(abs, edges), default=units.rate(2.0))
    reach = max(1.5 * max(map(abs, marks), default=0), least, 1e-3)
    signs = marks if units.foreign and any(marks) else [model.alpha or 1, *marks]
    draw_plane(plane, curves, (-reach * (min(signs) < 0), reach * (max(signs) > 0)))
    plane.axvline(alpha, color=GREY, linewidth=0.6)
    if result["beta"] is not None:
        plane.plot(alpha, result["beta"], "o", color=RED, label="operating point")
    law = f"{model.gain} gain" if isinstance(model.gain, str) else f"gain law u = {model.gain:g}"
    plane.set_title(f"K = {result['K']:g}" + f", {law}" * (model.gain != "vdp") + units.suffix)
    legend_below(plane)

    if has_force:
        top, bottom = grid[1].subgridspec(2, 1).subplots(sharex=True, squeeze=False)[:, 0]
        force = locking_force(model.alpha, units.own_rate(edge["B"]), model.gain)
        draw_force(top, bottom, _converted(force, units))
        top.set_title(f"Locking force at the boundary: α = {alpha:g}, B = {edge['B']:.4g}")
    elif has_state:
        axes = figure.add_subplot(grid[1])
        _draw_state(axes, edge)
        axes.set_title(f"Locked state at the boundary: α = {alpha:g}, β = {edge['beta']:.4g}")
    return figure


def _converted(force: LockingForce, units: Units) -> LockingForce:
    limits = [replace(each, force=units.rate(each.force)) for each in force.stable or ()]
    return replace(
        force,
        force=units.rate(force.force),
        eigenvalues=force.eigenvalues / units.scale,
        stable=(limits[0], limits[1]) if limits else None,
    )


def draw_plane(axes: Axes, curves: Curves, betas: tuple[float, float], shade: bool = True) -> None:
    alphas, (bottom, top) = curves.alphas, betas
    span = top - bottom
    if curves.onset and any(curves.onset):
        # How far each β lies inside an interval. Its zero contour is smooth, unlike a mask's.
        grid = np.linspace(bottom, top, 600)
        depth = np.full((grid.size, alphas.size), -span)
        for column, intervals in zip(depth.T, curves.onset, strict=True):
            for each in intervals:
                inside = np.minimum(np.minimum(grid - each.low, each.high - grid), span)
                np.maximum(column, inside, out=column)
        if depth.max() > 0:
            if shade:
                axes.contourf(alphas, grid, depth, [0, 2 * span], colors=[BLUE], alpha=0.15)
            axes.contour(alphas, grid, depth, [0], colors=[BLUE], linewidths=1.2)
            axes.plot([], [], color=BLUE, label=f"onset ({curves.onset_theory})")
    for beta, far in ((curves.upper, top + span), (curves.lower, bottom - span)):
        shown = np.clip(beta, bottom - span, top + span)
        if ((shown > bottom) & (shown < top)).any():
            label = f"locking boundary ({curves.locking_theory})"
            axes.plot(alphas, shown, color=GREEN, label=label)
        if shade:
            axes.fill_between(alphas, shown, far, color=GREEN, alpha=0.15, linewidth=0)
    if curves.antiphase is not None:
        low, high = np.clip(curves.antiphase, bottom - span, top + span)
        if ((low < top) & (high > bottom) & (alphas != 0)).any():
            for beta in (low, high):
                # The state changes sides at α = 0, and no line joins the two.
                apart = np.where(np.abs(alphas) == np.abs(alphas).min(), np.nan, beta)
                axes.plot(alphas, apart, color=PURPLE, label="locking in antiphase (exact)")
            if shade:
                axes.fill_between(alphas, low, high + 0 * apart, color=PURPLE, alpha=0.15, lw=0)
    if (band := curves.band) and np.isfinite(band.capture).any():
        axes.plot(band.alphas, band.capture, ".--", color=ORANGE, label=f"capture ({SWEPT})")
        label = "hysteretic band: stays locked, or stays unlocked"
        axes.fill_between(
            band.alphas, band.release, band.capture, color=ORANGE, alpha=0.35, lw=0, label=label
        )
    axes.set(xlim=(alphas.min(), alphas.max()), ylim=betas)
    axes.set(xlabel="α (frequency pulling)", ylabel="β (reactive coupling)")


def draw_force(top: Axes, bottom: Axes, force: LockingForce) -> None:
    theta = force.theta / np.pi
    top.plot(theta, force.force, color=GREY, linestyle=":", label="unstable")
    if force.stable:
        low, high = force.stable
        stable = (force.theta >= low.theta) & (force.theta <= high.theta)
        top.plot(theta[stable], force.force[stable], color=INK, label="stable")
        for limit in force.stable:
            marker, label = ("o", "Hopf") if limit.bifurcation == "hopf" else ("s", "stationary")
            repeated = limit is high and high.bifurcation == low.bifurcation
            top.plot(
                limit.theta / np.pi, limit.force, marker, color=RED, label="_" * repeated + label
            )
    top.set_ylabel("F(θ)")
    top.legend(frameon=False, fontsize=8)
    for values, hidden in zip(force.eigenvalues, ("", "_"), strict=True):
        bottom.plot(theta, values.real, color=BLUE, label=f"{hidden}Re λ")
        bottom.plot(theta, values.imag, color=RED, linestyle="--", label=f"{hidden}Im λ")
    bottom.axhline(0, color=GREY, linewidth=0.6)
    bottom.set(xlabel="θ/π, from the order parameter's phase", ylabel="Eigenvalues λ±")
    bottom.legend(frameon=False, fontsize=8)


def _draw_state(axes: Axes, edge: dict[str, Any]) -> None:
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    axes.plot(circle.real, circle.imag, color=GREY, linestyle=":", linewidth=0.8)
    for each in edge["oscillators"]:
        z = each["amplitude"] * np.exp(1j * each["phase"])
        leaves = each["name"] in (edge["slips_first"] or [edge["moves_first"]])
        marker, colour, label = ("o", RED, "leaves first") if leaves else ("s", BLUE, "stays")
        axes.plot(z.real, z.imag, marker, color=colour, label=label)
        if len(edge["oscillators"]) <= 16:
            axes.annotate(each["name"], (z.real, z.imag), (5, 3), textcoords="offset points")
    axes.plot(edge["order_parameter"], 0, "+", color=INK, markersize=12, label="ψ")
    axes.set(xlabel="Re z", ylabel="Im z", aspect="equal")
    axes.locator_params(nbins=5)
    legend_below(axes, 3)
