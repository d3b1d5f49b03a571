import csv
import gc
import threading
import weakref

import numpy as np
import pytest

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.analysis.snapshot import MOTIONS
from hilsync.gui import settings
from hilsync.gui.file_options import FileOptionsDialog
from hilsync.gui.widgets import with_point
from hilsync.gui.window import MainWindow
from hilsync.readers import FileOptions
from tunable import exactly_calibrated, ring

Qt = QtCore.Qt
RIG = '[devices.sim]\ndriver = "simulator"\nequation = "amplitude"\nspeed = 0.2\nbeta = 0.0\n'


@pytest.fixture
def monitor(user, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    opened = user.opens(tmp_path / "rig.toml")
    user.wait(lambda: "β >" in user.window.banner.prediction.full)
    return opened


def test_dragging_the_operating_point_across_the_boundary_locks_the_array(user, monitor):
    user.sees("Unsynchronized")
    assert user.window.banner.origin.text() == "SIMULATED"
    diagram, plateau = user.panel("α–β plane"), user.panel("Frequency").markers
    user.wait(lambda: diagram.columns)
    assert np.interp(1.5, *diagram.boundaries[0].getData()) < 0.6
    assert "fully locked" in [label.textItem.toPlainText() for label in diagram.regions]

    diagram.point.setPos(1.5, 0.6)

    user.sees("Fully locked")
    assert monitor.model.beta == 0.6
    user.wait(lambda: len(plateau.shown["locked"]) == 8)
    assert user.panel("Knobs").entries["beta"].text() == "0.6"
    assert user.panel("Order parameter").curve.getData()[1][-1] > 0.8
    user.type(user.panel("Knobs").entries["beta"], "0", enter=True)
    user.wait(lambda: "Lock lost" in user.window.alerts.text.full)


@pytest.mark.slow
def test_a_knob_takes_a_decimal_comma_and_refuses_nonsense(user, monitor):
    user.type(user.panel("Knobs").entries["alpha"], "0,25", enter=True)
    user.wait(lambda: monitor.model.alpha == 0.25)
    user.type(user.panel("Knobs").entries["alpha"], "nan", enter=True)
    assert "finite" in user.mistake(user.panel("Knobs").entries["alpha"])
    assert monitor.model.alpha == 0.25


def test_three_digits_after_a_comma_are_decimals_only_where_the_locale_says_so():
    try:
        QtCore.QLocale.setDefault(QtCore.QLocale("de_DE"))
        assert [with_point(text) for text in ("1,250 V", "0.02", "-0,02")] == [
            "1.250 V",
            "0.02",
            "-0.02",
        ]
    finally:
        QtCore.QLocale.setDefault(QtCore.QLocale.c())
    with pytest.raises(ValueError, match="ambiguous"):
        with_point("1,250 V")


@pytest.mark.slow
def test_a_passing_mouse_wheel_turns_no_knob(user, monitor):
    spot, notch, knobs = QtCore.QPointF(5, 5), QtCore.QPoint(0, 120), user.panel("Knobs")
    user.wait(knobs.sliders["K"].isEnabled)
    for knob in (knobs.entries["K"], knobs.sliders["K"]):
        keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
        QtWidgets.QApplication.sendEvent(
            knob, QtGui.QWheelEvent(spot, spot, notch, notch, *keys, False)
        )
    assert user.window.app_state.jobs.wait_for(lambda: monitor.model.K) == 0


def test_selecting_an_oscillator_selects_it_everywhere(user, monitor):
    table = user.panel("Table")
    user.sees("Unsynchronized")
    table.view.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    fastest = int(monitor.model.omega.argmax())
    user.wait(lambda: table.figures.order[:1].tolist() == [fastest])
    place = table.view.visualRect(table.figures.index(0, 0)).center()
    user.qtbot.mouseClick(table.view.viewport(), Qt.MouseButton.LeftButton, pos=place)
    signal, knobs = user.panel("Signal"), user.panel("Knobs")
    user.wait(lambda: f"no. {fastest + 1} X" in signal.columns)
    user.wait(lambda: knobs.entries["omega"].text() == f"{monitor.model.omega[fastest]:.4g}")
    frequencies = user.panel("Frequency")
    user.wait(lambda: frequencies.markers.shown["selected"][:, 0].tolist() == [fastest])


@pytest.mark.slow
def test_every_plot_exports_its_picture_and_its_numbers(user, monitor, tmp_path):
    monitor.tune(beta=0.6)
    user.sees("Fully locked")
    # The frequencies go on moving until the window has left the capture behind.
    settled_s = monitor.view().time_s + monitor.snapshot().window
    user.wait(lambda: monitor.view().time_s > settled_s)
    actions = {k: a for k, a in user.window.menus.actions.items() if "as picture or data" in k}
    assert len(actions) == 12
    for i, (text, action) in enumerate(actions.items()):
        panel = user.panel(text.partition(",")[0])
        user.wait(lambda panel=panel: any(map(len, panel.columns.values())))
        for path in (tmp_path / f"{i}.png", tmp_path / f"{i}.csv"):
            action.trigger()
            user.choose_file(path)
            user.wait(path.exists)
        assert QtGui.QImage(str(tmp_path / f"{i}.png")).width() == 2 * panel.width()
    with (tmp_path / "1.csv").open(encoding="utf-8-sig") as file:
        hertz = [float(row["frequency (Hz)"]) for row in csv.DictReader(file)]
    assert hertz == pytest.approx(monitor.snapshot().frequency_hz, abs=30)


@pytest.mark.slow
def test_a_panel_that_fails_stops_nothing_else(user, monitor, tmp_path, capsys):
    monitor.start_recording(tmp_path / "a.hilsync")
    user.panel("Complex plane").draw = lambda scene: 1 / 0
    user.wait(lambda: "ZeroDivisionError" in user.window.alerts.text.full)
    history, before_s = user.panel("Order parameter"), monitor.view().time_s
    user.wait(lambda: history.columns["time (s)"][-1] > before_s)
    assert monitor.recording
    assert capsys.readouterr().err.count("Traceback") == 1


@pytest.mark.slow
def test_a_scan_of_the_model_is_laid_over_the_boundaries(user, monitor):
    scan = user.panel("Scan")
    user.type(scan.alphas.points, "2")
    user.type(scan.betas.points, "3")
    user.click(scan.start)
    user.wait(lambda: len(user.panel("α–β plane").results.data) == 6)
    marks = {(m.alpha, m.beta): m.state for m in user.window.app_state.marks.scan}
    assert marks[2.75, 0.95] == "fully_locked" != marks[0.25, 0.05]


@pytest.mark.slow
def test_a_dropped_file_is_asked_for_its_rate_and_its_names_stay_text(user, tmp_path):
    t = np.arange(4000) / 2000
    table = np.column_stack([np.cos(600 * t), np.cos(600 * t + 1), 0 * t])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="A,B,<b>C</b>", comments="")
    (data := QtCore.QMimeData()).setUrls([QtCore.QUrl.fromLocalFile(str(tmp_path / "a.csv"))])
    keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    user.window.dropEvent(QtGui.QDropEvent(QtCore.QPointF(), Qt.DropAction.CopyAction, data, *keys))
    dialog = user.dialog(FileOptionsDialog)
    user.type(dialog.rate, "2 kHz")
    user.click(dialog.ok)
    banner = user.window.banner
    user.wait(lambda: "<b>C</b>" in banner.reason.text())
    assert (banner.origin.text(), banner.state.text()) == ("REPLAY", "Unknown")
    assert banner.reason.textFormat() == Qt.TextFormat.PlainText
    shown = user.panel("Frequency").markers
    user.wait(lambda: sum(len(shown.shown.get(motion, ())) for motion in MOTIONS) == 2)


