"""Runs `hilsync ARGS`, prints "window" once that is painted and "data" once they are, and ends.

Each word is followed by the processor time so far. Nothing is imported sooner than usual.
"""

import os
import sys
import time
from importlib.machinery import PathFinder

from hilsync.cli import main


def tell(what):
    print(what, time.process_time(), flush=True)


def after(kind, method, then):
    usual = getattr(kind, method)

    def watched(self, *arguments):
        result = usual(self, *arguments)
        then(self, *arguments)
        return result

    setattr(kind, method, watched)


def watch_window(module):
    painting, told = [], []

    def handled(window, event):
        if event.type() == event.Type.Paint:
            painting.append(event)
        elif painting and not told:  # The children are painted after it, before any other event.
            told.append(tell("window"))

    after(module.MainWindow, "event", handled)


def end_if(shown, widget):
    if shown:
        widget.repaint()
        tell("data")
        os._exit(0)


def watch_plane(module):
    after(module.ComplexPlane, "draw", lambda p, _: end_if(len(p.markers.shown["selected"]), p))


def watch_history(module):
    """A file opens on this page."""
    after(module.HistoryPage, "display", lambda p: end_if(len(p.canvas.timeline.rows), p))


WATCHES = {
    "hilsync.gui.window": watch_window,
    "hilsync.gui.plots.complex_plane": watch_plane,
    "hilsync.gui.history.page": watch_history,
}


class Finder:
    def find_spec(self, name, path, target=None):
        if name not in WATCHES:
            return None
        spec = PathFinder.find_spec(name, path)
        load = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (load(module), WATCHES[name](module))
        return spec


if __name__ == "__main__":
    sys.meta_path.insert(0, Finder())
    main([*sys.argv[1:], "--duration", "60"])
