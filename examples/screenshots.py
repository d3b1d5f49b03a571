"""Draws the window's pictures: python examples/screenshots.py [FOLDER] [--all WIDTHxHEIGHT]

It needs a display, or Xvfb. With --all it shows every panel instead, light and dark.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

from hilsync.gui import application
from hilsync.gui.controls.calibrate import Calibrate
from hilsync.gui.controls.sweep import SweepPanel
from hilsync.gui.docks import LAYOUT
from hilsync.gui.opening import Choice
from hilsync.gui.pages import HISTORY
from hilsync.gui.rig_form import RigDialog
from hilsync.gui.window import MainWindow
from hilsync.rig.demos import DEMOS

EXAMPLES = Path(__file__).resolve().parent
CHAIN, PAIR, PAPER, RING = DEMOS


def run(until, seconds=600):
    end_s = time.monotonic() + seconds
    while time.monotonic() < end_s and not until():
        app.processEvents()
        time.sleep(0.005)


def pause(seconds):
    run(lambda: False, seconds)


def open_demo(name):
    window.open(Choice(demo=name))
    run(lambda: window.shown and window.shown.forecast if name != RING else window.shown)
    pause(4)


def save(name, widget=None):
    (widget or window).grab().save(str(arguments.folder / f"{name}.png"))


def show_tab(index):
    for column in LAYOUT:
        for stack in column:
            window.docks.reveal(stack[index % len(stack)])
    pause(2.5)


def every_panel():
    for theme, demos in (("light", (CHAIN, RING)), ("dark", (PAPER, PAIR))):
        for name, tabs in zip(demos, ((0, 2, 4), (1, 3)), strict=True):
            open_demo(name)
            for index in tabs:
                show_tab(index)
                save(f"{arguments.all}-{theme}-{index}")
        window.pages.turn_to(HISTORY)
        pause(2)
        save(f"{arguments.all}-{theme}-history")
        window.switch_theme()


def lose_the_lock():
    """On the armed ring, by a bias that goes too far."""
    monitor, page = window.app_state.opened.monitor, window.pages.history
    monitor.start_recording("night.hilsync")
    pause(8)
    monitor.note("Raising bias_E")
    for volts in (0.4, 0.8, 1.2, 1.6, 2.0):
        monitor.set({"bias_E": f"{volts} V"}, wait=False)
        pause(2)
        if monitor.snapshot().state != "fully_locked":
            break
    monitor.set({"bias_E": "0 V"}, wait=False)
    pause(8)
    window.pages.turn_to(HISTORY)
    run(lambda: page.list.found)
    page.visit(next(each for each in page.list.found if each.is_loss))
    pause(2)
    save("window-history")
    monitor.stop_recording()
    window.alerts.hide()


def tour():
    open_demo(CHAIN)
    save("window-start")
    window.app_state.set({"beta": 0.6})
    pause(4.5)
    save("window")
    window.open(Choice(paths=(EXAMPLES / "pair.csv",)))
    pause(6)
    save("window-recording")
    open_demo(PAPER)
    window.switch_theme()
    show_tab(2)
    window.docks.reveal(LAYOUT[0][1][0])
    pause(4)
    save("window-1000")
    window.switch_theme()
    open_demo(RING)
    show_tab(0)
    window.toolbar.arm.click()
    run(lambda: window.toolbar.armed.text() == "ARMED")
    lose_the_lock()
    window.docks.reveal(Calibrate).start.click()
    run(lambda: window.app_state.experiment is None)
    sweep = window.docks.reveal(SweepPanel)
    pause(1)
    sweep.across.name.setCurrentText("alpha")
    for entries, texts in ((sweep.vary, ("0.55", "0.15", "5")), (sweep.across, ("1", "2", "3"))):
        for entry, text in zip((entries.start, entries.stop, entries.points), texts, strict=True):
            entry.setText(text)
    sweep.mode.setCurrentText("one-way")
    sweep.file.setText("ring.hilsweep")
    sweep.start.click()
    run(lambda: sweep.shown and len(sweep.shown.points) >= 13)
    save("window-sweep")
    window.edit_rig(EXAMPLES / "ring-on-scopes.toml")
    run(lambda: window.findChild(RigDialog))
    window.findChild(RigDialog).tabs.setCurrentIndex(2)
    pause(0.5)
    save("rig-form", window.findChild(RigDialog))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, nargs="?", default=EXAMPLES.parent / "docs" / "images")
parser.add_argument("--all", metavar="WIDTHxHEIGHT")
arguments = parser.parse_args()
arguments.folder, scratch = arguments.folder.resolve(), tempfile.TemporaryDirectory()
os.chdir(scratch.name)  # For the sweep's file.
app = application.start()
window = MainWindow()
window.resize(*map(int, (arguments.all or "1366x730").split("x")))
window.show()
try:
    every_panel() if arguments.all else tour()
finally:
    window.shut()
    os.chdir(EXAMPLES)
