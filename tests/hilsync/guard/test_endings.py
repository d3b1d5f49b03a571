"""Scripts that arm a knob and never leave a `with` block, ended in every way."""

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys

import pytest

import hilsync
from hilsync.simulator.bench import Bench
from support import ROOT, program_lasting_until, wait_until
from tunable import ring

pytestmark = pytest.mark.slow

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal to send")
windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows ends a process so")

PRELUDE = """
import ctypes, os, signal, sys, threading, time, hilsync
values = [0.0]
def write(value):
    values.append(value)
    os.write(1, f"{value}\\n".encode())
def armed(slew=3):
    knob = hilsync.Knob(name="a", limits=(-1, 1), slew=slew, safe=0, write=write,
                        read=lambda: values[-1])
    return hilsync.Guard([knob], "log.jsonl")
def go(guard):
    guard.arm()
    guard.set("a", 0.6)
"""


def run(script, folder):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + script],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=300,
    )
    return done, [float(word) for word in done.stdout.split()]


def assert_went_up_and_down(values):
    up = [0.06 * i for i in range(1, 11)]
    assert values == pytest.approx([*up, *up[-2::-1], 0])


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGQUIT"])
@pytest.mark.parametrize(
    "arming",
    ["go(guard)", "(thread := threading.Thread(target=go, args=[guard])).start(); thread.join()"],
    ids=["main thread", "other thread"],
)
def test_a_signal_ends_the_script_only_once_its_knob_is_safe(name, arming, tmp_path):
    script = f"""
guard = armed()
{arming}
threading.Thread(target=time.sleep, args=[600]).start()
while True:
    try:
        os.kill(os.getpid(), signal.{name})
        time.sleep(0.05)
        guard.arm()
    except BaseException:
        pass
"""
    done, values = run(script, tmp_path)
    assert_went_up_and_down(values)
    assert done.returncode == 128 + getattr(signal, name)


@posix
def test_with_nothing_armed_a_signal_acts_as_it_always_did(tmp_path):
    script = """
go(guard := armed())
guard.make_safe()
assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
armed()
os.kill(os.getpid(), signal.SIGTERM)
time.sleep(600)
"""
    assert run(script, tmp_path)[0].returncode == -signal.SIGTERM


@posix
def test_under_nohup_a_hangup_moves_no_knob(tmp_path):
    script = """
signal.signal(signal.SIGHUP, signal.SIG_IGN)
go(guard := armed())
os.kill(os.getpid(), signal.SIGHUP)
time.sleep(0.3)
assert guard.armed and values[-1] == 0.6
"""
    done, values = run(script, tmp_path)
    assert_went_up_and_down(values)
    assert done.returncode == 0


@posix
def test_a_forked_worker_that_is_terminated_leaves_the_knob_alone(tmp_path):
    script = """
go(guard := armed())
if not (child := os.fork()):
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(600)
os.waitpid(child, 0)
"""
    assert_went_up_and_down(run(script, tmp_path)[1])


def test_a_script_that_fails_is_made_safe_before_its_instruments_close(tmp_path):
    script = """
import atexit
guard = armed()
atexit.register(os._exit, 7)
go(guard)
raise RuntimeError
"""
    done, values = run(script, tmp_path)
    assert_went_up_and_down(values)
    assert done.returncode == 7


