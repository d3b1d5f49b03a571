"""A sweep, drawn: what was measured beside what was predicted."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..experiments.result import Point, Sweep
from ..palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from ..theory.patterns import state_name
from .style import legend_below, new_figure

_STATES = {
    "fully_locked": (GREEN, "s"),
    "partially_locked": (BLUE, "D"),
    "synchronized": (PURPLE, "P"),
    "unsynchronized": (RED, "o"),
    "unknown": (GREY, "v"),
}


def sweep_figure(sweep: Sweep) -> Figure:
    figure = new_figure(7, 5.5)
    axes = figure.add_subplot()
    plan, (unit, other) = sweep.plan, sweep.units
    varied = _label(plan.vary.name, unit)
    if plan.mode == "quench":
        _draw_outcomes(axes, sweep)
    elif plan.across is None:
        _draw_cut(axes, sweep)
        axes.set(xlabel=varied, ylabel="⟨R⟩, the order parameter")
    else:
        _draw_map(axes, sweep)
        axes.set(xlabel=_label(plan.across.name, other), ylabel=varied)
    axes.set_title(f"{sweep.origin.upper()}: {plan.mode}" + ", unfinished" * (not sweep.finished))
    legend_below(axes, 3)
    return figure


def _label(name: str, unit: str) -> str:
    name = {"alpha": "α", "beta": "β"}.get(name, name).replace("$", r"\$")
    return f"{name} ({unit})" if unit else name


def _mark(axes: Axes, point: Point, x: float, y: float) -> None:
    """The way back is hollow and larger, so that hysteresis shows."""
    (colour, marker), back = _STATES.get(point.state, _STATES["unknown"]), point.leg == "back"
    label = point.state.replace("_", " ") + ", on the way back" * back
    size, fill = (10, "none") if back else (5, colour)
    axes.plot(x, y, marker, color=colour, markersize=size, markerfacecolor=fill, label=label)


def _draw_cut(axes: Axes, sweep: Sweep) -> None:
    for point in sweep.points:
        if point.order_parameter is not None:
            _mark(axes, point, point.value, point.order_parameter)
    for each in sweep.predicted[0]:
        axes.axvline(each.value, color=INK, linestyle="--", label="predicted locking boundary")
        error = each.error or 0.0
        axes.axvspan(each.value - error, each.value + error, color=INK, alpha=0.12, linewidth=0)
        if each.capture is not None:
            axes.axvline(each.capture, color=ORANGE, linestyle=":", label="predicted capture")
    for each in {c for point in sweep.points for c in point.predicted or ()}:
        label = f"predicted loss of {state_name(each.pattern, each.winding)}"
        axes.axvline(each.value, color=GREY, linestyle="-.", label=label)
    axes.set_ylim(bottom=0)


def _draw_map(axes: Axes, sweep: Sweep) -> None:
    across = [value or 0.0 for value in sweep.across]
    for point in sweep.points:
        _mark(axes, point, across[point.cut], point.value)
    counts = {len(each) for each in sweep.predicted} - {0}
    for rank in range(max(counts, default=0)):
        found = [(x, c[rank]) for x, c in zip(across, sweep.predicted, strict=True) if c[rank:]]
        axes.errorbar(
            [x for x, _ in found],
            [c.value for _, c in found],
            [c.error or 0.0 for _, c in found],
            fmt="--_" if len(counts) == 1 else "_",
            color=INK,
            label="predicted locking boundary",
        )
        if caught := [(x, c.capture) for x, c in found if c.capture is not None]:
            style = ":_" if len(counts) == 1 else "_"
            axes.plot(*zip(*caught, strict=True), style, color=ORANGE, label="predicted capture")
    for each in sweep.transitions():
        marker, colour, what = (
            ("x", INK, "loss") if each.change == "lost" else ("+", ORANGE, "gain")
        )
        place = each.across or 0.0, each.value
        axes.plot(*place, marker, color=colour, markersize=12, label=f"measured {what}")


def _draw_outcomes(axes: Axes, sweep: Sweep) -> None:
    for row, found in enumerate(outcomes := sweep.outcomes()):
        axes.barh(row, found["count"], color=_STATES.get(found["state"], _STATES["unknown"])[0])
    names = [
        ("" if each["across"] is None else f"at {each['across']:.6g}: ")
        + each["state"].replace("_", " ")
        + ("" if each["winding"] is None else f", winding {each['winding']}")
        for each in outcomes
    ]
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.set_xlabel("Quenches that ended in this state")
