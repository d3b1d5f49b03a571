"""A calibration, as a rig file stores it under [[calibrations]]."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from ..errors import InputError
from ..estimate.correction import rescaled
from ..interfaces.data import MOST_POLES
from ..interfaces.tables import Table
from ..util.arrays import Complexes, Floats

FORMAT = 3
Facts = dict[str, dict[str, str]]
"""What a result depends on: for each table of its rig, keys and their values as text."""
_WORST_CONDITION = 100.0
_Size = Annotated[float, Field(gt=0)]
_Parameter = Annotated[float, Field(ge=-1e6, le=1e6)]


class Slopes(Table):
    """The change for each of a knob's units, or for each square or cube of them."""

    alpha: float
    beta: float
    K: float = 0.0
    frequency_hz: list[float]


class SlopeErrors(Slopes):
    detuning_hz: list[float]


class Response(Table):
    """What one knob does."""

    output: str
    at: float
    """Its value where the calibration's parameters hold."""
    covered: Annotated[list[float], Field(min_length=2, max_length=2)]
    slopes: Slopes
    errors: SlopeErrors
    square: Slopes | None = None
    square_errors: SlopeErrors | None = None
    cube: Slopes | None = None
    cube_errors: SlopeErrors | None = None
    """A curved knob has terms in these powers of its distance from `at` too."""

    def terms(self) -> list[tuple[int, Slopes, SlopeErrors | None]]:
        """Each power that the knob has, with its coefficients and their errors."""
        each = (self.slopes, self.errors), (self.square, self.square_errors)
        powers = enumerate((*each, (self.cube, self.cube_errors)), 1)
        return [(power, slopes, errors) for power, (slopes, errors) in powers if slopes]


class Matrix(Table):
    """Row n holds what acts on oscillator n, or shows in its channel."""

    real: list[list[_Parameter]]
    imag: list[list[_Parameter]]

    @classmethod
    def of(cls, values: Complexes) -> "Matrix":
        real, imag = ([rounded(row) for row in part] for part in (values.real, values.imag))
        return cls(real=real, imag=imag)

    def array(self) -> Complexes:
        return np.asarray(np.array(self.real) + 1j * np.array(self.imag))


class Filter(Table):
    """The lock-ins' filters that were undone. A channel without one has no poles."""

    time_constant_s: list[Annotated[float, Field(ge=0, le=1e6)]]
    poles: list[Annotated[int, Field(ge=0, le=MOST_POLES)]]
    centre_hz: float
    half_width_hz: _Size
    """Of the band within which they were."""


class Errors(Table):
    """Half of each 95% interval."""

    rate_per_s: float
    alpha: float
    beta: float
    K: float
    frequency_hz: list[float]
    detuning_hz: list[float]
    """Of each frequency less the mean of all, which is better known and is what decides locking."""
    scale: list[float]
    phase: list[float]
    limiting: float | None = None
    alphas: list[float] | None = None
    rates_per_s: list[float] | None = None
    coupling: list[list[float]] | None = None
    """The radius of a circle about each edge's complex value."""


