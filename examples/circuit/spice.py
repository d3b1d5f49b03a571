"""A transient analysis in libngspice that is advanced a few steps at a time."""

import ctypes
import ctypes.util
import os
import sys
from collections import deque
from collections.abc import Sequence
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_double, c_int, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PLACES = {
    "darwin": ["/opt/homebrew/lib/libngspice.dylib", "/usr/local/lib/libngspice.dylib"],
    "win32": [r"C:\Spice64_dll\dll-vs\ngspice.dll", r"C:\Spice64\bin\ngspice.dll"],
}
_INSTALL = (
    "libngspice was not found. Install it with `sudo apt install libngspice0` on Debian or Ubuntu, "
    "`sudo dnf install libngspice` on Fedora or `brew install libngspice` on macOS. On Windows, "
    "unpack the DLL package from ngspice.sourceforge.io into C:\\. If it is somewhere else, set "
    "NGSPICE_LIBRARY to the library's file."
)
_END_S = 1000.0
"""An analysis must have an end. No run comes near this one."""


class SpiceError(Exception):
    """The library is missing, or the analysis has failed."""


class _Value(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("real", c_double))  # The fields that follow are not needed.


class _Point(ctypes.Structure):
    _fields_ = (("count", c_int), ("index", c_int), ("values", POINTER(POINTER(_Value))))


_OnText = CFUNCTYPE(c_int, c_char_p, c_int, c_void_p)
_OnExit = CFUNCTYPE(c_int, c_int, c_bool, c_bool, c_int, c_void_p)
_OnPoint = CFUNCTYPE(c_int, POINTER(_Point), c_int, c_int, c_void_p)
_OnStart = CFUNCTYPE(c_int, c_void_p, c_int, c_void_p)
_OnSource = CFUNCTYPE(c_int, POINTER(c_double), c_double, c_char_p, c_int, c_void_p)


def load_library() -> ctypes.CDLL:
    if stated := os.environ.get("NGSPICE_LIBRARY"):
        try:
            return ctypes.CDLL(stated)
        except OSError as error:
            raise SpiceError(f"NGSPICE_LIBRARY cannot be loaded: {error}") from None
    places = _PLACES.get(sys.platform, ["libngspice.so.0"])
    for name in filter(None, [*places, ctypes.util.find_library("ngspice")]):
        try:
            return ctypes.CDLL(name)
        except OSError:
            continue
    raise SpiceError(_INSTALL)


class Transient:
    """The library holds one circuit, so a process can have only one of these."""

    def __init__(
        self, netlist: str, step_s: float, nodes: Sequence[str], sources: Sequence[str]
    ) -> None:
        self.volts = [0.0] * len(sources)
        """Of the external sources. They may be changed at any time, from any thread."""
        self._sources = {name.lower().encode(): i for i, name in enumerate(sources)}
        self._names = [name.lower().encode() for name in ("time", *nodes)]
        self._watched: list[_Value] = []
        self._numbers: list[float] = []
        self._said: deque[bytes] = deque(maxlen=8)
        # The library keeps only the addresses of these.
        self._callbacks = text, leave, point, start, source = (
            _OnText(self._on_text),
            _OnExit(lambda *_: 0),
            _OnPoint(self._on_point),
            _OnStart(self._on_start),
            _OnSource(self._on_source),
        )
        self._library = load_library()
        self._library.ngSpice_Init(text, None, leave, point, start, None, None)
        self._library.ngSpice_Init_Sync(source, None, None, None, None)
        lines = [line for line in netlist.splitlines() if line.strip().lower() != ".end"]
        lines += [
            # The trapezoidal rule does not damp a tank, but shifts its frequency by an amount that
            # depends on the step. So the step is held, by switching off its control with `trtol`.
            ".options method=trap trtol=1e6 reltol=1e-4",
            ".save none",  # Or every point would stay in memory.
            f".tran {step_s} {_END_S} 0 {step_s} uic",
            ".end",
        ]
        self._library.ngSpice_Circ((c_char_p * (len(lines) + 1))(*map(str.encode, lines), None))

    def advance(self, steps: int) -> NDArray[np.float64]:
        """A row for each step: the time in seconds, and then the voltage of each node."""
        self._numbers.clear()
        self._library.ngSpice_Command(f"step {steps}".encode())
        if not self._numbers:
            said = b"\n".join(self._said).decode(errors="replace")
            raise SpiceError(f"ngspice has stopped. Its last words were:\n{said}")
        return np.array(self._numbers).reshape(-1, len(self._names))

    def _on_text(self, text: bytes, *_: Any) -> int:
        self._said.append(text)
        return 0

    def _on_start(self, *_: Any) -> int:
        self._watched = []  # The values may have moved in memory.
        return 0

    def _on_point(self, point: Any, *_: Any) -> int:
        if not self._watched:
            values = (each.contents for each in point.contents.values[: point.contents.count])
            named = {value.name: value for value in values}
            self._watched = [named[name] for name in self._names]
        self._numbers += [value.real for value in self._watched]
        return 0

    def _on_source(self, volts: Any, _time_s: float, name: bytes, *_: Any) -> int:
        volts[0] = self.volts[self._sources[name]]
        return 0
