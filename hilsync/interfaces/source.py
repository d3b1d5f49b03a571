"""What a source of samples looks like. Simulators, files and instruments all present this."""

from typing import Protocol, runtime_checkable

from ..model import Model
from .data import Block, Frame, StreamInfo


@runtime_checkable
class Source(Protocol):
    """Constructors do no I/O. One thread calls `open`, `read` and `close`."""

    def open(self) -> StreamInfo: ...

    def read(self) -> Block | Frame | None:
        """The next block, or None if there is none within about 0.1 s. EOFError ends the run."""

    def close(self) -> None: ...


@runtime_checkable
class Tunable(Protocol):
    """A source whose α, β, K and frequencies can be set from any thread while it runs."""

    @property
    def model(self) -> Model: ...

    def tune(self, model: Model) -> None: ...
