import pytest

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)

from hilsync.gui import settings
from hilsync.gui.controls.verify import Verify
from hilsync.gui.window import MainWindow
from support import ROOT

pytestmark = pytest.mark.slow

RIG = '[devices.sim]\ndriver = "simulator"\nequation = "amplitude"\nspeed = 0.5\n'
RIG += 'frequencies = [-0.1, 0.1]\nbeta = 1.0\nstart = "inphase"\n'
for number, name in enumerate(["A", "<b>B"], 1):
    RIG += f'[[oscillators]]\nname = "{name}"\ninput = "sim:{number}"\n[knobs.bias_{number}]\n'
    RIG += f'output = "sim:{number}"\nlimits = ["-2 V", "2 V"]\nslew = "50 V/s"\nsafe = "0 V"\n'
    RIG += f'tunes = "frequency:{name}"\n'


def test_the_panel_asks_for_arming_and_then_shows_each_verdict(user, tmp_path):
    (path := tmp_path / "rig.toml").write_text(RIG)
    monitor, panel = user.opens(path), user.panel("Verify")
    user.click(panel.start)
    user.wait(lambda: "Press Arm first" in panel.result.toPlainText())
    user.click(user.window.toolbar.arm)
    user.wait(lambda: user.window.toolbar.armed.text() == "ARMED")
    user.type(panel.dwell, "0.015")
    user.click(panel.start)
    user.wait(lambda: panel.progress is None and panel.result.toPlainText())
    assert panel.result.toPlainText().startswith("A: locked with <b>B.")
    assert monitor.guard.values == {"bias_1": 0, "bias_2": 0}


def test_a_layout_from_before_the_panel_has_it_as_a_tab(qtbot):
    window = MainWindow(settings.load(ROOT / "tests" / "release" / "files" / "window.json"))
    window.show()
    dock = window.docks.docks[Verify]
    found = dock.isHidden(), dock.isFloating(), bool(window.pages.docked.tabifiedDockWidgets(dock))
    window.shut()
    window.hide()
    window.deleteLater()
    assert found == (False, False, True)