@pytest.mark.slow
def test_the_slider_of_a_paused_replay_shows_the_state_at_that_time(user, tmp_path):
    t = np.arange(20_000) / 1000
    z = np.exp(1j * np.column_stack([t, t + 8 * np.maximum(t - 10, 0)]))  # Locked for half of it.
    np.savetxt(tmp_path / "a.csv", np.column_stack([t, z.view(float)]), delimiter=",")
    user.opens(tmp_path / "a.csv", options=FileOptions(kind="iq"))
    bar = user.window.pages.replay_bar
    user.panel("Phases")
    for share, words in ((0.9, "Unsynchronized"), (0.3, "Fully locked"), (1, "Unsynchronized")):
        bar.slider.setValue(round(share * bar.slider.maximum()))
        user.sees(words)
    assert bar.play.text() == "Play"


@pytest.mark.slow
def test_a_dragged_point_moves_real_knobs_only_once_armed_and_let_go(user, tmp_path):
    monitor = user.opens(exactly_calibrated(ring(tmp_path)), emulate=True)
    point = user.panel("α–β plane").point
    user.wait(lambda: monitor.model and user.window.banner.origin.text() == "EMULATED")
    assert not point.movable
    user.click(user.window.toolbar.arm)
    user.wait(lambda: point.movable)
    point.setPos(1.7, 0.5)
    assert user.window.app_state.jobs.wait_for(lambda: monitor.guard.heading["coupling"]) == 0
    point.setPos(1.7, 0.5)
    point.sigPositionChangeFinished.emit(point)
    user.wait(lambda: monitor.guard.values["pulling"] == pytest.approx(0.5, abs=1e-3))

    assert not user.window.close()
    user.answer("Cancel")
    assert monitor.guard.armed
    user.window.close()
    user.answer("Make safe")
    user.wait(user.window.isHidden)
    assert set(monitor.guard.values.values()) == {0}


