"""The morning's question, asked with the mouse and the keys."""

import csv
import re
import subprocess
import sys
import time

import numpy as np
import pytest

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)

from qtpy import QtCore, QtGui, QtTest, QtWidgets
from unequal import RATE, STEP, record

import hilsync
from hilsync.gui.opening import Choice
from hilsync.readers import FileOptions
from hilsync.recording.follow import wait_for_amplitudes
from hilsync.recording.format import Event
from hilsync.recording.recorder import Recorder
from night import BEGAN_S, Night
from support import command, wait_until
from tunable import ring

Qt, Key = QtCore.Qt, QtCore.Qt.Key
LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
NIGHT, HOUR = Night(), Night(hours=1, slip_s=1234.5)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def hour(tmp_path_factory):
    return HOUR.write(tmp_path_factory.mktemp("hour") / "hour.hilsync")


def overview(user, path, **keys):
    user.opens(path, **keys)
    user.window.activateWindow()
    user.wait(user.window.isActiveWindow)
    page = user.window.pages.history
    user.wait(lambda: page.isVisible() and page.canvas.timeline.lanes and page.list.count())
    return page


def settled(user, page):
    user.wait(lambda: page.canvas.timeline.span_s == page.navigation.span_s)
    return page.canvas.timeline


def press(key, modifier=PLAIN):
    QtTest.QTest.keyClick(QtWidgets.QApplication.focusWidget(), key, modifier)


def place(page, time_s, lane=None):
    canvas = page.canvas
    y = canvas.lanes[lane].box.geometry().center().y() if lane else canvas.band_middle()
    return QtCore.QPoint(round(canvas.x_of(time_s)), int(y))


def move(page, to, buttons=Qt.MouseButton.NoButton):
    kind, none = QtCore.QEvent.Type.MouseMove, Qt.MouseButton.NoButton
    event = QtGui.QMouseEvent(kind, QtCore.QPointF(to), none, buttons, PLAIN)
    QtWidgets.QApplication.sendEvent(page.canvas.viewport(), event)


def drag(page, start, end, modifier=PLAIN):
    QtTest.QTest.mousePress(page.canvas.viewport(), LEFT, modifier, start)
    move(page, (start + end) / 2, LEFT)
    QtTest.QTest.mouseRelease(page.canvas.viewport(), LEFT, modifier, end)


def turn_wheel(page, at, notches, modifier=PLAIN):
    spot, turned = QtCore.QPointF(at), QtCore.QPoint(0, 120 * notches)
    keys = Qt.MouseButton.NoButton, modifier, Qt.ScrollPhase.NoScrollPhase
    event = QtGui.QWheelEvent(spot, spot, QtCore.QPoint(), turned, *keys, False)
    QtWidgets.QApplication.sendEvent(page.canvas.viewport(), event)


