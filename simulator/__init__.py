"""Simulated oscillator arrays: the amplitude equation, and the full Duffing–van der Pol one.

Each function takes a `hilsync.Model`. `simulate` gives the state that it settles in, `evolve` and
`evolve_duffing` follow its complex amplitudes, and `scan` maps its states over α and β.
"""

from typing import TYPE_CHECKING

from hilsync.util import lazy

__all__ = ["Scan", "evolve", "evolve_duffing", "open_scan", "scan", "simulate"]

if TYPE_CHECKING:
    from .amplitude import evolve
    from .duffing import evolve_duffing
    from .scans.run import Scan, open_scan, scan
    from .steady import simulate
else:
    __getattr__ = lazy.exports(
        __name__,
        {"evolve": "amplitude", "evolve_duffing": "duffing", "simulate": "steady"}
        | dict.fromkeys(("Scan", "open_scan", "scan"), "scans.run"),
    )
    __dir__ = lazy.listing(*__all__)
