"""Other programs' files of a bare resonator: driven sweeps and ring-downs."""

from .measurements import read_measurements

__all__ = ["read_measurements"]
