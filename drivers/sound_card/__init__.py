"""A sound card or audio interface, through PortAudio and the sounddevice package."""

from .driver import SoundCard

__all__ = ["SoundCard"]
