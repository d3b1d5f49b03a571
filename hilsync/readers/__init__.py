"""Other programs' files, as blocks of samples."""

from typing import TYPE_CHECKING

from ..util import lazy

__all__ = ["FileOptions", "Recording", "read_recording"]

if TYPE_CHECKING:
    from .options import FileOptions
    from .recording import Recording, read_recording
else:
    __getattr__ = lazy.exports(
        __name__,
        {"FileOptions": "options", "Recording": "recording", "read_recording": "recording"},
    )
