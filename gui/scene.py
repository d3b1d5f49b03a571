"""What the window hands to its panels."""

from dataclasses import dataclass, field

from qtpy import QtCore

from hilsync.display.plot_worker import PlotData
from hilsync.experiments import Progress
from hilsync.model import Model
from hilsync.monitor.view import View
from hilsync.util.arrays import Floats

from .jobs import Jobs
from .opening import Opened


@dataclass(frozen=True, eq=False)
class Scene:
    view: View
    plot_data: PlotData
    model: Model | None
    """As it is set now, which the newest samples may not show yet."""
    selected: int
    moves_s: Floats
    """When knobs were written."""

    @property
    def name(self) -> str:
        names = self.view.snapshot.names
        return names[self.selected] if self.selected < len(names) else ""

    @property
    def label(self) -> str:
        """For a legend."""
        return f"no. {self.name}" if self.name.isdecimal() else self.name[:14]


@dataclass(frozen=True)
class Mark:
    """A state that was measured or simulated in the α–β plane."""

    alpha: float
    beta: float
    state: str


@dataclass
class _Marks:
    sweep: list[Mark] = field(default_factory=list)
    scan: list[Mark] = field(default_factory=list)


class AppState(QtCore.QObject):
    """What the panels share: the source, the selection, and the one experiment that may run."""

    said = QtCore.Signal(str)  # type: ignore[attr-defined]
    selection_changed = QtCore.Signal()  # type: ignore[attr-defined]
    time_zoomed = QtCore.Signal(object, object)  # type: ignore[attr-defined]
    """By which plot, and to which seconds from now. None is the automatic view."""

    def __init__(self) -> None:
        super().__init__()
        self.jobs = Jobs()
        self.opened: Opened | None = None
        self.experiment: Progress | None = None
        self.selected = 0
        self.stretch_s: tuple[float, float] | None = None
        """Selected on the timeline."""
        self.marks = _Marks()

    def select(self, index: int) -> None:
        if index != self.selected:
            self.selected = index
            self.selection_changed.emit()

    def settable(self) -> set[str]:
        """Which of alpha, beta, K and omega can be set now."""
        if self.opened is None or self.experiment is not None or not self.opened.monitor.model:
            return set()
        calibration, guard = self.opened.monitor.calibration, self.opened.monitor.guard
        if calibration is None:
            return {"alpha", "beta", "K", "omega"}
        tunes = {guard.knobs[name].tunes or "" for name in guard.armed}
        return {"omega" if each.startswith("frequency") else each for each in tunes}

    def set(self, settings: dict[str, float | str]) -> None:
        if (opened := self.opened) is not None:
            self.jobs.run(lambda: opened.monitor.set(settings, wait=False), in_order=True)
