"""The options that describe an array to `predict`, `simulate` and `scan`."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context

from ..errors import InputError, number, one_of
from .help import Heading
from .options import given

if TYPE_CHECKING:
    from ..distributions import Distribution
    from ..model import Gain
    from ..theory.units import Units
    from ..util.arrays import Floats

Named = Annotated[
    str | None,
    Heading.FREQUENCIES.option(
        "--distribution NAME",
        "Take the frequencies from a distribution: lorentzian, tophat, triangular or "
        "gaussian. It needs --width.",
    ),
]
Width = Annotated[
    float | None,
    Heading.FREQUENCIES.option(
        "--width W",
        "Its width, in model units: the half width of a lorentzian, the full width of a "
        "tophat or triangular, or σ of a gaussian.",
    ),
]
Cutoff = Annotated[
    float | None,
    Heading.FREQUENCIES.option(
        "--cutoff C", "A lorentzian's largest |ω|, in model units.", "no limit"
    ),
]
Separation = Annotated[
    float | None,
    Heading.FREQUENCIES.option(
        "--separation D", "Make two peaks of that shape, this far apart in model units.", "one peak"
    ),
]
Count = Annotated[
    int | None,
    Heading.FREQUENCIES.option(
        "--n N",
        "The number of oscillators.",
        "as many as are listed; of a distribution 1000, or for predict infinitely many",
    ),
]
Draw = Annotated[
    str,
    Heading.FREQUENCIES.option(
        "--draw HOW",
        "How they are taken from the distribution: quantiles (evenly spaced in probability) "
        "or random (from --seed).",
    ),
]
Listed = Annotated[
    str | None,
    Heading.FREQUENCIES.option(
        "--frequencies LIST",
        "In place of a distribution: each ω in model units, as in "
        "--frequencies=-0.3,0.1,0.2, or a file of them or of their density.",
    ),
]
RatePerS = Annotated[
    float | None,
    Heading.FREQUENCIES.option(
        "--rate-per-s R",
        "For a file of frequencies in hertz: the relaxation rate in 1/s, as calibrate reports it.",
    ),
]
Alpha = Annotated[
    float,
    Heading.ARRAY.option(
        "--alpha A", "The pulling α: how far the amplitude moves the frequency, in model units."
    ),
]
Dissipative = Annotated[
    float, Heading.ARRAY.option("--k K", "The dissipative coupling K, in model units.")
]
UnitsName = Annotated[
    str,
    Heading.ARRAY.option(
        "--units NAME",
        "Which model units to take and give: hilsync, or matheny for those of the NEMS "
        "papers, whose gain law is the limiter.",
    ),
]


def _print_note(note: str) -> None:
    print(note, file=sys.stderr)


@dataclass(frozen=True)
class ArrayOptions:
    """The ARRAY of the manual, as it was typed. What it gives is in hilsync's own units."""

    name: str | None = None
    width: float | None = None
    cutoff: float | None = None
    separation: float | None = None
    n: int | None = None
    draw: str = "quantiles"
    listed: str | None = None
    rate_per_s: float | None = None
    seed: int = 0
    units_name: str = "hilsync"
    tell: Callable[[str], object] = field(default=_print_note, compare=False)
    """Is given each note on how a file was read."""

    @property
    def units(self) -> "Units":
        from ..theory.units import units_named

        return units_named(self.units_name)

    @property
    def shape(self) -> tuple[str, float, float | None, float | None] | None:
        """The arguments of `distribution`, or None for listed frequencies."""
        from ..distributions import distribution

        one_of("draw", self.draw, ("quantiles", "random"))
        if self.rate_per_s is not None and not _exists(self.listed or ""):
            raise InputError("converts a file; give one as --frequencies FILE", "rate_per_s")
        others = {"width": self.width, "cutoff": self.cutoff, "separation": self.separation}
        if self.listed is not None:
            for option, value in {"distribution": self.name, **others}.items():
                if value is not None:
                    raise InputError(
                        "cannot be combined with --frequencies; give one of them", option
                    )
            return None
        if self.name is None:
            raise InputError(
                "give the array as --distribution NAME --width W, or as --frequencies=-0.3,0.1,0.2"
            )
        if self.width is None:
            raise InputError("is needed with --distribution; give one such as --width 1", "width")
        distribution(self.name, self.width, self.cutoff, self.separation)  # Checked as typed.
        own = self.units.own_rate
        cutoff, separation = (each and own(each) for each in (self.cutoff, self.separation))
        return self.name, own(self.width), cutoff, separation

    def distribution(self) -> "Distribution | None":
        """None for listed frequencies."""
        from ..distributions import distribution

        if shape := self.shape:
            return distribution(*shape)
        return self._listed[2]

    def frequencies(self, default_n: int = 1000) -> "Floats":
        """A file's frequencies are the array, unless --n asks for another size like them."""
        from ..distributions import from_frequencies

        if (density := self.distribution()) is None:
            omega, from_file, _ = self._listed
            if self.n in (None, omega.size):
                return omega
            if not from_file:
                raise InputError(
                    f"is {self.n}, but {omega.size} frequencies are listed; omit it", "n"
                )
            density = from_frequencies(omega)
        n = default_n if self.n is None else self.n
        return density.frequencies(n, self.seed if self.draw == "random" else None)

    def gain(self, context: Context, typed: str) -> "Gain":
        from ..model import checked_gain

        if not self.units.foreign:
            return checked_gain(typed)
        if given(context, ["gain"]) and checked_gain(typed) != "limiter":
            raise InputError(f"is the limiter in --units {self.units_name}; leave it out", "gain")
        return "limiter"

    def time(self, context: Context, option: str, value: float) -> float:
        """A default is so much slow time, whatever the units."""
        return self.units.own_time(number(option, value)) if given(context, [option]) else value

    @cached_property
    def _listed(self) -> tuple["Floats", bool, "Distribution | None"]:
        """The frequencies, whether a file held them, and the density that it gave at them."""
        from ..distributions import Tabulated
        from ..model import frequencies

        written = self.listed or ""
        try:
            omega = [float(part) for part in written.split(",")]
        except ValueError:
            if not _exists(written):
                raise InputError(
                    f"{written!r} is not a list of numbers such as -0.3,0.1,0.2, nor a file",
                    "frequencies",
                ) from None
            from .frequency_file import read_frequencies

            read, density = read_frequencies(Path(written), self.rate_per_s, self.tell)
            read = frequencies(read, written)
            read = self.units.own_rate(read) if self.rate_per_s is None else read
            return read, True, None if density is None else Tabulated(read, density)
        return self.units.own_rate(frequencies(omega)), False, None


def _exists(name: str) -> bool:
    try:
        return bool(name) and Path(name).exists()
    except OSError:  # A long list with a slip in it is too long for a name.
        return False