class Calibration(Table):
    """The amplitude equation as it was fitted to an array, and what each knob does to it.

    It comes from `calibrate` or `calibrate_files`, and has the keys of a rig file's
    `[[calibrations]]` table. α, β and K are in model units. What a format before 3 did not measure
    is None.

    Attributes
    ----------
    fits
        Whether the model describes the data. Look at this before you use the figures.
    cause
        If it does not, the likeliest reason: "crosstalk", "filter", "offset", "wiring" or "other".
    accepted
        Whether it is to be used even though it does not fit.
    notes
        What was assumed or noticed, as sentences.
    names
        The oscillators' names, in the order of every list.
    alpha
        The pulling α, as the mean over the oscillators.
    beta
        The reactive coupling β, as the mean over the edges.
    K
        The dissipative coupling, as the mean over the edges.
    rate_per_s
        The relaxation rate, which is how many units of slow time pass in a second, as the mean over
        the oscillators.
    frequency_hz
        Each natural frequency in hertz, at vanishing amplitude and without coupling.
    scale
        Each channel's signal at an amplitude of 1, in the signal's unit.
    phase
        Each channel's phase, in radians. A channel measures scale·exp(i·phase)·z.
    errors
        Half of each figure's 95% interval, under the same name, as `errors.alpha`. Its
        `detuning_hz` is that of each frequency less the mean of all, which decides locking.
    topology
        The weights W: "all", "ring", "chain" or a matrix, as in `hilsync.Model`.
    gain
        The nearest named gain law: "vdp", "limiter" or "soft".
    limiting
        The gain law's u: 0 for van der Pol, and 1 for the limiter.
    gain_evidence
        By how many standard errors this gain law fits better than the nearest other named one.
    explained
        The share of the motion that the model accounts for, up to 1.
    alphas
        Each oscillator's α.
    rates_per_s
        Each oscillator's relaxation rate.
    coupling
        The matrix C = (K + iβ)·W, where C[n][m] acts on n from m. `coupling.array()` gives it as
        complex numbers.
    unequal
        Those of "alphas", "rates_per_s" and "coupling" whose entries the data showed to differ. The
        entries of the others were fitted as one.
    beta_sign
        Whether the sign of β is "measured", "assumed" or "unknown". On a pair, a chain or an even
        ring, inverting every second channel looks like reversing it.
    knobs
        What each stepped knob does, by its name. The figures above hold with the knob `at` a value.
        Its `slopes` are the changes of `alpha`, `beta`, `K` and each `frequency_hz` for each of its
        units, with their `errors`, over the range `covered`. A curved knob also has a `square`, and
        perhaps a `cube`, of its distance from `at`.
    held
        The value of each knob that was not stepped. The calibration says nothing of any other.
    filter
        The lock-ins' filters that were undone, with each channel's `time_constant_s` and `poles`.
        None if there were none.
    crosstalk
        The cross-talk that was undone, or None. Entry [n][m] of `crosstalk.array()` is how much of
        channel m's own signal channel n shows.
    date
        When it was made, in ISO 8601.
    origin
        Where the data came from, such as "instrument", "emulated", "simulated" or "file".
    rig
        The settings of the rig that it was measured on. It is empty for a fit to a recording, and
        in format 1.
    format
        The version of the table's format.
    """

    date: str
    origin: str
    names: Annotated[list[str], Field(min_length=2)]
    topology: Any
    gain: Literal["vdp", "limiter", "soft"]
    gain_evidence: float
    explained: float
    rate_per_s: _Size
    alpha: _Parameter
    beta: _Parameter
    K: _Parameter
    frequency_hz: list[float]
    scale: list[_Size]
    phase: list[float]
    notes: list[str] = Field(default_factory=list)
    errors: Errors
    held: dict[str, float] = Field(default_factory=dict)
    knobs: dict[str, Response] = Field(default_factory=dict)
    format: int = 1
    rig: Facts = Field(default_factory=dict)
    fits: bool | None = None
    cause: Literal["crosstalk", "filter", "offset", "wiring", "other"] | None = None
    accepted: bool = False
    limiting: Annotated[float, Field(ge=0, le=1)] | None = None
    alphas: list[_Parameter] | None = None
    rates_per_s: list[_Size] | None = None
    coupling: Matrix | None = None
    unequal: list[Literal["alphas", "rates_per_s", "coupling"]] = Field(default_factory=list)
    beta_sign: Literal["measured", "assumed", "unknown"] | None = None
    filter: Filter | None = None
    crosstalk: Matrix | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, data: Any) -> Any:
        written = data.get("format") if isinstance(data, dict) else None
        if isinstance(written, int) and written > FORMAT:
            raise InputError(f"is {written}, from a newer hilsync; upgrade", "format")
        return data

    @model_validator(mode="after")
    def _one_for_each(self) -> "Calibration":
        lists = {
            f"{prefix}{key}": getattr(table, key)
            for prefix, table in (("", self), ("errors.", self.errors))
            for key in ("frequency_hz", "scale", "phase")
        }
        lists["errors.detuning_hz"] = self.errors.detuning_hz
        for key in ("alphas", "rates_per_s"):
            lists |= {key: getattr(self, key), f"errors.{key}": getattr(self.errors, key)}
        for key in ("time_constant_s", "poles") if self.filter else ():
            lists[f"filter.{key}"] = getattr(self.filter, key)
        matrices = {"errors.coupling": self.errors.coupling}
        for key in ("coupling", "crosstalk"):
            matrices |= {f"{key}.{part}": rows for part, rows in getattr(self, key) or ()}
        for key, rows in matrices.items():
            lists |= {key: rows, **{f"{key}[{i}]": row for i, row in enumerate(rows or (), 1)}}
        for name, knob in self.knobs.items():
            for table, slopes in ((k, v) for k, v in knob if isinstance(v, Slopes)):
                lists |= {f"knobs.{name}.{table}.{k}": v for k, v in slopes if k.endswith("_hz")}
        for key, values in lists.items():
            if values is not None and len(values) != len(self.names):
                raise InputError(f"has {len(values)} values for {len(self.names)} names", key)
        return self

    @model_validator(mode="after")
    def _consistent(self) -> "Calibration":
        for key in (key for key in self.unequal if getattr(self, key) is None):
            raise InputError("is missing, though `unequal` names it", key)
        if self.crosstalk:
            balanced = rescaled(self.crosstalk.array(), 1 / np.array(self.scale))
            if not np.linalg.cond(balanced) < _WORST_CONDITION:
                raise InputError("mixes the channels too much to be undone", "crosstalk")
        return self

    @property
    def usable(self) -> bool:
        """Whether it may set knobs. One that failed the test of its fit must be `accepted`."""
        return self.fits is not False or self.accepted

    def to_json(self) -> dict[str, Any]:
        """The attributes as a dictionary of plain values, ready for `json.dump`."""
        return self.model_dump()


def rounded(values: Floats, digits: int = 7) -> list[float]:
    return [float(f"{value:.{digits}g}") + 0.0 for value in values]
