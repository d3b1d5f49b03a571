import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from hilsync.gui import probe
from night import Night
from support import command, program_lasting_until, wait_until

linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")


@linux
def test_without_a_display_it_says_so_and_ends_with_the_summary(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    result = command("--duration 0.3")
    assert result.code == 0
    assert result.err.count("\n") == 1
    assert "No display" in result.err
    assert "ssh -X" in result.err
    assert "SIMULATED" in result.out


@linux
def test_a_missing_library_is_named_by_its_package(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "no-such-platform")
    monkeypatch.setattr(probe, "_LIBRARIES", {"libabsent.so.9": "libabsent9", "libm.so.6": "libc6"})
    assert "`sudo apt install libabsent9" in probe.Trial().obstacle()


@pytest.mark.slow
def test_a_screenshot_needs_no_display(tmp_path):
    qt = pytest.importorskip("qtpy.QtGui", reason="Qt does not load", exc_type=ImportError)
    bare = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "QT_QPA_PLATFORM")}
    picture = tmp_path / "window.png"
    arguments = ["-m", "hilsync", "--duration", "0.5", "--screenshot", picture]
    subprocess.run([sys.executable, *arguments], env=bare, check=True, timeout=300)
    image = qt.QImage(str(picture))
    assert image.width() >= 960
    assert len({image.pixel(x, y) for x in range(image.width()) for y in range(0, 600, 20)}) > 50


def test_a_screenshot_that_cannot_be_saved_is_refused_before_the_run(tmp_path):
    result = command("gui --screenshot", tmp_path / "absent" / "a.png")
    assert (result.code, "--screenshot" in result.err) == (2, True)


@pytest.mark.slow
def test_the_window_passes_its_alerts_to_the_users_program(tmp_path):
    pytest.importorskip("qtpy.QtGui", reason="Qt does not load", exc_type=ImportError)
    (program := tmp_path / "keep.py").write_text(
        "import pathlib, sys\npathlib.Path(__file__).with_name('got').write_text(sys.stdin.read())"
    )
    run = Night(hours=0.01).write(tmp_path / "abandoned.hilsync")
    with closing(sqlite3.connect(run)) as db, db:
        db.execute("DELETE FROM meta WHERE key = 'ended'")
    got = tmp_path / "got"
    words = program_lasting_until(f"lambda *_: Path({str(got)!r}).exists()")
    arguments = ["gui", run, "--follow", "--on-alert", program, "--duration", "0.1"]
    offscreen = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    subprocess.run([*words, *arguments], env=offscreen, check=True, timeout=300)
    alert = json.loads(wait_until(got.read_text))
    assert (alert["kind"], alert["run_file"]) == ("stale", str(run))