def test_a_monitor_that_is_only_connected_runs_and_closes_with_the_script(tmp_path):
    script = f"""
from hilsync.simulator.bench import Bench
import atexit
bench = Bench({str(ROOT / "examples" / "tunable-ring.toml")!r}).__enter__()
atexit.register(lambda: print(bench.instruments["dac"].output(1)))
monitor = hilsync.Monitor(hilsync.load_rig(bench.rig_path), record="run.hilsync")
monitor.connect()
monitor.guard.arm("bias_A")
monitor.set({{"bias_A": 1}})
print(bench.instruments["dac"].output(1))
"""
    done, values = run(script, tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert values == pytest.approx([1, 0], abs=1e-4)
    assert "ended" in hilsync.open(tmp_path / "run.hilsync").meta


# Windows starts a thread at CtrlRoutine to deliver an event, and ends the process after it.
CONSOLE_EVENT = "ctypes.WinDLL('kernelbase').CtrlRoutine({}); os._exit(9)"
END_OF_SESSION = """
user32 = ctypes.WinDLL("user32")
user32.FindWindowExW.restype = ctypes.c_void_p
window, owner = None, ctypes.c_ulong()
while owner.value != os.getpid():
    window = ctypes.c_void_p(user32.FindWindowExW(None, window, "hilsync-guard", None))
    assert window
    user32.GetWindowThreadProcessId(window, ctypes.byref(owner))
assert user32.SendMessageW(window, 0x11, 0, 0)
user32.SendMessageW(window, 0x16, {}, 0)
os._exit(9)
"""


@windows
@pytest.mark.parametrize("event", [2, 5, 6], ids=["close", "log-off", "shutdown"])
def test_a_console_event_ends_the_script_only_once_its_knob_is_safe(event, tmp_path):
    done, values = run(f"go(armed())\n{CONSOLE_EVENT.format(event)}", tmp_path)
    assert_went_up_and_down(values)
    assert done.stderr == ""


@windows
@pytest.mark.parametrize(("goes_ahead", "left_at"), [(1, 0), (0, 0.6)])
def test_a_shutdown_makes_the_knob_safe_unless_it_is_called_off(goes_ahead, left_at, tmp_path):
    user32 = ctypes.WinDLL("user32")
    if not (window := user32.CreateWindowExW(0, "STATIC", "", *[0] * 5, *[None] * 4)):
        pytest.skip("Wine makes no window without a display; run it under xvfb-run")
    user32.DestroyWindow(window)
    done, values = run(f"go(armed())\n{END_OF_SESSION.format(goes_ahead)}", tmp_path)
    assert (done.returncode, max(values), values[-1]) == (9, 0.6, left_at)


@windows
def test_a_slew_too_slow_for_windows_is_warned_of_kept_to_and_logged_as_unsafe(tmp_path):
    script = """
import logging
logging.basicConfig()
values[0] = 0.6
armed(slew=0.1).arm()
"""
    done, values = run(script + CONSOLE_EVENT.format(2), tmp_path)
    entries = map(json.loads, (tmp_path / "log.jsonl").read_text().splitlines())
    assert "leaves about 5 s" in done.stderr
    assert "NOT SAFE" in done.stderr
    assert [e["event"] for e in entries if e["event"] != "write"][:2] == ["arm", "unsafe"]
    assert values[:3] == pytest.approx([0.598, 0.596, 0.594])


@posix
@pytest.mark.wall_clock
@pytest.mark.parametrize("ending", ["--duration 2", "SIGTERM"])
def test_a_terminal_that_has_stalled_does_not_keep_a_run_from_safety(ending, tmp_path):
    import termios

    with Bench(ring(tmp_path)) as bench, contextlib.ExitStack() as stack:
        dac, (master, terminal) = bench.instruments["dac"], os.openpty()
        stack.callback(os.close, master)
        stack.callback(os.close, terminal)
        termios.tcflow(terminal, termios.TCOOFF)  # As Ctrl-S does.
        words = ["run", bench.rig_path, "--arm", "--set", "bias_A=1V"]
        words += ending.split() if ending != "SIGTERM" else []
        program = program_lasting_until("knobs_have_arrived")
        process = subprocess.Popen([*program, *words], stdout=terminal, stderr=terminal)
        stack.enter_context(process)
        stack.callback(process.kill)
        wait_until(lambda: dac.history and max(value for *_, value in dac.history) > 0.3)
        if ending == "SIGTERM":
            process.terminate()
        assert wait_until(lambda: abs(dac.output(1)) < 1e-4)
