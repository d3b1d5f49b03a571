"""A sweep's points, and what they show."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

from .plan import Plan
from .prediction import Crossing


@dataclass(frozen=True)
class Point:
    cut: int
    """Which value of the plan's `across`, counted from 0."""
    value: float
    leg: str
    """ "out", "back", "search" or "quench"."""
    state: str
    locked: int | None
    steady: bool | None
    settled: bool
    winding: int | None
    order_parameter: float | None
    frequency_hz: list[float | None]
    phase: list[float | None]
    knobs: dict[str, float]
    unix_s: float
    alpha: float | None = None
    beta: float | None = None
    predicted: list[Crossing] | None = None
    """The boundaries of this point's state, if that is not the one that the sweep's are for."""


def holds(point: Point, among: Sequence[Point]) -> bool | None:
    """Fully locked. Where any point has steady amplitudes, so must this: the theory's meaning."""
    if point.state == "unknown":
        return None
    strict = any(each.steady and each.state == "fully_locked" for each in among)
    return point.state == "fully_locked" and (bool(point.steady) or not strict)


@dataclass(frozen=True)
class Transition:
    across: float | None
    change: str
    """Full locking was "lost" or "gained"."""
    before: float
    after: float
    predicted: Crossing | None
    """The nearest boundary. It is where locking is lost; it may be regained only further on."""

    @property
    def expected(self) -> float | None:
        """This direction's own boundary: stability if locking was lost, and capture if gained."""
        if self.predicted is None:
            return None
        return self.predicted.value if self.change == "lost" else self.predicted.capture

    @property
    def value(self) -> float:
        return (self.before + self.after) / 2


@dataclass
class Sweep:
    """Everything that a sweep's file holds."""

    plan: Plan
    origin: str
    units: list[str]
    """Of `vary`, and of `across`."""
    values: list[float]
    across: list[float | None]
    predicted: list[list[Crossing]]
    """For each value of `across`."""
    start: dict[str, Any]
    """The knobs, model and calibration that the settings are resolved from, and the rig's facts."""
    notes: list[str] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    finished: bool = False

    def transitions(self) -> list[Transition]:
        found = []
        for cut, across in enumerate(self.across):
            points = [p for p in self.points if p.cut == cut and p.leg != "quench"]
            judged = [(p, held) for p in points if (held := holds(p, points)) is not None]
            if self.plan.mode == "search":
                judged.sort(key=lambda each: abs(each[0].value - self.values[0]))
            for (first, was), (second, now) in pairwise(judged):
                if was != now:
                    before, after = first.value, second.value
                    own = self.predicted[cut] if first.predicted is None else first.predicted
                    # The other edge of a tongue can be the nearer, but it faces the other way.
                    facing = ("above" if (before > after) == was else "below", None)
                    edges = [c for c in (own if was else self.predicted[cut]) if c.holds in facing]
                    nearest = min(edges, key=lambda c: abs(c.value - after), default=None)
                    change = "lost" if was else "gained"
                    found.append(Transition(across, change, before, after, nearest))
        return found

    def outcomes(self) -> list[dict[str, Any]]:
        """How often each state was reached by a quench."""
        counts = Counter((p.cut, p.state, p.winding) for p in self.points if p.leg == "quench")
        return [
            {"across": self.across[cut], "state": state, "winding": winding, "count": count}
            for (cut, state, winding), count in sorted(
                counts.items(), key=lambda c: (c[0][0], -c[1])
            )
        ]

    def to_json(self) -> dict[str, Any]:
        return {
            "vary": self.plan.vary.name,
            "across": self.plan.across and self.plan.across.name,
            "mode": self.plan.mode,
            "origin": self.origin,
            "finished": self.finished,
            "notes": self.notes,
            "transitions": [
                {"value": t.value, **asdict(t), "expected": t.expected} for t in self.transitions()
            ],
            "predicted": [
                {"across": across, **asdict(crossing)}
                for across, each in zip(self.across, self.predicted, strict=True)
                for crossing in each
            ],
            "outcomes": self.outcomes(),
            "points": [{"across": self.across[p.cut], **asdict(p)} for p in self.points],
        }
