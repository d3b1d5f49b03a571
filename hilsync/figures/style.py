"""What all figures have in common."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..util.files import replacing


def new_figure(width_in: float, height_in: float) -> Figure:
    return Figure((width_in, height_in), dpi=120, layout="constrained")


def legend_below(axes: Axes, columns: int = 1) -> None:
    """Each label once, where it hides no data."""
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        axes.legend(
            entries.values(),
            entries,
            loc="upper left",
            bbox_to_anchor=(0, -0.14),
            ncols=columns,
            frameon=False,
            fontsize=8,
        )


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower())
