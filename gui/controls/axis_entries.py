"""The fields of a sweep's or a scan's axis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from hilsync.errors import InputError
from hilsync.experiments import Axis, Progress
from hilsync.experiments.plan import MOST_POINTS

from ..jobs import explained
from ..mistakes import FieldError
from ..opening import Opened
from ..widgets import Choices, Entry, row_of, text_label
from .experiment import Work

if TYPE_CHECKING:
    from hilsync.monitor.setpoints import SetpointResolver


class AxisEntries:
    def __init__(self, start: str = "", stop: str = "", points: str = "") -> None:
        self.name = Choices("A knob, or a parameter of a calibrated or simulated array.")
        self.start = Entry("The first value. That of a knob needs its unit.", start)
        self.stop = Entry("The last value.", stop)
        self.points = Entry("How many values.", points)
        self.points.setFixedWidth(2 * self.points.fontMetrics().height())
        self.row = row_of(
            self.start,
            text_label("to"),
            self.stop,
            text_label("in"),
            self.points,
            text_label("pts"),
        )

    def axis(self, name: str | None = None) -> Axis:
        if not (name := name or self.name.currentText()):
            raise FieldError(self.name, "this source has nothing to vary")
        for entry, which in ((self.start, "first"), (self.stop, "last")):
            if not entry.typed():
                raise FieldError(entry, f"give the {which} value")
        count = self.points.count("points", 2, MOST_POINTS) or Axis.points
        return Axis(name, self.start.typed(), self.stop.typed(), count)

    def values(self, axis: Axis, resolver: SetpointResolver) -> list[float]:
        """Those of `axis`, as it was read from these fields. An end that cannot be set raises."""
        for entry, end in ((self.start, axis.start), (self.stop, axis.stop)):
            try:
                resolver.resolve({axis.name: end})
            except InputError as error:
                raise FieldError(entry, explained(error)) from None
        try:
            return axis.values(resolver)
        except InputError as error:
            raise FieldError(self.stop, error.problem) from None


def ends_blamed(work: Work, opened: Opened, axes: Mapping[AxisEntries, Axis]) -> Work:
    """A sweep judges its plan as a whole. If it refuses that, the end at fault is looked for."""

    def attempt(progress: Progress) -> list[str]:
        try:
            return work(progress)
        except InputError as error:
            if progress.result is None and error.field not in ("arm", "out"):
                resolver = opened.monitor.runtime.resolver(drift=False)
                for entries, axis in axes.items():
                    entries.values(axis, resolver)
            raise

    return attempt
