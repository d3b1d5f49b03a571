"""How long a start takes, from the launch of Python: until the window, and until data in it.

Each figure is the best of five, taken in turns with two bare programs that show an empty window.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import Comparison, Figure, require

ROOT = Path(__file__).resolve().parents[1]
WINDOW_S, DATA_S, ROUNDS = 1.0, 2.0, 5
BARE = """
import os
{}
from qtpy import QtWidgets
class Window(QtWidgets.QMainWindow):
    def paintEvent(self, event):
        print("window", flush=True)
        os._exit(0)
application = QtWidgets.QApplication([])
(window := Window()).show()
application.exec()
"""
PEERS = {
    "an empty window": "",
    "an empty window, after importing NumPy, numba and pyqtgraph": "import numpy, numba, pyqtgraph",
}
SIMULATORS = {
    "amplitude equation, 2": 'equation = "amplitude"\nn = 2',
    "amplitude equation, 8": 'equation = "amplitude"\nn = 8',
    "Duffing, 2": "n = 2",
    "Duffing, 64": "n = 64",
}


def compare():
    best_s = min(_help_s() for _ in range(ROUNDS))
    yield Figure(f"--help in {best_s:.2f} s (target 0.3)", best_s <= 0.3)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Python's and numba's caches are kept apart, so that those of the checkout do not count.
        usual = {"NUMBA_CACHE_DIR": str(folder / "numba"), "TMPDIR": name}
        usual |= {"PYTHONPYCACHEPREFIX": str(folder / "python"), "PYTHONDONTWRITEBYTECODE": ""}
        ours = [str(ROOT / "benchmarks" / "first_frame.py"), "gui"]
        programs = {case: [*ours, *words] for case, words in _ways_in(folder).items()}
        programs |= {peer: ["-c", BARE.format(imports)] for peer, imports in PEERS.items()}
        for words in programs.values():
            _times_s(words, usual)
        cold = _times_s(ours, usual | {"NUMBA_CACHE_DIR": str(folder / "empty")})
        rounds = [{c: _times_s(w, usual) for c, w in programs.items()} for _ in range(ROUNDS)]
    best = {c: {what: min(r[c][what] for r in rounds) for what in rounds[0][c]} for c in programs}
    peers_s = {peer: best.pop(peer)["window"] for peer in PEERS}
    for case, times_s in best.items():
        window_s, data_s = times_s["window"], times_s["data"]
        text = f"window in {window_s:.2f} s (target 1), data in {data_s:.2f} s (target 2)"
        yield Figure(f"{case}: {text}", window_s <= WINDOW_S and data_s <= DATA_S)
    text = f"window in {cold['window']:.2f} s (target 1), data in {cold['data']:.0f} s"
    yield Figure(f"a first start, which compiles: {text}", cold["window"] <= WINDOW_S)
    for (peer, peer_s), target in zip(peers_s.items(), (0.1, 0.5), strict=True):
        yield Comparison(
            "the window", "hilsync", best["no arguments"]["window"], peer, peer_s, target
        )


def _ways_in(folder):
    ways = {"no arguments": []}
    for i, (case, keys) in enumerate(SIMULATORS.items()):
        rig = f'[array]\ntopology = "chain"\n[devices.sim]\ndriver = "simulator"\n{keys}\n'
        (path := folder / f"{i}.toml").write_text(rig)
        ways[case] = [path]
    ways["Duffing, 8, from a rig file"] = [chain := ROOT / "examples" / "chain-of-8.toml"]
    ways["amplitude equation, 1,000"] = [ROOT / "examples" / "paper-1000.toml"]
    times_s = np.arange(20_000) / 8000
    table = np.c_[times_s, np.sin(2 * np.pi * np.outer(times_s, [440, 445]))]
    np.savetxt(csv := folder / "pair.csv", table, delimiter=",", header="time,A,B", comments="")
    _hilsync("run", chain, "--duration", "3", "--record", run := folder / "run.hilsync")
    return ways | {"a CSV file of 20,000 rows": [csv], "a run file": [run]}


def _hilsync(*words):
    done = subprocess.run([sys.executable, "-m", "hilsync", *words], capture_output=True)
    require(done.returncode == 0, done.stderr.decode())


def _help_s():
    began_s = time.perf_counter()
    _hilsync("--help")
    return time.perf_counter() - began_s


def _times_s(words, variables):
    """When the program printed each of its lines, by the line's first word."""
    unseen = sys.platform == "linux" and not os.environ.get("DISPLAY")
    variables = os.environ | variables | ({"QT_QPA_PLATFORM": "offscreen"} if unseen else {})
    began_s, pipe = time.perf_counter(), subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, *words], env=variables, stdout=pipe, stderr=pipe, text=True
    ) as child:
        times_s = {line.split()[0]: time.perf_counter() - began_s for line in child.stdout}
        complaints = child.stderr.read()
    wanted = {"window"} if words[0] == "-c" else {"window", "data"}
    require(child.returncode == 0 and set(times_s) == wanted, complaints)
    return times_s
