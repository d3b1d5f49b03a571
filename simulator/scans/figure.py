"""A scan, drawn: ⟨R⟩ against β at one α, or the phase diagram of several."""

from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from hilsync.figures.style import legend_below, new_figure
from hilsync.figures.theory import draw_plane
from hilsync.palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY
from hilsync.theory.curves import Curves

from .findings import branches
from .run import Scan

_SWEEPS = {
    "up_random": ("^", RED, "up, from random phases"),
    "down_random": ("v", BLUE, "down, from random phases"),
    "down_inphase": ("s", GREEN, "down, from equal phases"),
    "up_inphase": ("D", ORANGE, "up, from equal phases"),
}
_RETRACE = ("o", PURPLE, "back from a change of state")
_REGIONS = {
    "U": "#FFFFFF",
    "S": f"{SKY}77",
    "L": f"{GREEN}66",
    "U + S": f"{ORANGE}44",
    "U + L": f"{ORANGE}99",
    "S + S": f"{PURPLE}66",
    "S + L": f"{PURPLE}BB",
    "other": f"{GREY}99",
}


def scan_figure(scan: Scan, curves: Curves | None) -> Figure:
    figure = new_figure(7.5, 6.5)
    (draw_cut if len(scan.alphas) == 1 else draw_diagram)(figure.add_subplot(), scan, curves)
    return figure


def draw_cut(axes: Axes, scan: Scan, curves: Curves | None) -> None:
    """`curves` are for the scan's one α."""
    for name, group in groupby(scan.points, lambda point: point["sweep"]):
        beta, order = np.array([(p["beta"], p["order_parameter"]) for p in group], float).T
        marker, colour, label = _SWEEPS.get(name, _RETRACE)
        axes.plot(beta, order, marker, color=colour, fillstyle="none", markersize=4, label=label)
    (found,) = scan.findings
    for jump in [
        *found["saddle_nodes"],
        *(o for o in found["onsets"] if o["kind"] == "subcritical"),
    ]:
        beta, (before, after) = sum(jump["beta"]) / 2, jump["order_parameter"]
        arrow = {"arrowstyle": "->", "color": INK}
        axes.annotate("", (beta, after or 0), (beta, before or 0), arrowprops=arrow)
    axes.axhline(scan.model.size**-0.5, color=GREY, linestyle="-.", linewidth=0.8, label="1/√N")
    for _, boundary, beta, theory in curves.rows() if curves else ():
        if scan.betas[0] <= beta <= scan.betas[-1]:
            locking = boundary not in ("unstable_from", "unstable_to")
            colour, what = (GREEN, "locking boundary") if locking else (BLUE, "onset")
            what = "antiphase" if boundary.startswith("antiphase") else what
            axes.axvline(beta, color=colour, linestyle=":", label=f"{what} ({theory})")
    axes.set(xlabel="β (reactive coupling)", ylabel="⟨R⟩", ylim=(0, 1.05))
    axes.set_title(f"α = {scan.alphas[0]:g}, N = {scan.model.size:,}{scan.plan.units.suffix}")
    legend_below(axes, 2)


def draw_diagram(axes: Axes, scan: Scan, curves: Curves | None) -> None:
    names = list(_REGIONS)
    region = np.full((len(scan.betas), len(scan.alphas)), np.nan)
    for cut in scan.cuts:
        column = scan.alphas.index(scan.plan.units.alpha(cut.alpha))
        for i, points in branches(cut).items():
            states = ["L" if p.rigid else "S" if cut.judge.ordered(p) else "U" for p in points]
            # An array that is locked in antiphase has less ⟨R⟩ than an unsynchronized one.
            name = " + ".join(sorted(states, key="USL".index))
            region[i, column] = names.index(name if name in names else "other")
    colours = ListedColormap(list(_REGIONS.values()))
    axes.pcolormesh(
        scan.alphas, scan.betas, region, cmap=colours, vmin=0, vmax=len(names), rasterized=True
    )
    if curves:
        draw_plane(axes, curves, (scan.betas[0], scan.betas[-1]), shade=False)
    for found in scan.findings:
        marks = [(o, "o", f"{o['kind']} onset") for o in found["onsets"]]
        for event, marker, label in marks + [
            (j, "x", "saddle node") for j in found["saddle_nodes"]
        ]:
            axes.plot(
                found["alpha"],
                sum(event["beta"]) / 2,
                marker,
                color=RED if marker == "x" else INK,
                fillstyle="none" if event.get("kind") == "subcritical" else "full",
                markersize=4,
                label=label,
            )
    for i, (name, colour) in enumerate(_REGIONS.items()):
        if (region == i).any():
            axes.fill([], [], facecolor=colour, edgecolor=GREY, linewidth=0.5, label=name)
    axes.set(xlabel="α (frequency pulling)", ylabel="β (reactive coupling)")
    axes.set_title(
        f"N = {scan.model.size:,}{scan.plan.units.suffix or '.'}  "
        "U: unsynchronized, S: synchronized, L: fully locked",
        size=9,
    )
    legend_below(axes, 3)
