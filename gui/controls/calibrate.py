"""The calibration's panel."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from qtpy import QtWidgets

from hilsync.display.timeline.clock import stretch_text
from hilsync.experiments import Progress
from hilsync.model import GAINS, TOPOLOGIES
from hilsync.readers import FileOptions

from ..opening import Opened
from ..scene import AppState, Scene
from ..widgets import Choices, Entry, row_of, text_label, tip
from .experiment import Experiment, Work

if TYPE_CHECKING:
    from hilsync.offline.calibration import Stated


_WHAT = ("Model and armed knobs", "Phases, from one tone")


class Calibrate(Experiment):
    TITLE = "Calibrate"
    ABOUT = (
        "Fits α, β, K and the frequencies. Armed knobs are stepped within their limits and put "
        "back. Without them, the array must be unlocked."
    )

    def __init__(self, app_state: AppState) -> None:
        super().__init__(app_state)
        self.what = Choices("For the tone, feed one source to all inputs first.", _WHAT)
        self.gain = Choices("The gain law, if it is known.", ("best fit", *GAINS))
        self.span = Entry("The share of each knob's range to cover.", "0.8")
        self.span.setFixedWidth(2 * self.fontMetrics().height())
        self.steps = Entry("Knob settings to dwell at.", hint="steps")
        self.dwell = Entry("Seconds at each setting.", hint="dwell (s)")
        self.topology = Choices("How the recorded array was coupled.", TOPOLOGIES)
        self.stretch = text_label(wrap=True)
        self.stretch.setToolTip(tip("Select one in History, with Shift and a drag."))
        self.edges, self.save = (
            QtWidgets.QCheckBox("Check wiring"),
            QtWidgets.QCheckBox("Save"),
        )
        self.edges.setToolTip(tip("Fit every possible edge, and list those that disagree."))
        self.accept = QtWidgets.QCheckBox("Accept misfit")
        self.accept.setToolTip(tip("Set knobs by the result even if the model does not fit."))
        self.time_constant = Entry(
            "Seconds, for each pole of a lock-in that does not report its filter.",
            hint="time const.",
        )
        self.poles = Entry("One for each 6 dB an octave.", hint="poles")
        self.uncoupled = Entry(
            "To undo cross-talk: a recording with the coupling off, or the knob that turns it "
            "off, as in coupling=0V.",
            hint="uncoupled",
        )
        self.form.addRow("Measure", self.what)
        self.form.addRow("Gain law", self.gain)
        opened = app_state.opened
        if opened is not None and opened.monitor.replay is not None:
            self.topology.setCurrentText("ring" if opened.rig.readout.ring else "all")
            self.form.addRow("Topology", self.topology)
            self.form.addRow("Stretch", self.stretch)
        else:
            self.form.addRow("Span", row_of(self.span, self.steps, self.dwell))
        self.form.addRow("Undo", row_of(self.time_constant, self.poles))
        self.form.addRow("", self.uncoupled)
        self.save.setEnabled(opened is not None and opened.choice.rig is not None)
        self.save.setChecked(self.save.isEnabled())
        self.save.setToolTip(tip("Add the result to the rig file."))
        self.accept.setEnabled(opened is None or opened.monitor.replay is None)
        self.form.addRow(self.save, self.edges)
        self.form.addRow("", self.accept)
        self.fields = {
            "span": self.span,
            "steps": self.steps,
            "dwell_s": self.dwell,
            "time_constant": self.time_constant,
            "poles": self.poles,
            "uncoupled": self.uncoupled,
        }

    def display(self, scene: Scene) -> None:
        super().display(scene)
        span_s = self.app_state.stretch_s
        self.stretch.setText(stretch_text(span_s) if span_s else "All of the recording")

    def prepare(self, opened: Opened) -> Work:
        from hilsync.experiments import calibrating, findings
        from hilsync.offline.calibration import corrected, measurement_of
        from hilsync.rig.save import check_writable

        monitor, tone, edges = opened.monitor, self.what.currentIndex() == 1, self.edges.isChecked()
        gain = self.gain.currentText() if self.gain.currentIndex() else None
        given, steps = self.span.number("span"), self.steps.count("steps", 1, 10_000)
        span = 0.8 if given is None else given
        dwell_s, topology = self.dwell.number("dwell"), self.topology.currentText()
        rig = opened.choice.rig if self.save.isChecked() else None
        stated, accept = self._stated(opened), self.accept.isChecked()
        start_s, end_s = self.app_state.stretch_s or (0.0, None)
        part = FileOptions(start_s=max(start_s, 0), end_s=end_s)

        def work(progress: Progress) -> list[str]:
            if rig is not None:
                check_writable(rig)
            if monitor.replay is not None:
                found = measurement_of(monitor.replay.run, topology, part)
                found = found if tone else corrected(found, stated)
            elif tone:
                found = calibrating.listen(monitor, progress)
            else:
                found = calibrating.measure(monitor, False, span, steps, dwell_s, progress, stated)
            live = None if monitor.replay else monitor
            finding = (
                findings.toned(found) if tone else findings.fitted(found, gain, edges, live, accept)
            )
            lines = [*finding.lines, *([finding.save(rig)] if rig else [])]
            for headings, *rows in finding.tables:
                for column, heading in enumerate(headings[1:], 1):
                    lines += ["", f"{heading}:", *(f"  {row[0]}:  {row[column]}" for row in rows)]
            return lines

        return work

    def _stated(self, opened: Opened) -> Stated:
        from hilsync.estimate.lockin_filter import stated_filter
        from hilsync.experiments import calibrating
        from hilsync.offline.calibration import Stated

        time_constant_s, poles = (
            self.time_constant.number("time constant"),
            self.poles.number("poles"),
        )
        text, monitor = self.uncoupled.text().strip(), opened.monitor
        knob, equals, value = map(str.strip, text.rpartition("="))
        uncoupled: Path | dict[str, str] | None = Path(text).expanduser() if text else None
        if equals and knob in monitor.guard.knobs:
            uncoupled = {knob: value}
        stated = Stated(stated_filter(time_constant_s, poles), uncoupled, opened.choice.options)  # type: ignore[arg-type]
        return calibrating.with_rigs_keys(stated, monitor.runtime.rig, opened.choice.rig)
