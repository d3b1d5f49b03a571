"""How long a start takes, from the launch of Python. Each figure is the best of five."""

import os
import subprocess
import sys
import tempfile
import time

from timing import Figure, require

# The real command, which says when its complex plane first shows an oscillator.
FIRST_FRAME = """
import os, sys
from hilsync.cli import main

class Hook:
    def find_spec(self, name, path, target=None):
        panel = sys.modules.get("hilsync.gui.plots.complex_plane")
        if name == "hilsync.gui.plots.force" and panel:
            draw = panel.ComplexPlane.draw
            def watched(self, scene):
                draw(self, scene)
                if len(self.markers.shown["selected"]):
                    self.repaint()
                    os._exit(42)
            panel.ComplexPlane.draw = watched

sys.meta_path.insert(0, Hook())
main(["--duration", "30"])
"""


def compare():
    best_s = min(_seconds(0, "-m", "hilsync", "--help") for _ in range(5))
    yield Figure(f"--help in {best_s:.2f} s (target 0.3)", best_s <= 0.3)
    with tempfile.TemporaryDirectory() as empty:
        cold_s = _seconds(42, "-c", FIRST_FRAME, NUMBA_CACHE_DIR=empty)
        best_s = min(_seconds(42, "-c", FIRST_FRAME, NUMBA_CACHE_DIR=empty) for _ in range(5))
    text = f"first live frame in {best_s:.2f} s (target 3), and {cold_s:.0f} s with compilation"
    yield Figure(text, best_s <= 3)


def _seconds(code, *arguments, **more):
    screen = {} if os.environ.get("DISPLAY") else {"QT_QPA_PLATFORM": "offscreen"}
    began_s = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | screen | more, capture_output=True
    )
    require(done.returncode == code, done.stderr.decode())
    return time.perf_counter() - began_s
