import pytest

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)

from qtpy import QtCore, QtWidgets

from hilsync.gui.mistakes import Mark, mark_of
from tunable import simulated_ring

pytestmark = pytest.mark.slow
Qt = QtCore.Qt
BLIND = """
[array]
carrier = "2.2 MHz"
[devices.board]
driver = "serial-board"
address = "COM3"
[devices.dac]
driver = "scpi-knob"
address = "COM4"
set = "VOLT {value}"
[[oscillators]]
name = "A"
input = "board:1"
[knobs.bias]
output = "dac:1"
limits = ["-2 V", "2 V"]
slew = "20 V/s"
safe = "0 V"
"""
CHAIN = (
    BLIND.partition("[devices.dac]")[0]
    + """
[devices.dac]
driver = "qdac2"
address = "COM4"
[bench]
frequencies = [-0.3, 0.0, 0.35]
beta = 0.45
quality = 100000
sensitivity = { coupling = 0.2 }
"""
)
for number, name in enumerate("ABC", 1):
    CHAIN += f'[[oscillators]]\nname = "{name}"\ninput = "board:{number}"\n'
# More knobs than the panel has room for, so that it could scroll. Only two take time to calibrate.
for number, name in enumerate(["bias_A", "coupling", *"cdefghij"], 1):
    CHAIN += f'[knobs.{name}]\noutput = "dac:{number}"\nlimits = ["-2 V", "2 V"]\n'
    CHAIN += 'slew = "20 V/s"\nsafe = "0 V"\n'
    CHAIN += {"bias_A": 'tunes = "frequency:A"\n', "coupling": 'tunes = "beta"\n'}.get(name, "")


def places(user, knobs):
    QtWidgets.QApplication.processEvents()
    fields = [*knobs.entries.values(), *knobs.sliders.values(), *knobs.wanted.values()]
    assert all(field.isVisible() for field in fields)
    return [(field.mapTo(user.window, QtCore.QPoint()), field.size()) for field in fields]


def settled(user):
    """Every request that was made has been answered."""
    done = []
    user.window.app_state.jobs.run(lambda: None, done.append, in_order=True)
    user.wait(lambda: done)


def arm(user):
    user.click(user.window.toolbar.arm)
    user.wait(lambda: user.window.toolbar.armed.text() == "ARMED")


def test_nothing_moves_from_opening_through_a_calibration_to_safety(user, tmp_path):
    (path := tmp_path / "rig.toml").write_text(CHAIN)
    monitor, knobs = user.opens(path, emulate=True), user.panel("Knobs")
    box = knobs.wanted["bias_A"]
    user.wait(lambda: box.text() == "0" and not box.isEnabled())
    assert knobs.limits["bias_A"].text() == "-2 to 2 V"
    before = places(user, knobs)

    arm(user)
    user.type(box, "-1.23456 mV", enter=True)
    user.wait(lambda: knobs.readings["bias_A"].text().startswith("-0.0012"))
    user.wait(lambda: box.text().startswith("-0.0012"))
    user.type(box, "5", enter=True)
    assert "outside its limits, -2 to 2 V" in user.mistake(box)
    assert places(user, knobs) == before

    user.type(user.panel("Calibrate").steps, "12")
    user.click(user.panel("Calibrate").start)
    user.panel("Knobs")
    user.wait(lambda: "experiment" in knobs.hint.text())
    assert (places(user, knobs), mark_of(box)) == (before, None)
    user.wait(lambda: monitor.calibration and knobs.entries["beta"].isEnabled())
    assert places(user, knobs) == before
    user.window.activateWindow()
    box.setFocus()
    user.wait(box.hasFocus)
    user.qtbot.keyClick(box, Qt.Key.Key_F12)
    user.wait(lambda: "Press Arm" in knobs.hint.text())
    assert places(user, knobs) == before


def test_enter_in_an_untouched_box_sets_nothing(user, tmp_path):
    monitor, knobs = user.opens(simulated_ring(tmp_path, beta=0.123456)), user.panel("Knobs")
    arm(user)
    user.wait(lambda: knobs.entries["beta"].text() == "0.1235")
    user.wait(knobs.wanted["bias_A"].isEnabled)
    for box in (knobs.entries["beta"], knobs.wanted["bias_A"]):
        user.qtbot.keyClick(box, Qt.Key.Key_Return)
    settled(user)
    assert monitor.model.beta == 0.123456
    assert {entry["event"] for entry in monitor.guard.log} == {"arm"}


