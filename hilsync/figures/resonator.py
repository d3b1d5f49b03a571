"""Resonators' fits, drawn: the data, the fit and the residuals."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ..display.resonator_charts import Chart, charts
from ..display.resonator_text import figure_rows
from ..errors import InputError
from ..palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY
from ..resonator.result import Resonator
from ..util.text import printable
from .style import new_figure

MOST_DRAWN = 64
_COLOURS = BLUE, ORANGE, GREEN, PURPLE, SKY, RED
_WIDTH_IN, _HEIGHT_IN = 10, 6.2


def resonator_figure(resonators: Sequence[Resonator]) -> Figure:
    """One below the other."""
    if len(resonators) > MOST_DRAWN:
        raise InputError(f"takes at most {MOST_DRAWN} resonators; give fewer files", "plot")
    figure = new_figure(_WIDTH_IN, _HEIGHT_IN * len(resonators))
    grid = figure.add_gridspec(len(resonators), 1)
    for row, resonator in enumerate(resonators):
        _draw(figure.add_subfigure(grid[row]), resonator)
    return figure


def _draw(part: SubFigure, resonator: Resonator) -> None:
    listed = charts(resonator)
    grid = part.subplots(2, len(listed) // 2, height_ratios=[2.2, 1], squeeze=False)
    for axes, chart in zip(grid.T.ravel(), listed, strict=True):
        _draw_chart(axes, chart)
    handles, labels = grid[0, 0].get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if 0 < len(entries) <= 2 * len(_COLOURS):
        grid[0, 0].legend(entries.values(), entries, fontsize=8, frameon=False)
    rows = [f"{name} {value.partition(':')[0]}" for name, value in figure_rows(resonator)]
    lines = [resonator.name, ";  ".join([*rows[:2], rows[3]])]
    if not resonator.fits:
        lines.append(textwrap.fill(f"DOES NOT FIT. {resonator.notes[0]}", 130))
    colour = INK if resonator.fits else RED
    title = "\n".join([printable(lines[0]), printable(lines[1]), *lines[2:]])
    part.suptitle(title, fontsize=10, color=colour, parse_math=False)


def _draw_chart(axes: Axes, chart: Chart) -> None:
    for series in chart.series:
        colour, xy = _COLOURS[series.colour % len(_COLOURS)], (series.x, series.y)
        if series.role == "fit":
            axes.plot(*xy, color=INK, linewidth=1, label=series.label, zorder=3)
        elif series.role == "left out":
            axes.plot(*xy, "x", color=GREY, markersize=6, label=series.label)
        else:
            many = series.x.size > 5000
            axes.plot(*xy, ".", color=colour, markersize=4, label=series.label, rasterized=many)
    if chart.is_residual:
        axes.axhline(0, color=INK, linewidth=0.6)
    if chart.log_y:
        axes.set_yscale("log")
    if chart.square:
        axes.set_aspect("equal", "datalim")
    axes.set_xlabel(_label(chart.x_label, chart.x_unit), parse_math=False)
    axes.set_ylabel(_label(chart.y_label, chart.y_unit), parse_math=False, fontsize=9)


def _label(name: str, unit: str) -> str:
    return printable(f"{name} ({unit})" if unit else name)
