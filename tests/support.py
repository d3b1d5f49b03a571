"""What tests in several folders share."""

import contextlib
import ctypes
import importlib
import io
import json
import signal
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import pytest

import hilsync
from hilsync.cli import main

ROOT = Path(__file__).parents[1]
WINE = sys.platform == "win32" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")
EIGHT = [-0.31, 0.12, 0.27, -0.08, 0.2, -0.22, 0.05, -0.03]
"""The frequencies of the reference solver's array."""
PATIENCE_S = 120
"""For what is sure to come. It is only there to end a hang, and allows for a first compilation."""


def recording(name, folder="recordings"):
    """A real measurement. These are other people's, and are kept beside the repository."""
    path = ROOT.parent / "shared" / folder / name
    if not path.exists():
        pytest.skip(f"the recording {name} is not in ../shared/{folder}")
    return path


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def command(*arguments):
    """Run `hilsync` in this process. A string is split at its spaces, and a path is not."""
    words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [str(a)])]
    out, err, handler = io.StringIO(), io.StringIO(), signal.getsignal(signal.SIGTERM)
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stopped,
    ):
        main(words)
    signal.signal(signal.SIGTERM, handler)
    return Result(stopped.value.code, out.getvalue(), err.getvalue())


def python(*words, folder=None, patience_s=10 * PATIENCE_S):
    """Run Python in a process of its own."""
    words = [sys.executable, "-X", "utf8", *words]
    done = subprocess.run(
        words, cwd=folder, capture_output=True, encoding="utf-8", timeout=patience_s
    )
    return Result(done.returncode, done.stdout, done.stderr)


@contextlib.contextmanager
def lasting_until(condition):
    """Keep `--duration` from ending a run before `condition(monitor, view)` has once been true."""
    usual, met = hilsync.Monitor.view, []

    def view(monitor):
        seen = usual(monitor)
        if not met and (seen.running_s > PATIENCE_S or condition(monitor, seen)):
            met.append(True)
        return seen if met else replace(seen, running_s=0.0)

    with mock.patch.object(hilsync.Monitor, "view", view):
        yield


def has_verdict(monitor, view):
    return view.snapshot.state != "unknown"


def knobs_have_arrived(monitor, view):
    arrived = {entry["knob"] for entry in list(monitor.guard.log) if entry["event"] == "arrived"}
    return arrived and arrived >= set(monitor.guard.armed)


def program_lasting_until(condition, first=""):
    """The words that start `hilsync` in a process of its own, with `condition` as source code."""
    code = (
        f"import sys; sys.path.insert(0, {str(ROOT / 'tests')!r}); from support import *\n"
        f"{first}\nwith lasting_until({condition}): main()"
    )
    return [sys.executable, "-c", code]


def wait_until(condition, patience_s=PATIENCE_S):
    """The first true value of `condition()`."""
    end_s = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < end_s, "what was waited for never came"
        time.sleep(0.01)
    return value


def pymeasure_module(name):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Its own dependencies' deprecations.
            return importlib.import_module(f"pymeasure.instruments.{name}")
    except AttributeError as error:
        if "CM_MapCrToWin32Err" not in str(error):
            raise
        pytest.skip("Wine cannot list serial ports, without which PyMeasure cannot be imported")