@pytest.mark.slow
def test_no_file_is_opened_on_the_windows_thread(user, tmp_path, monkeypatch):
    user.opens(demo="Pair")  # Imports and colour maps are loaded once, with the first source.
    opened, usual = [], type(tmp_path).open

    def spy(path, *arguments, **keys):
        opened.append((threading.current_thread().name, path.name))
        return usual(path, *arguments, **keys)

    rig = ring(tmp_path)
    monkeypatch.setattr(type(tmp_path), "open", spy)
    user.opens(rig, emulate=True)
    user.click(user.window.toolbar.arm)
    user.wait(lambda: user.window.toolbar.armed.text() == "ARMED")
    assert {"ring.toml", "ring.writes.jsonl"} <= {name for _, name in opened}
    assert "MainThread" not in {thread for thread, _ in opened}


@pytest.mark.slow
def test_layout_theme_and_recent_rigs_are_remembered(user, monitor, tmp_path):
    window, path = user.window, tmp_path / "kept" / "window.json"
    user.panel("Complex plane").parent().close()
    window.menus.actions["Light or dark"].trigger()
    window.shut()
    settings.save(path, window.settings)
    user.window = again = MainWindow(settings.load(path))
    again.show()
    assert [dock.windowTitle() for dock in again.docks.docks.values() if dock.isHidden()] == [
        "Complex plane"
    ]
    assert again.palette().base().color().lightness() < 60
    assert again.menus.recent.actions()[0].text().endswith("rig.toml")
    again.shut()
    again.hide()


def test_a_simulated_rings_pattern_and_winding_are_shown(user, tmp_path):
    (rig := tmp_path / "ring.toml").write_text(
        '[array]\ntopology = "ring"\n[devices.s]\ndriver = "simulator"\nequation = "amplitude"\n'
        'frequencies = [0.0, 0.02, -0.01, 0.01]\nbeta = 0.5\nstart = "inphase"\n'
    )
    user.opens(rig)
    user.sees("Fully locked")
    assert user.window.banner.reason.full.endswith("Pattern: in phase, winding number 0.")


def test_a_window_is_no_garbage_until_qt_has_deleted_it(qtbot):
    from qtpy.QtCore import QCoreApplication, QEvent

    window = MainWindow()
    window.shut()
    window.deleteLater()
    watched = weakref.ref(window.pages.history)
    del window
    gc.collect()
    assert watched() is not None
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    qtbot.waitUntil(lambda: (gc.collect(), watched())[1] is None, timeout=60_000)
