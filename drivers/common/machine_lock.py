"""A lock that every user of this computer sees, and that ends with the program that holds it."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path


class AlreadyLocked(Exception):
    """Another program holds the lock, or another part of this one."""


def machine_lock(key: str) -> contextlib.AbstractContextManager[None]:
    """Entering it raises `AlreadyLocked`, or `OSError` if the system has no room for a lock."""
    return _lock(f"hilsync-{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:16]}")


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _ACCESS_DENIED, _ALREADY_EXISTS = 5, 183
    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateMutexW.argtypes = wintypes.LPVOID, wintypes.BOOL, wintypes.LPCWSTR
    _kernel.CreateMutexW.restype = wintypes.HANDLE
    _kernel.CloseHandle.argtypes = (wintypes.HANDLE,)

    @contextlib.contextmanager
    def _lock(name: str) -> Iterator[None]:
        """The lock is that a mutex of this name exists. Another user's cannot even be opened."""
        ctypes.set_last_error(0)
        handle = _kernel.CreateMutexW(None, False, f"Global\\{name}")
        error = ctypes.get_last_error()
        try:
            if error in (_ACCESS_DENIED, _ALREADY_EXISTS):
                raise AlreadyLocked
            if not handle:
                raise ctypes.WinError(error)
            yield
        finally:
            if handle:
                _kernel.CloseHandle(handle)

else:
    import fcntl

    _FOLDER = Path("/tmp")
    """Not the temporary folder of the environment, which differs from one user to the next."""

    @contextlib.contextmanager
    def _lock(name: str) -> Iterator[None]:
        path = _FOLDER / f"{name}.lock"
        while True:
            with contextlib.ExitStack() as undo:
                if (file := _opened(path)) is None:
                    continue
                undo.callback(os.close, file)
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise AlreadyLocked from None
                undo.callback(fcntl.flock, file, fcntl.LOCK_UN)  # Or a forked child would keep it.
                if _is_at(path, file):  # Its last holder may have removed it meanwhile.
                    undo.callback(_remove, path, file)
                    yield
                    return

    def _opened(path: Path) -> int | None:
        """Only for reading, which is all that another user's file allows and `flock` needs."""
        flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
        with contextlib.suppress(FileNotFoundError):
            return os.open(path, flags)
        try:
            file = os.open(path, flags | os.O_CREAT | os.O_EXCL)
        except FileExistsError:
            return None
        with contextlib.suppress(OSError):
            os.fchmod(file, 0o444)  # Whatever the umask.
        return file

    def _is_at(path: Path, file: int) -> bool:
        try:
            return os.path.samestat(path.lstat(), os.fstat(file))
        except FileNotFoundError:
            return False

    def _remove(path: Path, file: int) -> None:
        with contextlib.suppress(OSError):  # What another user's crash left behind has to stay.
            if _is_at(path, file):
                path.unlink()
