"""The panel that maps the present model by simulation, without touching the array."""

import time
from pathlib import Path
from typing import Any

from hilsync.errors import InputError
from hilsync.experiments import Aborted, Progress
from hilsync.util import plugins

from ..opening import Opened
from ..scene import AppState, Mark
from ..widgets import ask_path, button
from .axis_entries import AxisEntries
from .experiment import Experiment, Work


class Scan(Experiment):
    TITLE = "Scan"
    ABOUT = "Simulates this array's model on a grid. States appear, hollow, in the α–β plane."

    def __init__(self, app_state: AppState) -> None:
        super().__init__(app_state)
        self.alphas, self.betas = (
            AxisEntries("0.25", "2.75", "6"),
            AxisEntries("0.05", "0.95", "10"),
        )
        self.form.addRow("α from", self.alphas.row)
        self.form.addRow("β from", self.betas.row)
        self.fields = {"alpha": self.alphas.stop, "beta": self.betas.stop}
        self.form.addRow(button("Open…", "Lay a saved scan over the α–β plane.", self._ask_open))

    def prepare(self, opened: Opened) -> Work:
        from hilsync.monitor.setpoints import SetpointResolver

        if (model := opened.monitor.model) is None:
            raise InputError("there is no model to simulate; calibrate first")
        resolver = SetpointResolver({}, {}, (), model, None)
        alphas, betas = (
            self.alphas.values(self.alphas.axis("alpha"), resolver),
            self.betas.values(self.betas.axis("beta"), resolver),
        )

        def work(progress: Progress) -> list[str]:
            def count(done: int, total: int) -> None:
                progress.done, progress.total, progress.text = done, total, "Simulating."
                while progress.paused and not progress.aborted:
                    time.sleep(0.05)
                if progress.aborted:
                    raise Aborted("stopped on request")

            return self._show(_simulator("scan")(model, alphas, betas, progress=count))

        return work

    def open(self, path: Path) -> None:
        self.app_state.jobs.run(lambda: self._show(_simulator("open_scan")(path)), self._say)

    def _show(self, scan: Any) -> list[str]:
        """Coming down from strong coupling is the branch that the boundary is predicted for."""
        down = {
            (point["alpha"], point["beta"]): point["state"]
            for sweep in ("down_random", "down_inphase")
            for point in scan.points
            if point["sweep"] == sweep
        }
        self.app_state.marks.scan = [Mark(*place, state) for place, state in down.items()]
        return [f"{len(down):,} states, coming down in β, are in the α–β plane."]

    def _ask_open(self) -> None:
        ask_path(self, "Open a scan", "Scans (*.hilscan)", lambda paths: self.open(paths[0]))


def _simulator(name: str) -> Any:
    return plugins.installed(plugins.EMULATION)[name].load()
