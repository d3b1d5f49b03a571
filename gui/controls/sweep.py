"""The sweep's panel."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING

from hilsync import experiments
from hilsync.experiments import Plan, Progress
from hilsync.experiments.plan import MODES, MOST_POINTS, SUFFIX
from hilsync.util.files import FIGURES, check_output

from ..mistakes import FieldError
from ..opening import Opened
from ..scene import AppState, Mark, Scene
from ..widgets import Choices, Entry, ask, ask_path, button, row_of, tip
from .axis_entries import AxisEntries, ends_blamed
from .experiment import Experiment, Work

if TYPE_CHECKING:
    from hilsync.experiments import Sweep


_NONE = "nothing"
_KINDS = f"Sweeps (*{SUFFIX})"


class SweepPanel(Experiment):
    TITLE = "Sweep"
    ABOUT = "Measures where locking is lost, beside the prediction. Points appear in the α–β plane."

    def __init__(self, app_state: AppState) -> None:
        super().__init__(app_state)
        self.vary, self.across = AxisEntries("0.6", "0.1", "11"), AxisEntries()
        self.mode = Choices(
            "A search bisects for the locking boundary. A quench jumps, and counts.", MODES
        )
        self.window_s = Entry(
            "The analysis window: seconds over which a state is judged.", hint="window (s)"
        )
        self.repeats = Entry("Of a quench.", hint="repeats")
        self.file = Entry("Each point is saved here at once.", hint="named by the time")
        self.form.addRow("Vary", self.vary.name)
        self.form.addRow("  from", self.vary.row)
        self.form.addRow("Across", self.across.name)
        self.form.addRow("  from", self.across.row)
        self.form.addRow("Mode", self.mode)
        self.form.addRow("", row_of(self.window_s, self.repeats))
        self.form.addRow("File", self.file)
        opener = button("Open or resume…", "Show a saved sweep, ready to go on.", self._ask_open)
        self.form.addRow(
            row_of(opener, button("Figure…", "Save the result's figure.", self._ask_figure))
        )
        self.abort.setToolTip(tip("End it, and go back to the settings from before the sweep."))
        self.fields = {"window_s": self.window_s, "across": self.across.points}
        self.shown: Sweep | None = None

    def display(self, scene: Scene) -> None:
        from hilsync.monitor.setpoints import SetpointResolver

        if (opened := self.app_state.opened) is not None:
            monitor, names = opened.monitor, scene.view.snapshot.names[:64]
            cal_map = monitor.runtime.tracker.cal_map
            known = SetpointResolver(monitor.guard.knobs, {}, names, monitor.model, cal_map).known()
            self.vary.name.offer(known, "beta")
            self.across.name.offer([_NONE, *known], _NONE)
        self.across.row.setEnabled(self.across.name.currentIndex() > 0)
        super().display(scene)

    def prepare(self, opened: Opened) -> Work:
        if self.across.name.currentText() == self.vary.name.currentText() != "":
            raise FieldError(self.across.name, "that is varied already; choose another")
        plan = Plan(
            self.vary.axis(),
            self.across.axis() if self.across.name.currentIndex() > 0 else None,
            self.mode.currentText(),
            repeats=self.repeats.count("repeats", 1, MOST_POINTS) or Plan.repeats,
            window_s=self.window_s.number("window"),
        )
        folder = opened.choice.rig.parent if opened.choice.rig else Path()
        path = folder / (self.file.text().strip() or time.strftime("sweep-%Y%m%d-%H%M%S"))
        path = path if path.suffix == SUFFIX else Path(f"{path}{SUFFIX}")
        self.fields |= dict.fromkeys(("out", str(path)), self.file)
        axes = {self.vary: plan.vary} | ({self.across: plan.across} if plan.across else {})
        return ends_blamed(self._work(opened, plan, path), opened, axes)

    def interim(self, progress: Progress) -> list[str] | None:
        return self._show(progress.result) if progress.result else None

    def open(self, path: Path) -> None:
        def found(sweep: Sweep) -> None:
            self._say(self._show(sweep))
            if (
                not sweep.finished
                and (opened := self.app_state.opened)
                and not self.app_state.experiment
            ):
                question = f"{path.name} is not finished. Go on with it? The knobs will move."
                ask(
                    self,
                    question,
                    "Resume",
                    lambda: self.begin(self._work(opened, sweep.plan, path)),
                )

        self.app_state.jobs.run(lambda: experiments.open_sweep(path), found)

    def _work(self, opened: Opened, plan: Plan, path: Path) -> Work:
        from hilsync.experiments.wording import sweep_lines

        def work(progress: Progress) -> list[str]:
            progress.result = result = experiments.sweep(
                opened.monitor, plan, path, progress=progress, restore=True
            )
            return [*sweep_lines(result), f"Saved in {path.resolve()}."]

        return work

    def _show(self, sweep: Sweep) -> list[str]:
        from hilsync.experiments.wording import sweep_lines

        self.shown = sweep
        self.app_state.marks.sweep = [
            Mark(point.alpha, point.beta, point.state)
            for point in sweep.points.copy()
            if point.alpha is not None and point.beta is not None
        ]
        return sweep_lines(sweep)

    def _ask_open(self) -> None:
        ask_path(self, "Open a sweep", _KINDS, lambda paths: self.open(paths[0]))

    def _ask_figure(self) -> None:
        if (sweep := self.shown) is None:
            self._say(["There is no sweep to draw yet."])
            return

        def draw(path: Path) -> str:
            from hilsync.figures.style import save
            from hilsync.figures.sweep import sweep_figure

            check_output(str(path), path, FIGURES)
            save(sweep_figure(sweep), path)
            return f"Wrote {path}."

        def chosen(paths: list[Path]) -> None:
            self.app_state.jobs.run(lambda: draw(paths[0]), self.app_state.said.emit)

        ask_path(
            self, "Save the figure", "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)", chosen, "sweep.png"
        )
