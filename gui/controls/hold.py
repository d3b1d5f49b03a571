"""The panel that keeps the array locked."""

from hilsync import experiments
from hilsync.experiments import Progress

from ..opening import Opened
from ..scene import AppState
from ..widgets import Entry
from .experiment import Experiment, Work


class Hold(Experiment):
    TITLE = "Hold"
    ABOUT = "Brings a calibrated array into lock, and trims the armed knobs against drift."

    def __init__(self, app_state: AppState) -> None:
        super().__init__(app_state)
        self.margin = Entry("How far β is kept from the locking boundary.", hint="a fifth of β")
        self.seconds = Entry("How long to hold.", hint="until aborted")
        self.form.addRow("Margin in β", self.margin)
        self.form.addRow("Time (s)", self.seconds)
        self.fields = {"margin": self.margin, "seconds": self.seconds}

    def prepare(self, opened: Opened) -> Work:
        from hilsync.experiments.wording import hold_lines

        margin, seconds = self.margin.number("margin"), self.seconds.number("time")
        return lambda progress: hold_lines(
            experiments.hold(opened.monitor, seconds, margin=margin, progress=progress)
        )

    def interim(self, progress: Progress) -> list[str] | None:
        from hilsync.experiments.wording import hold_lines

        return hold_lines(progress.result)[1:] if progress.result else None
