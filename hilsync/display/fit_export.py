"""What a picture or a table of a resonator's charts needs to stand alone."""

from collections.abc import Sequence

from ..resonator.result import Resonator
from ..util.arrays import Floats
from .resonator_charts import Chart
from .resonator_text import figure_rows


def headline(resonator: Resonator) -> str:
    (_, frequency), (_, quality), *_ = figure_rows(resonator)
    return f"{resonator.name[:80]}: {frequency}, Q {quality}"


def chart_columns(charts: Sequence[Chart]) -> dict[str, Floats]:
    """Each series' x and y, under headings that no other has."""
    columns = {}
    for chart in charts:
        several = len({series.colour for series in chart.series}) > 1
        for series in chart.series:
            own = f"{chart.y_label}, {series.role}" + f" {series.colour + 1}" * several
            for label, unit, values in (
                (f"{chart.x_label} for {own}", chart.x_unit, series.x),
                (own, chart.y_unit, series.y),
            ):
                columns[f"{label} ({unit})" if unit else label] = values
    return columns
