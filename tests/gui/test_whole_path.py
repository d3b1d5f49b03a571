"""A day in the window, on an emulated bench whose truth the window never sees."""

import h5py
import pytest

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)

from qtpy import QtCore

import hilsync
from hilsync.gui.rig_form import RigDialog
from hilsync.simulator.bench import Bench
from tunable import assert_within_limits_and_slew

pytestmark = pytest.mark.slow

BENCH = "frequencies = [-0.3, 0.0, 0.35], beta = 0.45, quality = 100000, sensitivity = {g = 0.2}"


def fill(user, editor, *rows):
    for number, row in enumerate(rows):
        if number == editor.table.rowCount():
            user.click(editor.add)
        for key, text in row.items():
            cell = editor.cell(number, key)
            cell.setCurrentText(text) if key == "driver" else user.type(cell, text)


def build_rig(user, path):
    user.window.menus.actions["New rig…"].trigger()
    form = user.dialog(RigDialog)
    user.type(form.carrier, "2,2 MHz")
    user.type(form.more["bench"], BENCH)
    board = {"name": "board", "driver": "serial-board", "address": "COM3"}
    dac = {"name": "dac", "driver": "qdac2", "address": "COM4"}
    fill(user, form.editors["devices"], board, dac)
    fill(user, form.editors["oscillators"], {"input": "board:1"}, {}, {})
    limits = {"output": "dac:1", "low": "-2 V", "high": "2 V", "slew": "20 V/s", "safe": "3 V"}
    first = {"name": "a", "tunes": "frequency:A", **limits}
    fill(user, form.editors["knobs"], first)
    user.click(form.save)
    user.wait(lambda: "knobs.a.safe: 3 V is outside limits" in form.result_text.toPlainText())
    fill(user, form.editors["knobs"], {"safe": "0 V"}, {"name": "g", "tunes": "beta"})
    user.click(form.rehearse)
    user.choose_file(path)


def test_build_connect_arm_calibrate_sweep_record_unplug_recover_replay_export(user, tmp_path):
    window, toolbar = user.window, user.window.toolbar
    build_rig(user, path := tmp_path / "rig.toml")
    user.sees("Fully locked")
    assert window.banner.origin.text() == "EMULATED"

    with Bench(path) as bench:
        window.edit_rig(bench.rig_path)
        form = user.dialog(RigDialog)
        user.click(form.test)
        user.wait(lambda: "knob g: 0 V" in form.result_text.toPlainText())
        user.click(form.connect_)
        user.wait(
            lambda: window.app_state.opened and window.app_state.opened.choice.rig == bench.rig_path
        )
        user.sees("Fully locked")
        dac = bench.instruments["dac"]
        assert not dac.history

        user.click(toolbar.arm)
        user.wait(lambda: toolbar.armed.text() == "ARMED")
        knobs = user.panel("Knobs")
        user.type(knobs.wanted["a"], "5", enter=True)
        assert "outside its limits" in user.mistake(knobs.wanted["a"])
        user.type(knobs.wanted["a"], "100 mV", enter=True)
        user.wait(lambda: knobs.readings["a"].text() == "0.1 V")

        calibrate = user.panel("Calibrate")
        user.type(calibrate.steps, "12")
        user.click(calibrate.start)
        user.wait(lambda: window.app_state.experiment is None)
        assert "Added to" in calibrate.result.toPlainText()
        found = hilsync.load_rig(bench.rig_path).calibration
        assert [found.alpha, found.beta] == pytest.approx([1.5, 0.45], rel=0.04)

        user.click(toolbar.record)
        user.choose_file(run := tmp_path / "day.hilsync")
        user.wait(lambda: "Stop" in toolbar.record.text())
        user.type(toolbar.note, "=cold", enter=True)
        sweep = user.panel("Sweep")
        user.wait(lambda: sweep.vary.name.currentText() == "beta")
        user.type(sweep.vary.points, "3")
        sweep.mode.setCurrentText("one-way")
        user.click(sweep.start)
        user.wait(lambda: window.app_state.marks.sweep)

        bench.fault("board", "unplugged", seconds=3)
        plane, links = user.panel("Complex plane"), user.panel("Links")
        user.wait(lambda: "STALE" in plane.veil.text() and "board: DOWN" in links.toPlainText())
        user.wait(lambda: "link to board was lost" in user.panel("Events").toPlainText())
        assert window.alerts.isVisible()
        user.wait(lambda: window.app_state.experiment is None)
        assert "Locking lost at beta" in sweep.result.toPlainText()
        assert plane.veil.isHidden()
        user.wait(lambda: len(user.panel("α–β plane").results.data) == 3)

        hold = user.panel("Hold")
        user.click(hold.start)
        user.wait(lambda: hold.status.text().startswith("Holding"))
        window.activateWindow()
        user.wait(window.isActiveWindow)
        user.qtbot.keyClick(window, QtCore.Qt.Key.Key_F12)
        user.wait(
            lambda: toolbar.armed.text() == "Disarmed" and window.app_state.experiment is None
        )
        assert [dac.output(1), dac.output(2)] == [0, 0]
        assert_within_limits_and_slew(dac)
        user.click(toolbar.record)
        user.answer("Stop recording")
        user.wait(lambda: "Recorded" in user.panel("Events").toPlainText())

        window.menus.actions["Rig or recording…"].trigger()
        user.choose_file(run)
        user.wait(lambda: window.banner.origin.text() == "REPLAY")
    user.panel("Phases")
    user.sees("Fully locked")
    window.menus.actions["The recording as HDF5, CSV or MAT…"].trigger()
    user.choose_file(tmp_path / "day.h5")
    user.wait((tmp_path / "day.h5").exists)
    with h5py.File(tmp_path / "day.h5") as file:
        assert file["z_real"].shape == (hilsync.open(run).counts()[0], 3)
        assert b"=cold" in list(file["event_text"])
    assert hilsync.open(run).counts()[1] >= 1
