"""How Windows says that it is about to end the process. Python turns none of these into a signal.

A console's closing comes as a control event. Log-off and shutdown come that way only to a process
that has never loaded user32.dll, and to any other as a message to its windows. So both are heard.
"""

import ctypes
import sys
import threading
from collections.abc import Callable
from ctypes import wintypes

assert sys.platform == "win32"

WINDOW_CLASS = "hilsync-guard"
_EVENTS = {2: "the console was closed", 5: "the user logged off", 6: "Windows is shutting down"}
_WM_ENDSESSION = 0x16

_MESSAGE = wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM
_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
_kernel32, _user32 = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
_kernel32.GetModuleHandleW.restype = wintypes.HMODULE
_user32.DefWindowProcW.argtypes, _user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
_user32.CreateWindowExW.restype = wintypes.HWND

_callbacks: list[object] = []
"""Windows calls them for as long as the process lives."""
_lock = threading.Lock()


class _WindowClass(ctypes.Structure):
    _fields_ = (
        ("style", wintypes.UINT),
        ("lpfnWndProc", _WindowProcedure),
        ("cbClsExtra", ctypes.c_int),
        ("cbWndExtra", ctypes.c_int),
        ("hInstance", wintypes.HINSTANCE),
        ("hIcon", wintypes.HICON),
        ("hCursor", wintypes.HANDLE),
        ("hbrBackground", wintypes.HBRUSH),
        ("lpszMenuName", wintypes.LPCWSTR),
        ("lpszClassName", wintypes.LPCWSTR),
    )


def on_ending(handler: Callable[[str], None]) -> None:
    """Have `handler` called with the reason, on another thread. Only the first call counts."""

    def on_event(event: int) -> bool:
        if event in _EVENTS:
            handler(_EVENTS[event])
        return False  # Ctrl-C and Ctrl-Break go on to Python's own handler.

    def on_message(window: int, message: int, ending: int, details: int) -> int:
        if message == _WM_ENDSESSION and ending:
            handler("Windows is logging off or shutting down")
        return int(_user32.DefWindowProcW(window, message, ending, details))

    with _lock:
        if not _callbacks:
            _callbacks.extend([_ConsoleHandler(on_event), _WindowProcedure(on_message)])
            _kernel32.SetConsoleCtrlHandler(_callbacks[0], True)
            made = threading.Event()
            threading.Thread(
                target=_serve, args=[_callbacks[1], made], name="hilsync-windows", daemon=True
            ).start()
            made.wait()


def _serve(procedure: object, made: threading.Event) -> None:
    """The window is never shown. One for messages only would not be told of a shutdown."""
    try:
        module = wintypes.HMODULE(_kernel32.GetModuleHandleW(None))
        kind = _WindowClass(lpfnWndProc=procedure, hInstance=module, lpszClassName=WINDOW_CLASS)
        _user32.RegisterClassW(ctypes.byref(kind))
        _user32.CreateWindowExW(0, WINDOW_CLASS, "hilsync", 0, 0, 0, 0, 0, None, None, module, None)
    finally:
        made.set()
    message = wintypes.MSG()
    while _user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        _user32.DispatchMessageW(ctypes.byref(message))
