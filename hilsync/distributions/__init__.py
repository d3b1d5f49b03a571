"""Distributions g(ω) of natural frequencies: to draw an array from, and to do theory on."""

from .base import Distribution
from .shapes import NAMES, Lorentzian, distribution
from .tabulated import Tabulated, from_frequencies, from_function

__all__ = [
    "NAMES",
    "Distribution",
    "Lorentzian",
    "Tabulated",
    "distribution",
    "from_frequencies",
    "from_function",
]
