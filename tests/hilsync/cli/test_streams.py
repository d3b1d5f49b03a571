"""Standard output and standard error, when they are redirected, broken or stuck."""

import logging
import os
import signal
import subprocess
import sys
import threading

import pytest

from hilsync.cli.spool import Warnings
from support import wait_until

HILSYNC = [sys.executable, "-m", "hilsync"]
# Windows has a legacy code page anyway. Elsewhere this gives Python ASCII.
LEGACY = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
log = logging.getLogger("hilsync.test")


def run(*arguments, **environment):
    env = os.environ | LEGACY | environment
    return subprocess.run([*HILSYNC, *arguments], env=env, capture_output=True)


@pytest.mark.slow
def test_redirected_output_and_errors_keep_their_greek(tmp_path):
    (rig := tmp_path / "rig.toml").write_text('[devices.a]\ndriver = "αβ"', "utf-8")
    assert "α, β" in run("calibrate", "--help").stdout.decode()
    assert "'αβ'" in run("probe", rig).stderr.decode()


def test_an_encoding_that_the_user_chose_is_kept():
    assert "α, β" in run("calibrate", "--help", PYTHONIOENCODING="cp1253").stdout.decode("cp1253")


@pytest.mark.slow
@pytest.mark.parametrize("line", ["run absent.toml", "run --no-such-option"])
def test_the_exit_code_survives_a_standard_error_that_cannot_be_written(tmp_path, line):
    (tmp_path / "errors").touch()
    with (tmp_path / "errors").open("rb") as unwritable:
        assert subprocess.run([*HILSYNC, *line.split()], stderr=unwritable).returncode == 2


@pytest.mark.slow
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("line", ["run --duration 2", "run --duration 0.1 --json", "--version"])
def test_output_that_cannot_be_written_is_a_failure_in_one_line(tmp_path, line, unbuffered):
    (tmp_path / "output").touch()
    with (tmp_path / "output").open("rb") as unwritable:
        done = subprocess.run(
            [*HILSYNC, *line.split()],
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            stdout=unwritable,
            stderr=subprocess.PIPE,
        )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert b"cannot read or write" in done.stderr


def test_a_warning_is_shown_once_and_lesser_records_are_not(capsys, caplog):
    caplog.set_level(logging.DEBUG, "hilsync")
    with Warnings().attached():
        log.info("connected")
        log.warning("waiting for %s", "scope\x1b")
        log.warning("waiting for %s", "scope\x1b")
        log.error("not safe", extra={"shown": True})
    assert capsys.readouterr().err == "hilsync: waiting for scope \n"


def test_a_terminal_that_is_stuck_holds_up_no_thread_that_warns():
    def show(text):
        shown.append(text)
        released.wait()

    shown, released = [], threading.Event()
    with Warnings(show).attached():
        log.warning("first")
        wait_until(lambda: shown)
        log.warning("second")
        assert shown == ["first"]
        released.set()
        wait_until(lambda: shown == ["first", "second"])


@pytest.mark.slow
def test_a_script_that_sets_no_logging_up_hears_nothing():
    script = "import hilsync.acquire.worker as s; s._log.warning('the link is lost')"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="a child cannot be sent Ctrl-C on its own")
@pytest.mark.parametrize("name", ["probe", "run"])
def test_ctrl_c_does_not_wait_for_a_silent_instrument(source, tmp_path, name):
    source.replies["*IDN?"] = None
    source.rig.write_text(source.rig.read_text().replace('"1 s"', '"600 s"'))
    line = [*HILSYNC, name, source.rig, "--trace", tmp_path / "t"]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: source.heard)
            process.send_signal(signal.SIGTERM)  # Handled as Ctrl-C, which a shell may have masked.
            wait_until(lambda: process.poll() is not None)
        finally:
            process.kill()
    assert "the command ended" in (tmp_path / "t").read_text(encoding="utf-8")
