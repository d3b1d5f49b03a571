"""What the sweeps at one α show. A β is known only to lie between two steps, so both are given."""

from collections.abc import Iterator, Sequence
from itertools import groupby, takewhile
from typing import Any

import numpy as np

from .point import Point
from .sweeps import Cut, Sweep

Json = dict[str, Any]


def findings(cut: Cut, betas: Sequence[float]) -> Json:
    loops = [(sweep, apart) for sweep in cut.retraces if (apart := _apart(cut, sweep))]
    onsets: list[Json] = []
    saddle_nodes: list[Json] = []
    for sweep in cut.primary:
        jumps = {retrace.first for retrace, _ in loops if retrace.parent is sweep}
        onsets += _onsets(cut, sweep, jumps, betas)
        along = sweep.indexed()
        # A slow jump spans two steps, and one from below the noise is a subcritical onset.
        saddle_nodes += [
            _event(betas, at, sweep.direction, along[at], along[at + sweep.direction])
            for at in sorted(jumps)
            if at - sweep.direction not in jumps and not cut.judge.faint(along[at])
        ]
    saddle_nodes += [end for sweep, _ in loops if (end := _end_of_retrace(cut, sweep, betas))]
    locked = [i for i, at in _by_beta(cut).items() if any(point.rigid for point in at)]
    return {
        "alpha": cut.alpha,
        "onsets": _distinct(onsets),
        "saddle_nodes": _distinct(saddle_nodes),
        "hysteresis": _spans(betas, sorted({i for _, apart in loops for i in apart})),
        "coexisting": list(_coexisting(cut, betas)),
        "striated": list(_striated(cut, betas)),
        "fully_locked": _spans(betas, locked),
    }


def _apart(cut: Cut, retrace: Sweep) -> list[int]:
    """Where a retrace stays on another branch than the sweep that it came from."""
    along = retrace.parent.indexed() if retrace.parent else {}
    return [i for i, point in retrace.indexed().items() if cut.judge.differ(point, along[i])]


def _onsets(cut: Cut, sweep: Sweep, jumps: set[int], betas: Sequence[float]) -> Iterator[Json]:
    """One for each stretch of order. Finite size lets R creep up even before a jump."""
    along, judge, way = sweep.indexed(), cut.judge, sweep.direction
    for ordered, group in groupby(along, lambda i: judge.ordered(along[i])):
        stretch = list(group)
        if not ordered or stretch[0] == sweep.first:
            continue
        rise = list(takewhile(lambda i: judge.faint(along[i]), [stretch[0] - way, *stretch]))
        if len(rise) > len(stretch) and len(stretch) < 3:
            continue  # A flicker of noise.
        at = next((i for i in rise if i in jumps), stretch[0] - way)
        kind = "subcritical" if at in jumps else "supercritical"
        yield _event(betas, at, way, along[at], along[at + way]) | {"kind": kind}


def _end_of_retrace(cut: Cut, retrace: Sweep, betas: Sequence[float]) -> Json | None:
    if len(retrace.points) < 2 or not cut.rejoined(retrace):
        return None
    before, after = retrace.points[-2:]
    if cut.judge.faint(before) or not (before.settled and cut.judge.differ(before, after)):
        return None
    return _event(betas, retrace.upcoming - 2 * retrace.direction, retrace.direction, before, after)


def _event(betas: Sequence[float], at: int, direction: int, before: Point, after: Point) -> Json:
    return {
        "beta": sorted([betas[at], betas[at + direction]]),
        "direction": "up" if direction > 0 else "down",
        "order_parameter": [before.order_parameter, after.order_parameter],
    }


def _distinct(events: list[Json]) -> list[Json]:
    """Sweeps that have merged meet the same event, give or take a step."""
    kept: list[Json] = []
    for event in sorted(events, key=lambda event: event["beta"]):
        if not any(
            other["direction"] == event["direction"]
            and other["beta"][1] >= event["beta"][0]
            and _rises(other) == _rises(event)
            for other in kept
        ):
            kept.append(event)
    return kept


def _rises(event: Json) -> bool:
    before, after = event["order_parameter"]
    return bool((after or 0) > (before or 0))


def _by_beta(cut: Cut) -> dict[int, list[Point]]:
    points: dict[int, list[Point]] = {}
    for sweep in cut.sweeps:
        for i, point in sweep.indexed().items():
            points.setdefault(i, []).append(point)
    return dict(sorted(points.items()))


def branches(cut: Cut) -> dict[int, list[Point]]:
    """One point for each different state at each β, in rising order of ⟨R⟩."""
    found: dict[int, list[Point]] = {}
    for i, points in _by_beta(cut).items():
        # A point that is still moving is on its way between two states, and is neither.
        known = [point for point in points if point.order_parameter is not None]
        ranked = sorted(
            [p for p in known if p.settled] or known[:1], key=lambda p: p.order_parameter or 0
        )
        found[i] = [p for k, p in enumerate(ranked) if k == 0 or cut.judge.differ(ranked[k - 1], p)]
    return found


def _coexisting(cut: Cut, betas: Sequence[float]) -> Iterator[Json]:
    def kinds(entry: tuple[int, list[Point]]) -> list[bool]:
        return [cut.judge.ordered(point) for point in entry[1]]

    for ordered, group in groupby(branches(cut).items(), kinds):
        if len(ordered) > 1:
            stretch = list(group)
            at, middle = stretch[len(stretch) // 2]
            yield {
                "beta": [betas[stretch[0][0]], betas[stretch[-1][0]]],
                "at": betas[at],
                "states": [p.state if cut.judge.ordered(p) else "unsynchronized" for p in middle],
                "order_parameters": [point.order_parameter for point in middle],
            }


def _striated(cut: Cut, betas: Sequence[float]) -> Iterator[Json]:
    """Where sweeps on one branch differ in ⟨R⟩ by at least one oscillator's share of it.

    The band's edges are staircases, which touch here and there, so short breaks are bridged.
    """
    widths = {}
    for i, points in _by_beta(cut).items():
        orders = [point.order_parameter or 0 for point in points if _is_tight(point)]
        orders = [order for order in orders if max(orders) - order <= cut.judge.gap]
        if orders and max(orders) - min(orders) > max(1 / cut.judge.n, 1e-3):
            widths[i] = max(orders) - min(orders)
    found = np.array(list(widths), int)
    for band in np.split(found, np.flatnonzero(np.diff(found) > 3) + 1):
        if band.size >= 3 and not cut.judge.small:
            width = max(widths[i] for i in band.tolist())
            yield {"beta": [betas[band[0]], betas[band[-1]]], "width": width}


def _is_tight(point: Point) -> bool:
    """A large, tight cluster. Any other ⟨R⟩ varies too much from one window to the next."""
    large = point.state == "partially_locked" and (point.order_parameter or 0) > 0.5
    return large and point.settled and (point.tightly_locked or 0) >= 0.9 * (point.locked or 1)


def _spans(betas: Sequence[float], indices: list[int]) -> list[list[float]]:
    runs = [list(run) for _, run in groupby(enumerate(indices), lambda e: e[1] - e[0])]
    return [[betas[run[0][1]], betas[run[-1][1]]] for run in runs]
