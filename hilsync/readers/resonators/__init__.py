"""Other programs' files of a bare resonator: driven sweeps and ring-downs."""

from .measurements import read_measurements
from .pointer import read_time_series, refuse_sweep

__all__ = ["read_measurements", "read_time_series", "refuse_sweep"]
