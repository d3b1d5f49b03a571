import numpy as np
import pytest

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)

from operator import attrgetter

from hilsync import load_rig
from hilsync.gui.file_options import FileOptionsDialog
from hilsync.gui.mistakes import mark_of
from hilsync.gui.opening import Choice
from hilsync.gui.rig_form import RigDialog
from tunable import simulated_ring

pytestmark = pytest.mark.slow
MISTAKES = [
    ("Hold", "margin", "-1", "above zero"),
    ("Hold", "seconds", "soon", "not a number"),
    ("Verify", "detune", "3", "at most 0.5"),
    ("Verify", "dwell", "inf", "finite"),
    ("Calibrate", "span", "0", "at least 0.01"),
    ("Calibrate", "steps", "2.5", "whole number"),
    ("Calibrate", "steps", "3", "out of range"),
    ("Calibrate", "dwell", "1,000", "ambiguous"),
    ("Calibrate", "uncoupled", "coupling=9V", "outside its limits"),
    ("Calibrate", "uncoupled", "missing.csv", "file"),
    ("Sweep", "vary.start", "x", "not a number"),
    ("Sweep", "vary.stop", "0.6", "two values"),
    ("Sweep", "vary.points", "nan", "finite"),
    ("Sweep", "repeats", "0", "from 1"),
    ("Sweep", "window_s", "-2", "above zero"),
    ("Sweep", "file", "no/such/folder", "folder"),
    ("Scan", "alphas.start", "x", "not a number"),
    ("Scan", "betas.points", "1e9", "whole number"),
]


def test_each_mistake_in_an_experiments_form_is_shown_at_its_field(user, tmp_path):
    user.opens(simulated_ring(tmp_path, speed=0.05))
    user.click(user.window.toolbar.arm)
    sweep = user.panel("Sweep")
    user.wait(lambda: sweep.vary.name.currentText() == "beta")
    for title, name, text, words in MISTAKES:
        panel = user.panel(title)
        field = attrgetter(name)(panel)
        before = field.text()
        user.type(field, text)
        user.click(panel.start)
        user.wait(lambda: user.window.app_state.experiment is None)
        assert mark_of(field), (title, name, panel.result.toPlainText())
        assert words in user.mistake(field)
        assert field.text() == text
        field.setText(before)
        assert mark_of(field) is None

    user.panel("Sweep").vary.name.setCurrentText("bias_A")
    user.type(sweep.vary.start, "1 V")
    user.type(sweep.vary.stop, "3 V")
    user.click(sweep.start)
    assert "outside its limits" in user.mistake(sweep.vary.stop)
    assert "failed" not in user.panel("Events").toPlainText()


def test_a_file_option_that_is_wrong_is_marked_and_the_others_are_kept(user, tmp_path):
    t = np.arange(4000) / 2000
    np.savetxt(path := tmp_path / "a.csv", np.cos(600 * t[:, None] + [0, 1]), delimiter=",")
    user.window.open(Choice((path,)))
    dialog = user.dialog(FileOptionsDialog)
    user.type(dialog.rate, "2 kg")
    user.click(dialog.ok)
    assert "in quotes" in user.mistake(dialog.rate)
    user.type(dialog.rate, '"2 kHz"')
    user.type(dialog.columns, "1,9")
    user.click(dialog.ok)
    again = user.dialog(FileOptionsDialog)
    assert "9" in user.mistake(again.columns)
    assert (again.rate.text(), again.columns.text()) == ("2000 Hz", "1,9")
    assert user.window.alerts.isHidden()


def test_the_rig_form_marks_the_cell_and_takes_its_own_advice(user, tmp_path):
    user.window.edit_rig(path := simulated_ring(tmp_path))
    form = user.dialog(RigDialog)
    knobs = form.editors["knobs"]
    for field, wrong in (
        (form.carrier, "2.2"),
        (knobs.cell(1, "low"), "-2"),
        (knobs.cell(9, "high"), "2"),
        (knobs.cell(2, "slew"), "fast"),
    ):
        user.type(field, wrong)
        user.click(form.save)
        advice = user.mistake(field).rpartition("such as ")[2]
        assert advice.startswith('"')
        assert mark_of(field).message.isVisible()
        user.type(field, advice)
    user.type(form.more["array"], "window = 2")
    user.click(form.save)
    assert user.mistake(form.more["array"]).startswith("array.window: 2 has no unit")
    user.type(form.more["array"], "window = 2 s")
    user.click(form.save)
    user.wait(lambda: "Saved" in form.result_text.toPlainText())
    assert load_rig(path).knobs[2].slew == 0.5
    assert user.window.alerts.isHidden()
