"""What a release stored opens whole. Commit 69d26a3 wrote `files`, one in each of its formats."""

import json
import shutil

import pytest

import hilsync
from release.interface import FILES
from support import command


@pytest.fixture
def files(tmp_path):
    return shutil.copytree(FILES, tmp_path / "files")


def test_a_rig_keeps_its_calibration(files):
    with hilsync.Monitor(hilsync.load_rig(files / "pair.toml")) as monitor:
        assert monitor.calibration.alpha == 1.497159
        assert monitor.calibration.knobs["coupling"].slopes.beta == 0.2499935
        assert list(monitor.guard.knobs) == ["bias_A", "coupling"]


def test_a_run_keeps_its_amplitudes_notes_and_writes(files):
    run = hilsync.open(files / "run.hilsync")
    assert (run.format, run.names) == (1, ("A", "B"))
    assert run.meta["rig"] == (files / "pair.toml").read_text("utf-8")
    assert [event.details["text"] for event in run.events("note")] == ["first light"]
    writes = [e.details["value"] for e in run.events("knob") if e.details["event"] == "write"]
    assert writes == pytest.approx([0.4, 0.5, 0.1, 0])
    # The summary that the live run printed.
    result = command("replay", run.path, "--to 0.04627068254617102 --json").json
    assert result["state"] == "fully_locked"
    assert result["order_parameter"] == pytest.approx(0.92954, abs=1e-4)


def test_a_sweep_keeps_its_points(files):
    sweep = hilsync.experiments.open_sweep(files / "sweep.hilsweep")
    assert sweep.finished
    assert [point.value for point in sweep.points] == [0.5, 0.3, 0.1, 0.3, 0.5]
    assert [point.locked for point in sweep.points] == [2, 0, 0, 0, 2]


def test_a_scan_keeps_its_points(files):
    scan = hilsync.simulator.open_scan(files / "scan.hilscan")
    assert (scan.complete, len(scan.points)) == (True, 12)
    assert {p["state"] for p in scan.points if p["beta"] == 0.4} == {"fully_locked"}


def test_a_guard_log_is_continued_in_its_own_form(files):
    log = (files / "guard-log.jsonl").rename(files / "pair.writes.jsonl")
    before = log.read_text("utf-8").splitlines()
    assert command("run", files / "pair.toml", "--duration 1 --arm --set bias_A=0.5V").code == 0
    after = log.read_text("utf-8").splitlines()
    assert after[: len(before)] == before

    def forms(lines):
        return {(entry["format"], entry["event"], *entry) for entry in map(json.loads, lines)}

    assert forms(after[len(before) :]) == forms(before)


def test_window_settings_keep_the_theme_and_the_layout(files, request):
    pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)
    from hilsync.gui import settings, theme
    from hilsync.gui.window import MainWindow

    request.getfixturevalue("qtbot")
    window = MainWindow(settings.load(files / "window.json"))
    window.show()
    hidden = [kind.TITLE for kind, dock in window.docks.docks.items() if dock.isHidden()]
    window.shut()
    window.hide()
    window.deleteLater()
    assert (window.theme, window.settings["recent"]) == (theme.DARK, ["pair.toml"])
    assert hidden == ["Complex plane"]
