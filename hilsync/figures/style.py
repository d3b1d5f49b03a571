"""What all figures have in common."""

import textwrap
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..util.files import replacing


def new_figure(width_in: float, height_in: float) -> Figure:
    return Figure((width_in, height_in), dpi=120, layout="constrained")


def legend_below(
    axes: Axes, columns: int = 1, drop: float = 0.14, width: int | None = None
) -> None:
    """Each label once, where it hides no data."""
    handles, labels = axes.get_legend_handles_labels()
    labels = [textwrap.fill(label, width) for label in labels] if width else labels
    if entries := dict(zip(labels, handles, strict=True)):
        axes.legend(
            entries.values(),
            entries,
            loc="upper left",
            bbox_to_anchor=(0, -drop),
            ncols=columns,
            frameon=False,
            fontsize=8,
        )


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower())
