"""An emulated sound card, for rehearsing a rig that has no other instrument."""

from .bench import SoundBench

__all__ = ["SoundBench"]
