"""Can a window open here? Qt aborts the process when it cannot, so a child tries first."""

import ctypes
import os
import subprocess
import sys
from importlib.util import find_spec

_LINUX = sys.platform.startswith("linux")
_TRIAL = "from qtpy.QtWidgets import QApplication; QApplication(['hilsync'])"

# What Qt's X11 plug-in loads, and the Debian package of each.
_LIBRARIES = {
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xinerama.so.0": "libxcb-xinerama0",
}
_QT6_LIBRARIES = {"libEGL.so.1": "libegl1", "libxcb-cursor.so.0": "libxcb-cursor0"}


class Trial:
    """It starts at once, and its verdict is waited for later."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[str] | None = None
        if not _LINUX or any(
            map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
        ):
            self._child = subprocess.Popen(
                [sys.executable, "-c", _TRIAL],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                errors="replace",
            )

    @property
    def may_succeed(self) -> bool:
        return self._child is not None

    def obstacle(self) -> str | None:
        """One line that says why no window can open and what to do, or None if one can."""
        if self._child is None:
            return "No display: for the window, start from a desktop or connect with `ssh -X`."
        with self._child as child:
            try:
                complaints = child.communicate(timeout=60)[1]
            except subprocess.TimeoutExpired:
                child.kill()
                return "Qt did not start within a minute: check that the display answers."
        return _explained(complaints) if child.returncode else None


def _explained(complaints: str) -> str:
    if _LINUX and (missing := _missing_packages()):
        return (
            "Qt's system libraries are missing: on Debian or Ubuntu, run "
            f"`sudo apt install {' '.join(missing)}`."
        )
    if "could not connect to display" in complaints:
        return (
            f"No display answers at {os.environ.get('DISPLAY')!r}: check DISPLAY, or use `ssh -X`."
        )
    said = [line for line in complaints.splitlines() if line.startswith("qt.") or "Error" in line]
    return f"Qt does not start ({said[-1] if said else 'no message'}): check its installation."


def _missing_packages() -> list[str]:
    missing = []
    for library, package in (_LIBRARIES | ({} if find_spec("PyQt5") else _QT6_LIBRARIES)).items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    return missing
