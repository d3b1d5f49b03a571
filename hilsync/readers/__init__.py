"""Other programs' files, as blocks of samples."""

from .options import FileOptions
from .recording import Recording, read_recording

__all__ = ["FileOptions", "Recording", "read_recording"]