def test_a_new_value_stays_selected_so_that_typing_replaces_it(user, tmp_path):
    monitor, box = user.opens(simulated_ring(tmp_path)), user.panel("Knobs").entries["beta"]
    user.wait(box.text)
    box.selectAll()
    monitor.tune(beta=0.3)
    user.wait(lambda: box.text() == "0.3")
    user.qtbot.keyClicks(box, "1\r")
    settled(user)
    assert monitor.model.beta == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [("5", "outside"), ("1 kg", "not in V"), ("1,250", "ambiguous"), ("<b>x", "'<b>x'")],
)
def test_a_mistake_stays_beside_its_box_until_it_is_edited(user, tmp_path, text, words):
    monitor, box = user.opens(simulated_ring(tmp_path)), user.panel("Knobs").wanted["bias_A"]
    arm(user)
    user.type(box, text, enter=True)
    assert words in user.mistake(box)
    message, other = mark_of(box).message, user.panel("Knobs").readings["bias_B"]
    assert message.isVisible()
    assert message.textFormat() == Qt.TextFormat.PlainText
    assert (
        message.mapToGlobal(QtCore.QPoint()).y() == box.mapToGlobal(box.rect().bottomLeft()).y() + 1
    )
    monitor.set({"bias_B": 0.001})
    user.wait(lambda: other.text() == "0.001 V")
    assert (box.text(), monitor.guard.values["bias_A"]) == (text, 0)
    assert "bias_A" not in user.window.alerts.text.full
    user.qtbot.keyClick(box, Qt.Key.Key_Backspace)
    assert (mark_of(box), message.isVisible()) == (None, False)
    user.qtbot.keyClick(box, Qt.Key.Key_Escape)
    user.wait(lambda: box.text() == "0")


def test_a_message_steps_aside_with_the_focus_and_goes_with_its_panel(user):
    user.opens(demo="Pair")
    entries = user.panel("Knobs").entries
    user.window.activateWindow()
    entries["beta"].setFocus()
    user.wait(entries["beta"].hasFocus)
    user.type(entries["beta"], "x", enter=True)
    assert "not a number" in user.mistake(entries["beta"])
    for key in ("K", "beta"):
        user.click(entries[key])
        assert mark_of(entries["beta"]).message.isVisible() == (key == "beta")
    user.window.docks.build(user.window.theme)
    user.wait(lambda: not user.window.findChildren(Mark))
    assert user.window.alerts.isHidden()


def test_a_refused_drag_is_no_alarm_but_a_fault_is(user, monkeypatch):
    monitor, window = user.opens(demo="Pair"), user.window
    point = user.panel("α–β plane").point
    user.wait(lambda: point.movable)
    point.setPos(1.5, 500)
    user.wait(lambda: "Not set" in user.panel("Events").toPlainText())
    slider = user.panel("Knobs").sliders["beta"]
    user.wait(slider.isEnabled)
    slider.setMaximum(10**6)
    user.qtbot.keyClick(slider, Qt.Key.Key_End)
    assert "±100" in user.mistake(slider)
    assert window.alerts.isHidden()

    monkeypatch.setattr(monitor, "set", lambda *_, **__: 1 / 0)
    user.type(user.panel("Knobs").entries["beta"], "0.2", enter=True)
    user.wait(lambda: "ZeroDivisionError" in window.alerts.text.full)


def test_a_knob_that_cannot_be_read_is_stated_by_the_user_each_time(user, tmp_path):
    (path := tmp_path / "rig.toml").write_text(BLIND)
    monitor, knobs = user.opens(path, emulate=True), user.panel("Knobs")
    box, toolbar = knobs.wanted["bias"], user.window.toolbar
    for stated in (0.5, -0.25):
        user.wait(lambda: monitor.guard.blind and not monitor.guard.armed and not box.text())
        user.click(toolbar.arm)
        assert "type its present value" in user.mistake(box)
        user.type(box, "7")
        user.click(toolbar.arm)
        assert "outside its limits" in user.mistake(box)
        settled(user)
        assert not monitor.guard.armed
        user.type(box, str(stated), enter=True)
        arm(user)
        assert monitor.guard.values == {"bias": stated}
        user.wait(lambda: not box.placeholderText())
        assert knobs.readings["bias"].text() == "no read-back"
        user.click(toolbar.safe)
    assert user.window.alerts.isHidden()
