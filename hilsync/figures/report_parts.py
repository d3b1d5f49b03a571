"""What the panels of a report share."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY
from ..util.arrays import Floats
from ..util.text import printable

COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "#8C510A")
_MOST_LINES = 200


def literal(text: str, most: int = 20) -> str:
    """A user's words, shortened, and safe from Matplotlib's meanings for `$` and a leading `_`."""
    text = printable(text).replace("\n", " ")
    if len(text) > most:  # Names tend to differ at their ends.
        text = f"{text[: 2 * most // 3]}…{text[-(most // 3 - 1) :]}"
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


def say(axes: Axes, text: str, width: int = 50) -> None:
    """Words in place of a plot."""
    lines = "\n".join(literal(line, 2 * width) for line in textwrap.wrap(text, width))
    axes.text(0.5, 0.5, lines, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set_yticks([])


def legend_beside(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(1, 1),
            borderaxespad=0.2,
            labelspacing=0.25,
            frameon=False,
            fontsize=8,
        )


def dot(x: Floats) -> float:
    """A marker's size: large enough to find where there are few."""
    return 2.0 if x.size > 12 else 7.0


def draw_each(axes: Axes, x: Floats, y: Floats, names: Sequence[str]) -> None:
    """A line for each oscillator, and a bold one for a further column, which is the array's."""
    n = len(names)
    # Without markers, a point between two unknown ones would not show.
    if n <= len(COLOURS):
        for name, values, colour in zip(names, y.T, COLOURS, strict=False):
            label = literal(name) + " (unknown)" * bool(np.isnan(values).all())
            axes.plot(x, values, ".-", color=colour, linewidth=1, markersize=dot(x), label=label)
    else:
        shown = np.linspace(0, n - 1, min(n, _MOST_LINES)).round().astype(int)
        opacity = max(0.12, 2 / shown.size**0.5)
        axes.plot(x, y[:, shown], ".-", color=BLUE, linewidth=0.6, markersize=0.6, alpha=opacity)
        some = f"{shown.size} of " * (shown.size < n)
        axes.plot([], [], color=BLUE, linewidth=0.6, label=f"{some}{n:,} oscillators")
    if y.shape[1] > n:
        label = "array" + " (unknown)" * bool(np.isnan(y[:, n]).all())
        axes.plot(x, y[:, n], ".-", color=INK, linewidth=1.6, markersize=1 + dot(x), label=label)
