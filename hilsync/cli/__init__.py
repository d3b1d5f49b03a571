"""The `hilsync` command. Commands import NumPy, numba and Qt only once they run."""

from .main import main

__all__ = ["main"]