def assert_at_the_slip(user, page, night):
    user.wait(lambda: (r := page.readout.readings) and abs(r.time_s - night.slip_s) < 0.3)
    text, phase = page.readout.toPlainText(), settled(user, page).lane("phase").curves[3]
    assert f"bias_E\n{night.bias(night.slip_s):g} V" in text
    assert time.strftime("%H:%M:%S", time.localtime(BEGAN_S + page.readout.readings.time_s)) in text
    assert phase.last_s[-1] - phase.first_s[0] < 100
    assert phase.last[-1, 0] - phase.last[0, 0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("first_release", [False, True])
def test_three_gestures_or_fewer_lead_from_twelve_hours_to_the_slip(user, tmp_path, first_release):
    page = overview(user, NIGHT.write(tmp_path / "night.hilsync", first_release=first_release))
    assert page.navigation.span_s == pytest.approx((0, 12 * 3600), abs=1)
    assert user.window.app_state.opened.playable.paused
    user.wait(lambda: "Lock was lost" in user.window.banner.reason.full)

    def back_to_the_overview():
        QtTest.QTest.mouseDClick(page.canvas.viewport(), LEFT, PLAIN, place(page, 0, "order"))
        assert page.navigation.chosen_s is None
        QtTest.QTest.mouseClick(page.canvas.viewport(), LEFT, PLAIN, place(page, 100, "order"))
        settled(user, page)
        user.wait(lambda: page.readout.readings.time_s < 1000)

    # One click, aimed two pixels beside the loss.
    aim = place(page, NIGHT.slip_s) + QtCore.QPoint(2, 0)
    QtTest.QTest.mouseClick(page.canvas.viewport(), LEFT, PLAIN, aim)
    assert_at_the_slip(user, page, NIGHT)

    back_to_the_overview()
    press(Key.Key_N)  # The note.
    press(Key.Key_N)
    assert_at_the_slip(user, page, NIGHT)

    back_to_the_overview()
    (row,) = page.list.findItems("Partially locked", Qt.MatchFlag.MatchContains)
    QtTest.QTest.mouseClick(
        page.list.viewport(), LEFT, PLAIN, page.list.visualItemRect(row).center()
    )
    assert_at_the_slip(user, page, NIGHT)


def test_the_wheel_reaches_the_samples_and_every_lane_goes_along(user, hour):
    page = overview(user, hour)
    at = place(page, 600, "amplitude")
    for _ in range(4):
        turn_wheel(page, at, 10)
    timeline = settled(user, page)
    start_s, end_s = timeline.span_s
    assert (end_s - start_s, start_s) == (pytest.approx(0.4), pytest.approx(600, abs=5))
    for lane in page.canvas.lanes.values():
        assert lane.box.viewRange()[0] == pytest.approx([0, 0.4], abs=1e-9)
    sample = hilsync.open(hour).read(start_s + 0.1, end_s)
    move(page, place(page, sample.time_s[0], "amplitude"))
    assert page.readout.readings.oscillators[2][3] == f"{1e3 * abs(sample.z[0, 2]):#.4g} mV"

    drag(page, place(page, start_s + 0.3, "order"), place(page, start_s + 0.1, "order"))
    assert page.navigation.span_s[0] == pytest.approx(start_s + 0.2, abs=0.002)
    before = page.canvas.lanes["amplitude"].range
    turn_wheel(page, at, 2, Qt.KeyboardModifier.ControlModifier)
    assert np.ptp(page.canvas.lanes["amplitude"].range) == pytest.approx(0.49 * np.ptp(before))
    zoomed_s = page.navigation.span_s
    press(Key.Key_Home)
    assert (page.navigation.chosen_s, page.canvas.lanes["amplitude"].chosen_range) == (None, None)
    press(Key.Key_Backspace)
    assert page.navigation.span_s == zoomed_s


def test_a_stretch_is_judged_exported_and_played(user, hour, tmp_path):
    page, window = overview(user, hour), user.window
    drag(
        page,
        place(page, 1000, "phase"),
        place(page, 1500, "phase"),
        Qt.KeyboardModifier.ShiftModifier,
    )
    start_s, end_s = window.app_state.stretch_s
    assert (start_s, end_s) == pytest.approx((1000, 1500), abs=5)
    said = command("analyze", hour, f"--from {start_s} --to {end_s} --json").json["reason"]
    user.wait(lambda: f"Partially locked. {said}" in page.stretch.text())
    drag(page, place(page, 250), place(page, 400))
    user.wait(lambda: "Fully locked. All 8" in page.stretch.text())

    user.click(page.stretch.export)
    user.choose_file(path := tmp_path / "part.csv")
    user.wait(lambda: "Wrote" in window.statusBar().currentMessage())
    times_s = np.loadtxt(path, delimiter=",", skiprows=1, usecols=0, encoding="utf-8-sig")
    assert times_s[[0, -1]] == pytest.approx(window.app_state.stretch_s, abs=0.05)

    window.menus.actions["The timeline, as a picture or as data…"].trigger()
    user.choose_file(path := tmp_path / "timeline.csv")
    user.wait(path.exists)
    with path.open(encoding="utf-8-sig") as file:
        least = [row["R, least (V)"] for row in csv.DictReader(file)]
    assert min(map(float, filter(None, least))) == pytest.approx(0.0072, abs=1e-4)

    user.click(page.stretch.play)
    assert not page.isVisible()
    replay = window.app_state.opened.playable
    user.wait(lambda: 245 < (window.shown.time_s or 0) < 400)
    user.sees("Fully locked")
    assert not replay.paused


def test_a_replay_shows_the_notes_and_voltages_as_they_were(user, hour):
    overview(user, hour)
    knobs, events, bar = user.panel("Knobs"), user.panel("Events"), user.window.pages.replay_bar
    for time_s, noted in ((1830, True), (90, False), (3450, True)):
        bar.slider.setValue(round(time_s / 3600 * bar.slider.maximum()))
        voltage = f"{HOUR.bias(time_s):g} V"
        user.wait(lambda v=voltage: v in getattr(knobs.readings.get("bias_E"), "text", str)())
        user.wait(lambda n=noted: events.toPlainText().count("Helium topped up <b>") == n)


def test_space_plays_and_pauses_whatever_has_been_clicked(user, hour):
    page, window = overview(user, hour), user.window
    replay, bar = window.app_state.opened.playable, window.pages.replay_bar
    for widget in (page.canvas, page.alone, page.readout, bar.play, bar.slider, bar.speed, None):
        (widget or user.panel("Events")).setFocus()
        for paused in (False, True):
            press(Key.Key_Space)
            assert replay.paused == paused
    assert not page.alone.isChecked()


def test_another_programs_file_opens_with_its_verdict_episodes_and_waveform(user, tmp_path):
    t = np.arange(40_000) / 2000
    wave = np.cos(600 * t[:, None] + np.outer(8 * np.maximum(t - 10, 0), [0, 1]) + [0, 1])
    np.save(tmp_path / "a.npy", wave + np.random.default_rng(0).normal(0, 0.01, wave.shape))
    page = overview(user, tmp_path / "a.npy", options=FileOptions(rate_hz=2000.0))
    user.wait(lambda: "verdict on all 20 s" in user.window.banner.prediction.full)
    episodes = hilsync.analyze(tmp_path / "a.npy", rate_hz=2000).episodes
    user.wait(lambda: page.overview.states.episodes == episodes)
    assert [(e.state, e.end_s) for e in episodes[:1]] == [
        ("fully_locked", pytest.approx(10, abs=0.5))
    ]
    user.wait(lambda: "signal" in page.canvas.lanes)


def test_a_calibration_takes_the_selected_stretch(user, tmp_path):
    made = record(3, n=3, topology="all")
    spoiled = np.vstack([made.y, made.y[: len(made.y) // 2] * [1, 2, 0.5]])
    np.save(path := tmp_path / "a.npy", spoiled)
    page = overview(user, path, options=FileOptions(rate_hz=RATE / STEP))
    end_s = len(made.y) * STEP / RATE
    drag(page, place(page, 0), place(page, 0.97 * end_s))
    user.click(page.stretch.calibrate)
    assert not page.isVisible()
    panel = user.panel("Calibrate")
    user.wait(lambda: " from " in panel.stretch.text())
    user.click(panel.start)
    user.wait(lambda: user.window.app_state.experiment is None)
    assert float(panel.result.toPlainText().split()[2]) == pytest.approx(1, abs=0.02)


def test_the_strip_of_a_live_run_leads_to_its_loss_of_lock(user, tmp_path):
    (rig := tmp_path / "rig.toml").write_text(
        '[devices.sim]\ndriver = "simulator"\nequation = "amplitude"\nspeed = 0.2\nbeta = 0.8\n'
    )
    monitor, pages = user.opens(rig), user.window.pages
    worker = user.window.app_state.opened.timeline_worker
    user.sees("Fully locked")
    monitor.wait(0.5)
    monitor.tune(beta=0.0)
    user.wait(lambda: any(each.is_loss for each in pages.strip._found))
    loss = next(each for each in worker.happenings if each.is_loss)
    first_s, last_s = pages.strip._overview.span_s
    x = (loss.time_s - first_s) / (last_s - first_s) * pages.strip.width()
    QtTest.QTest.mouseClick(pages.strip, LEFT, PLAIN, QtCore.QPoint(round(x), 8))
    assert pages.shows_history
    user.wait(lambda: (r := pages.history.readout.readings) and r.settings.get("β") == "0")
    assert settled(user, pages.history).lane("setting:").curves[1].high.max() == 0.8


@pytest.mark.wall_clock
@pytest.mark.parametrize("ending", ["ends", "is killed"])
def test_a_run_that_another_process_records_is_followed(user, tmp_path, ending):
    script = (
        "import sys, hilsync\n"
        "with hilsync.Monitor(hilsync.load_rig(sys.argv[1]), record=sys.argv[2]) as monitor:\n"
        "    for line in sys.stdin: monitor.note(line.strip()); monitor.tune(beta=float(line))\n"
    )
    (rig := tmp_path / "rig.toml").write_text(
        '[devices.sim]\ndriver = "simulator"\nequation = "amplitude"\nspeed = 0.2\nbeta = 0.8\n'
    )
    words, window = [sys.executable, "-c", script, rig, path := tmp_path / "a.hilsync"], user.window
    with subprocess.Popen(words, stdin=subprocess.PIPE, text=True) as writer:
        try:
            wait_until(path.exists)
            wait_for_amplitudes(path, print)
            page = overview(user, path, follow=True)
            user.sees("Fully locked")
            assert (window.banner.origin.text(), window.pages.replay_bar) == ("FOLLOWING", None)
            print("0.0", file=writer.stdin, flush=True)
            user.sees("Unsynchronized")
            user.wait(lambda: "Lock lost" in window.alerts.text.full)
            user.wait(lambda: {"note", "alert"} <= {each.kind for each in page.list.found})
            user.wait(lambda: page.readout.readings.settings.get("β") == "0")
            writer.stdin.close() if ending == "ends" else writer.kill()
            writer.wait()
        finally:
            writer.kill()
    if ending == "ends":
        user.wait(lambda: "(ended)" in window.banner.source.full)
        assert writer.returncode == 0
        assert window.shown.time_s == pytest.approx(hilsync.open(path).span_s[1])
    else:
        user.sees("Unknown")
        user.wait(lambda: "Nothing is being added" in window.alerts.text.full)


@pytest.mark.parametrize("arguments", ["", "a.csv", "rig.toml", "a.hilsync b.hilsync"])
def test_only_one_run_file_can_be_followed(arguments):
    result = command(f"gui {arguments} --follow")
    assert (result.code, "--follow: takes one run file" in result.err) == (2, True)


@pytest.fixture
def recording(user, tmp_path):
    monitor = user.opens(ring(tmp_path), emulate=True)
    user.click(user.window.toolbar.record)
    user.choose_file(tmp_path / "night.hilsync")
    user.wait(lambda: monitor.recording)
    return monitor


def test_a_recording_shows_its_file_its_length_and_the_disk(user, recording):
    label = user.window.toolbar.recording
    user.wait(lambda: re.search(r" · [1-9]\d* s · [\d.]+ .B · [\d.]+ .B free", label.full))
    assert label.full.startswith(f"● REC {recording.recording.name} · ")
    user.wait(lambda: "RECORDING" in user.window.windowTitle())


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.csv", ""), ("a.hilsync", "not a run"), ("a.toml", "devices = 3"), ("absent.csv", None)],
)
def test_a_wrong_file_ends_nothing(user, recording, tmp_path, name, text):
    if text is not None:
        (tmp_path / name).write_text(text)
    user.window.open_paths([tmp_path / name])
    user.wait(lambda: name in user.window.alerts.text.full)
    assert user.window.app_state.opened.monitor is recording
    assert not user.window.findChildren(QtWidgets.QMessageBox)
    before_s = hilsync.open(recording.recording).span_s[1]
    user.wait(lambda: hilsync.open(recording.recording).span_s[1] > before_s)


def test_nothing_ends_a_recording_without_asking(user, recording, hour):
    window, path = user.window, recording.recording
    for act in (
        window.close,
        window.toolbar.record.click,
        window.menus.actions["Disconnect"].trigger,
        lambda: window.open(Choice(demo="Pair")),
        lambda: window.open_paths([hour]),
    ):
        act()
        assert path.name in user.dialog(QtWidgets.QMessageBox).text()
        user.answer("Cancel")
        window.app_state.jobs.wait_for(lambda: None)
        assert (recording.recording, window.isVisible()) == (path, True)
    window.open_paths([hour])
    user.answer("Stop recording")
    user.wait(lambda: window.banner.origin.text() == "REPLAY")
    assert "ended" in hilsync.open(path).meta


def test_a_question_is_withdrawn_by_the_next_one_or_by_another_file(user, recording, tmp_path):
    def questions():
        return [box for box in user.window.findChildren(QtWidgets.QMessageBox) if box.isVisible()]

    user.window.close()
    user.window.close()
    assert len(questions()) == 1
    user.window.open_paths([tmp_path / "absent.csv"])
    assert not questions()
    assert recording.recording


def test_a_stretch_without_samples_is_neither_judged_nor_exported(user, tmp_path):
    t = np.r_[0:100:0.1, 200:300:0.1]
    z = np.exp(1j * np.column_stack([t, t + 1]))
    np.savetxt(tmp_path / "a.csv", np.column_stack([t, z.view(float)]), delimiter=",")
    page = overview(user, tmp_path / "a.csv", options=FileOptions(kind="iq"))
    drag(page, place(page, 120), place(page, 180))
    user.wait(lambda: "No verdict: the recording has no samples there." in page.stretch.text())
    user.click(page.stretch.export)
    user.choose_file(path := tmp_path / "part.csv")
    user.wait(lambda: "Nothing was exported" in user.window.alerts.text.full)
    assert not path.exists()


def test_a_run_that_never_had_amplitudes_says_why(user, tmp_path):
    writer = Recorder(path := tmp_path / "a.hilsync", None)
    writer.add_event(Event(0.0, BEGAN_S, "alert", {"text": "Stopped: no reply from the board"}))
    writer.close()
    user.window.open(Choice((path,), follow=True))
    user.wait(lambda: "its last alert was: Stopped: no reply" in user.window.alerts.text.full)
