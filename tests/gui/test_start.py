"""The window shows first, and its source is loaded behind it. Each start is a new process."""

import ast
import json
import subprocess
import sys
from importlib.util import resolve_name

import pytest

import hilsync
from support import PATIENCE_S, ROOT

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)
pytestmark = pytest.mark.slow

PROGRAM = """
import json, signal, sys, threading
from hilsync.cli import main
from hilsync.gui import launch, window as module

def tell(*what):
    print(json.dumps(what), flush=True)

def refresh(window, usual=module.MainWindow.refresh):
    usual(window)
    on_refresh(window)

def paint(window, event, usual=module.MainWindow.paintEvent, windows=[]):
    if not windows:
        windows.append(window)
        on_first_paint(window)
    usual(window, event)

def has_data(window):
    return window.shown is not None and window.shown.time_s is not None

on_refresh = on_first_paint = lambda window: None
module.MainWindow.refresh, module.MainWindow.paintEvent = refresh, paint
{}
main([*sys.argv[1:], "--duration", "{}"])
"""
HELD_UP = """
going = threading.Event()
def opened(*arguments, usual=launch.Opened):
    held.set(), going.wait()
    return usual(*arguments)
held, launch.Opened = threading.Event(), opened
def on_refresh(window):
    if held.is_set() and not going.is_set():
        try:
            {}
        finally:
            going.set()
"""


def start(hooks, *arguments, seconds=PATIENCE_S):
    """The exit code, what the hooks told, and hilsync's own messages."""
    words = [sys.executable, "-c", PROGRAM.format(hooks, seconds), *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, encoding="utf-8", timeout=3 * PATIENCE_S)
    assert "Traceback" not in done.stderr, done.stderr
    said = [line for line in done.stderr.splitlines() if line.startswith("hilsync")]
    return done.returncode, [json.loads(line) for line in done.stdout.splitlines()], said


@pytest.mark.parametrize("paths", [(), (ROOT / "examples" / "chain-of-8.toml",)])
def test_neither_the_window_nor_the_data_wait_for_packages_that_they_do_not_need(paths):
    hooks = """
def on_first_paint(window):
    tell(window.banner.origin.text(), window.banner.reason.full, *sys.modules)
def on_refresh(window):
    if has_data(window) and window.isVisible():
        tell(*sys.modules)
        window.close()
"""
    code, ((origin, reason, *at_paint), at_data), _ = start(hooks, *paths)
    assert (code, origin) == (0, "NO DATA")
    assert reason == f"Opening {paths[0].name if paths else 'Chain of 8'}…"
    unused = {"h5py", "matplotlib", "pint", "pyvisa", "scipy.signal", "scipy.stats"}
    unused |= {"hilsync.cli.analyze", "hilsync.experiments.sweeping", "hilsync.readers.formats"}
    unused |= {"hilsync.gui.resonator.page", "hilsync.gui.rig_form"}
    assert unused & set(at_data) == set()
    later = {"numba", "llvmlite", "tomlkit", "hilsync.theory", "hilsync.monitor.monitor"}
    later |= {f"scipy.{name}" for name in ("fft", "linalg", "optimize", "sparse", "special")}
    assert (unused | later) & set(at_paint) == set()


def test_nothing_large_is_imported_by_the_thread_that_reads_a_source_once_it_has_opened():
    hooks = """
class Spy:
    reading = False
    def find_spec(self, name, path, target=None):
        if self.reading and threading.current_thread().name == "hilsync-acquire":
            tell(name)
sys.meta_path.insert(0, Spy())
def on_refresh(window):
    if window.shown is not None:
        Spy.reading = window.shown.stream is not None
        if window.shown.snapshot.state != "unknown":
            window.close()
"""
    code, imported, _ = start(hooks)
    assert (code, [name for (name,) in imported if name.startswith(("hilsync", "scipy"))]) == (
        0,
        [],
    )


def test_with_knobs_the_windows_thread_has_nothing_left_to_import():
    hooks = """
def on_refresh(window):
    if window.app_state.opened and window.isVisible():
        tell(*sys.modules)
        window.close()
"""
    _, (loaded,), _ = start(hooks, ROOT / "examples" / "tunable-ring.toml", "--emulate")
    in_jobs = ("figures", "offline.resonators", "recording.export", "report")
    late = {name for name in _imported_in_functions() if not name[8:].startswith(in_jobs)}
    assert "hilsync.gui.array_dialog" in late
    assert late - set(loaded) == set()


def _imported_in_functions():
    before_the_window = ("command.py", "opening.py", "script.py")
    for file in (ROOT / "gui").rglob("*.py"):
        package = ".".join(("hilsync", *file.parent.relative_to(ROOT).parts))
        nodes = () if file.name in before_the_window else ast.walk(ast.parse(file.read_bytes()))
        for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
            for node in (each for each in ast.walk(function) if isinstance(each, ast.ImportFrom)):
                home = resolve_name("." * node.level + (node.module or ""), package)
                for name in (f"{home}.{each.name}" for each in node.names):
                    file = ROOT / name.replace("hilsync.gui", "gui").replace(".", "/")
                    yield name if file.with_suffix(".py").exists() else home


def test_a_mistake_in_the_rig_ends_the_command_with_one_message(tmp_path):
    (rig := tmp_path / "rig.toml").write_text('[devices.a]\ndriver = "simulater"\n')
    code, _, (message,) = start("", rig, "--screenshot", tmp_path / "window.png")
    assert (code, "devices.a.driver" in message) == (2, True)
    assert not (tmp_path / "window.png").exists()


def test_a_timed_run_counts_from_its_resonators_fit():
    hooks = """
def on_refresh(window):
    if window.pages.resonator and window.pages.resonator.resonators:
        tell(window.menus.actions["New rig…"].isEnabled())
"""
    code, told, _ = start(hooks, ROOT / "examples" / "sweep.csv", seconds=0.2)
    assert (code, told[-1]) == (0, [True])


@pytest.mark.parametrize(
    ("act", "code"), [("window.close()", 0), ("signal.raise_signal(signal.SIGINT)", 130)]
)
def test_a_source_that_was_still_being_opened_at_the_end_is_closed_in_order(tmp_path, act, code):
    ended, _, said = start(HELD_UP.format(act), "--record", run := tmp_path / "run.hilsync")
    assert (ended, said) == (code, [])
    assert "ended" in hilsync.open(run).meta


def test_nothing_else_can_be_opened_while_the_first_source_is():
    act = (
        "tell(window.acceptDrops(), *(a.text() for a in window.menus.opening.actions() "
        "if a.isEnabled() and a.text())), window.close()"
    )
    assert start(HELD_UP.format(act))[1] == [[False, "Quit"]]


@pytest.mark.parametrize("name", ["chain-of-8.toml", "pair.csv"])
def test_a_first_start_says_that_it_is_compiling(tmp_path, monkeypatch, name):
    hooks = """
import os
def on_refresh(window):
    if "Compiling" in window.banner.reason.full or has_data(window):
        tell(window.isVisible(), window.banner.reason.full)
        os._exit(0)
"""
    (tmp_path / "pair.csv").write_text(
        "time,A,B\n" + "".join(f"{k / 1e3},{k % 10},{k % 12}\n" for k in range(4000))
    )
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # It ends without tidying up.
    path = tmp_path / name if name == "pair.csv" else ROOT / "examples" / name
    _, ((visible, reason),), _ = start(hooks, path)
    assert (visible, "only a first start" in reason) == (True, True)
