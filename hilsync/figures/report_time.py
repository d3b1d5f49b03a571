"""The panels of a report that run along time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..analysis import State
from ..palette import BLUE, GREEN, INK, ORANGE, PURPLE, RED
from ..recording.slice import flag_words
from ..report.bins import ratio
from ..report.summary import RunSummary
from ..util.units import prefix_for
from .report_parts import dot, draw_each, legend_beside, literal, say

_STATES = dict(zip(State, (RED, PURPLE, BLUE, GREEN, "#CCCCCC"), strict=True))
_EVENTS = {"note": INK, "knob": PURPLE, "model": BLUE, "link": GREEN, "error": RED}
_WIDTH = 110


def draw_states(axes: Axes, summary: RunSummary) -> None:
    seen, below = summary.states.seen, np.zeros(len(summary.bins))
    shares = np.nan_to_num(ratio(seen, seen.sum(axis=1, keepdims=True)))
    for (state, colour), share, count in zip(_STATES.items(), shares.T, seen.T, strict=True):
        if count.any():
            label = f"{state.words} {count.sum() / seen.sum():.0%}"
            edges_s, top = summary.bins.edges_s, below + share
            axes.stairs(top, edges_s, baseline=below, fill=True, color=colour, label=label)
            below = top
    axes.set(ylabel="State", yticks=[], ylim=(0, 1))
    legend_beside(axes)


def draw_order(axes: Axes, summary: RunSummary) -> None:
    time_s, phases = summary.bins.centres_s, summary.phases
    axes.set_ylabel("R = |mean z|")
    if np.isnan(phases.order).all():
        say(axes, "Unknown: no sample is free of flags.", _WIDTH)
        return
    low, high = phases.order_range
    axes.plot(
        time_s, phases.order, ".-", color=INK, linewidth=1, markersize=dot(time_s), label="mean"
    )
    axes.fill_between(time_s, low, high, color=INK, alpha=0.2, linewidth=0, label="range")
    axes.set_ylim(0, 1.08 * np.nanmax(high) or 1)
    legend_beside(axes)


def draw_frequencies(axes: Axes, summary: RunSummary) -> None:
    hertz = summary.phases.frequency_hz[:, :-1]
    if np.isnan(hertz).all():
        axes.set_ylabel("Frequency")
        say(axes, "Unknown: no phase could be followed.", _WIDTH)
        return
    centre_hz = round(float(np.nanmedian(hertz))) * summary.has_carrier
    scale, prefix = prefix_for(max(float(np.nanmax(np.abs(hertz - centre_hz))), 1e-3))
    draw_each(axes, summary.bins.centres_s, (hertz - centre_hz) / scale, summary.part.names)
    zero = f"{centre_hz:,} Hz" if summary.has_carrier else "the reference"
    axes.set_ylabel(f"Frequency ({prefix}Hz)\nfrom {zero}")
    legend_beside(axes)


def draw_slips(axes: Axes, summary: RunSummary) -> None:
    names, slips, reference = summary.part.names, summary.phases.slips, summary.states.reference
    axes.set_ylabel(f"Phase slips so far\nagainst {literal(names[reference], 12)}")
    if np.isnan(np.delete(slips, reference, axis=1)).all():
        say(axes, "Unknown: no phase difference could be followed.", _WIDTH)
        return
    draw_each(axes, summary.bins.centres_s, slips, names)
    most = max(1.0, float(np.nanmax(slips)))
    axes.set_ylim(-0.05 * most, 1.05 * most)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    legend_beside(axes)


def draw_events(axes: Axes, summary: RunSummary) -> None:
    states, bins = summary.states, summary.bins
    for row, (kind, colour) in enumerate(_EVENTS.items(), 2):
        at = bins.centres_s[np.unique(bins.index(summary.part.event_times(kind)))]
        axes.plot(at, np.full(at.size, row), "|", color=colour, markersize=7, markeredgewidth=2)
    words = flag_words(int(np.bitwise_or.reduce(states.flags))).replace(", ", ",\n")
    for row, where, colour, label in (
        (0, states.in_gap, RED, f"gaps: {states.gap_count:,}"),
        (1, states.flags > 0, ORANGE, words),
    ):
        if where.any():
            top, bottom = row + 0.35 * where, row - 0.35 * where
            axes.stairs(top, bins.edges_s, baseline=bottom, fill=True, color=colour, label=label)
    axes.set_yticks(range(2 + len(_EVENTS)), ["gap", "flags", *_EVENTS], fontsize=8)
    axes.set(xlabel="Time (s)", xlim=bins.edges_s[[0, -1]], ylim=(1.7 + len(_EVENTS), -0.7))
    axes.grid(axis="y", linewidth=0.3)
    legend_beside(axes)
