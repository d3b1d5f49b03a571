"""What a driver is if it acts on the array: through knobs, or by answering each sample.

The rules of `instruments.py` hold here too.
"""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ..util.arrays import Floats
from .instruments import OutputSpec


@runtime_checkable
class Outputs(Protocol):
    """An instrument with knobs. Only the guard writes to them, in steps that it has checked."""

    def check_output(self, spec: OutputSpec) -> float:
        """Check that an output is fit to move. This comes before each ramp, and changes nothing.

        Parameters
        ----------
        spec
            Which output, and its limits.

        Returns
        -------
        float
            The output's resolution in `spec.unit`, or zero.

        Raises
        ------
        SetupError
            Unless the output is on, is in the right mode, and can reach both limits.
        """

    def read_output(self, spec: OutputSpec) -> float | None:
        """Ask the instrument for the value at an output.

        Parameters
        ----------
        spec
            Which output.

        Returns
        -------
        float or None
            The value in `spec.unit`, or None if the instrument cannot tell.

        Raises
        ------
        Limiting
            If the source reports that it cannot hold its level.
        """

    def write_output(self, spec: OutputSpec, value: float) -> None:
        """Set an output, as one step of a ramp.

        Parameters
        ----------
        spec
            Which output.
        value
            In `spec.unit`. The guard has checked it against the limits and the slew.
        """


@dataclass(frozen=True)
class LoopReport:
    """A board's own account of its drive. The counts may start anywhere."""

    answered: int
    missed: int
    delay_s: float
    """From the taking of a sample to the drive that last answered one."""
    refused_v: float | None = None
    """A drive that was over the limit. Zero was sent in its place, and the answering stopped."""


@dataclass(frozen=True)
class FeedbackLaw:
    """drive = `matrix`·sample + `offset`, each as I, Q, I, Q… in peak volts."""

    matrix: Floats
    offset: Floats
    limit_v: float


@runtime_checkable
class FeedbackDevice(Protocol):
    """A `Streamer` of I/Q that also drives each oscillator, for coupling in software."""

    def answer_with(self, answer: FeedbackLaw | None) -> None:
        """Answer each sample at once from now on: with zero if it is overloaded. None ends that."""

    def echo(self, payload: bytes) -> float:
        """The seconds that `payload` takes there and back."""

    def loop_report(self) -> LoopReport:
        """The newest that has come. Does not wait."""
