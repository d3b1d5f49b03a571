"""A scan's findings in words."""

from collections.abc import Iterator
from typing import Any

from .run import Scan


def sentences(scan: Scan) -> Iterator[str]:
    suffix = scan.plan.units.suffix or "."
    yield f"Simulated: {scan.model.size:,} oscillators, {len(scan.points):,} points{suffix}"
    for found in scan.findings:
        yield f"\nα = {found['alpha']:g}"
        yield from ["  " + line for line in _lines(found)] or ["  No change of state was met."]
    if moving := sum(not point["settled"] for point in scan.points):
        yield f"\nNote: ⟨R⟩ was still changing at {moving:,} point(s); try a longer --time."


def _lines(found: dict[str, Any]) -> Iterator[str]:
    for onset in found["onsets"]:
        yield f"{onset['kind'].capitalize()} onset {_event(onset)}"
    for jump in found["saddle_nodes"]:
        yield f"Saddle-node jump {_event(jump)}"
    for span in found["hysteresis"]:
        yield f"Hysteresis {_over(span)}"
    for both in found["coexisting"]:
        states = zip(both["states"], both["order_parameters"], strict=True)
        listed = ", ".join(f"{state.replace('_', ' ')} (⟨R⟩ {_r(r)})" for state, r in states)
        yield f"Coexisting {_over(both['beta'])}; at {both['at']:g}: {listed}"
    for band in found["striated"]:
        yield (
            f"Striated band {_over(band['beta'])}: "
            f"⟨R⟩ depends on the path taken, by up to {band['width']:.2g}"
        )
    for span in found["fully_locked"]:
        yield f"Fully locked {_over(span)}"


def _event(event: dict[str, Any]) -> str:
    (low, high), (before, after) = event["beta"], event["order_parameter"]
    where = f"going {event['direction']}, between β = {low:g} and {high:g}"
    return f"{where}: ⟨R⟩ {_r(before)} → {_r(after)}"


def _over(span: list[float]) -> str:
    return f"at β = {span[0]:g}" if span[0] == span[1] else f"for β = {span[0]:g} to {span[1]:g}"


def _r(order: float | None) -> str:
    return "unknown" if order is None else f"{order:.2f}"
