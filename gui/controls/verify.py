"""The panel that tests a lock by detuning."""

from hilsync import experiments
from hilsync.experiments.verification.result import DETUNE

from ..opening import Opened
from ..scene import AppState
from ..widgets import Entry, tip
from .experiment import Experiment, Work


class Verify(Experiment):
    TITLE = "Verify"
    ABOUT = (
        "Detunes each oscillator a little with its armed knob, and puts the knob back. Tells "
        "whether it is locked, free, or only a leak. It needs no calibration."
    )

    def __init__(self, app_state: AppState) -> None:
        super().__init__(app_state)
        self.detune = Entry("The largest step, as a share of each knob's range.", f"{DETUNE:g}")
        self.dwell = Entry("Seconds at each step.", hint="as long as needed")
        self.form.addRow("Detune up to", self.detune)
        self.form.addRow("Dwell (s)", self.dwell)
        self.fields = {"detune": self.detune, "dwell_s": self.dwell}
        self.abort.setToolTip(tip("End it. The knob is put back, and stays armed."))

    def prepare(self, opened: Opened) -> Work:
        from hilsync.experiments.wording import verification_lines

        given, dwell_s = self.detune.number("detune"), self.dwell.number("dwell")
        detune = DETUNE if given is None else given
        return lambda progress: verification_lines(
            experiments.verify(opened.monitor, detune=detune, dwell_s=dwell_s, progress=progress)
        )
