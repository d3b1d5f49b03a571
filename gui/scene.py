"""What the window hands to its panels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from qtpy import QtCore

from hilsync.errors import InputError
from hilsync.experiments import Progress
from hilsync.model import Model
from hilsync.util.arrays import Floats

from .jobs import Jobs, explained
from .opening import Opened

if TYPE_CHECKING:
    from hilsync.display.plot_worker import PlotData
    from hilsync.monitor.view import View


_DRAG_RESTS_MS = 200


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
        # A drag is refused at every pixel, and only its last refusal is worth a line.
        self._refusal, self._rested = "", QtCore.QTimer(self)
        self._rested.setSingleShot(True)
        self._rested.timeout.connect(self._say_refusal)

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

    def set(
        self,
        settings: dict[str, float | str],
        ended: Callable[[InputError | None], object] | None = None,
    ) -> None:
        """`ended` is told why a value was refused, or else the status line is. A fault alerts."""
        if (opened := self.opened) is None:
            return
        tell = ended or self._note_refusal

        def failed(error: Exception) -> None:
            tell(error if isinstance(error, InputError) else None)
            if not isinstance(error, InputError):
                self.jobs.report(error)

        self.jobs.run(lambda: opened.monitor.set(settings, wait=False), tell, failed, in_order=True)

    def _note_refusal(self, error: InputError | None) -> None:
        if error is None:
            self._rested.stop()
        else:
            self._refusal = f"Not set. {explained(error)}"
            self._rested.start(_DRAG_RESTS_MS)

    def _say_refusal(self) -> None:
        self.said.emit(self._refusal)
