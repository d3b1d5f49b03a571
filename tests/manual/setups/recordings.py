"""The pages on the window, run files, export and prediction."""

from pathlib import Path

import pytest

import hilsync
from manual.reader import prepares
from support import command, wait_until


def _record_until(monitor, time_s):
    wait_until(lambda: (monitor.view().time_s or 0) >= time_s)


def _record_a_simulated_night():
    """Seven seconds of signal, however slow the computer is."""
    rig = 'format = 1\n[devices.sim]\ndriver = "simulator"\nequation = "amplitude"\n'
    Path("rig.toml").write_text(rig + "n = 2\nbeta = 1\nquality = 1e6\nspeed = 10\n", "utf-8")
    with hilsync.Monitor(hilsync.load_rig("rig.toml"), record="night.hilsync") as monitor:
        _record_until(monitor, 7)


@prepares("how-to/window.md")
def window(reader):
    _need_qt()


@prepares("how-to/history.md")
def history(reader):
    _need_qt()
    reader.serve(reader.folder / "examples" / "tunable-ring.toml")
    with hilsync.Monitor(hilsync.load_rig("rig.toml"), record="night.hilsync") as monitor:
        monitor.guard.arm()
        _record_until(monitor, 5)
        monitor.set({"bias_E": "2 V"})
        _record_until(monitor, 2 * monitor.view().time_s)


@prepares("how-to/predict.md")
def predict(reader):
    yield
    assert (reader.folder / "cut.png").stat().st_size


@prepares("reference/run-files.md")
def run_files(reader):
    _record_a_simulated_night()
    yield
    assert reader.names["data"].time_s[[0, -1]] == pytest.approx([4, 6], abs=0.1)


@prepares("reference/export.md")
def export(reader):
    _record_a_simulated_night()
    assert command("export night.hilsync night.h5").code == 0
    yield
    assert reader.names["z"].dims == ("time", "oscillator")


def _need_qt():
    pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)
