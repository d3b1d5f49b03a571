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
    """One setting of a sweep, and the verdict there. None means that a value is unknown.

    Attributes
    ----------
    cut
        Which value of the plan's `across` it belongs to, counted from 0.
    value
        The value of what is swept, in its unit.
    leg
        "out" or "back", or else "search" or "quench".
    state
        The value of a `hilsync.State`, such as "fully_locked".
    locked
        How many oscillators the largest cluster holds.
    steady
        Whether every amplitude is steady.
    settled
        Whether two analysis windows in a row agreed.
    winding
        The turns of phase round a fully locked ring.
    order_parameter
        ⟨R⟩, as in a `hilsync.Snapshot`.
    frequency_hz
        Each oscillator's mean frequency, in hertz.
    phase
        Each phase less the reference oscillator's, in radians.
    knobs
        The value of each knob that was set, in its unit.
    unix_s
        When it was measured, in seconds of Unix time.
    alpha
        The pulling α there, for a calibrated or simulated array.
    beta
        The reactive coupling β there, likewise.
    predicted
        The boundaries of this point's state, if that is not the one that the sweep's are for.
    """

    cut: int
    value: float
    leg: str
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


def holds(point: Point, among: Sequence[Point]) -> bool | None:
    """Fully locked. Where any point has steady amplitudes, so must this: the theory's meaning."""
    if point.state == "unknown":
        return None
    strict = any(each.steady and each.state == "fully_locked" for each in among)
    return point.state == "fully_locked" and (bool(point.steady) or not strict)


@dataclass(frozen=True)
class Transition:
    """A place in a sweep where full locking was lost or gained, in the unit of what is swept.

    Attributes
    ----------
    across
        The value of the plan's `across`, or None if it has none.
    change
        "lost" or "gained".
    before
        The last point before the change.
    after
        The first point after it.
    predicted
        The nearest locking boundary, as a `Crossing`, or None. That is where locking is lost, and
        it may be regained only further on.
    """

    across: float | None
    change: str
    before: float
    after: float
    predicted: Crossing | None

    @property
    def expected(self) -> float | None:
        """The predicted locking boundary for a loss, or capture boundary for a gain, or None."""
        if self.predicted is None:
            return None
        return self.predicted.value if self.change == "lost" else self.predicted.capture

    @property
    def value(self) -> float:
        """The middle between `before` and `after`."""
        return (self.before + self.after) / 2


@dataclass
class Sweep:
    """The result of `sweep` or `open_sweep`: a verdict at each point, and the predictions.

    Attributes
    ----------
    plan
        The `Plan` that was followed.
    origin
        Where the data came from, such as "instrument", "emulated" or "simulated".
    units
        The units of the plan's `vary` and `across`. Each is empty for model units.
    values
        The planned values of `vary`.
    across
        The values of `across`, or a list of one None if the plan has none.
    predicted
        For each value of `across`, the predicted locking boundaries, each as a `Crossing`. There
        are none unless the array is calibrated or simulated.
    start
        The knobs, the model, the calibration and the rig as they were when the sweep first began.
    notes
        What to bear in mind, as sentences.
    points
        Each `Point`, in the order in which they were measured.
    finished
        Whether every point is done.
    """

    plan: Plan
    origin: str
    units: list[str]
    values: list[float]
    across: list[float | None]
    predicted: list[list[Crossing]]
    start: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    finished: bool = False

    def transitions(self) -> list[Transition]:
        """Find where full locking was lost or gained. Points whose state is unknown are skipped.

        If any locked point has steady amplitudes, only such points count as locked, as they do in
        the theory.

        Returns
        -------
        list of Transition
            Each has its `change`, its `value` and the `expected` one.
        """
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
        """Count how often a quench reached each state.

        Returns
        -------
        list of dict
            Each has `across`, `state`, `winding` and `count`. Any other mode gives none.
        """
        counts = Counter((p.cut, p.state, p.winding) for p in self.points if p.leg == "quench")
        return [
            {"across": self.across[cut], "state": state, "winding": winding, "count": count}
            for (cut, state, winding), count in sorted(
                counts.items(), key=lambda c: (c[0][0], -c[1])
            )
        ]

    def to_json(self) -> dict[str, Any]:
        """A dictionary of plain values, as `hilsync sweep --json` prints."""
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
