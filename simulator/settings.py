"""The keys of a rig file that describe a simulated array."""

from contextlib import suppress
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from hilsync.distributions import distribution
from hilsync.errors import InputError, number
from hilsync.interfaces.instruments import Wiring
from hilsync.interfaces.tables import Delay, SampleRate, Table
from hilsync.model import Gain, Model, checked_gain, frequencies
from hilsync.util.arrays import Floats

CARRIER_HZ = 2.2e6
_MOST = {"duffing": 256, "amplitude": 10_000}
_OneOrEach = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
_Noise = Annotated[float, Field(ge=0, le=10)]
Quality = Annotated[float, Field(ge=10, le=1e7)]
_Rate = Annotated[float, Field(ge=0.01, le=100)]
_Factor = Annotated[float, Field(ge=-100, le=100)]
_Degrees = Annotated[float, Field(ge=-360, le=360)]


def _numbers(written: Any) -> float | list[float]:
    """One number stays one, so that the facts stored about a rig hold it as it was written."""
    listed = isinstance(written, list)
    values = written if listed else [written]
    if any(isinstance(each, bool | str) for each in values):
        raise InputError(f"is {written!r:.60}; give a number, or a list of numbers")
    return [number("", each) for each in values] if listed else number("", written)


def _gain(written: Any) -> Gain:
    if not isinstance(written, bool):
        with suppress(InputError):
            return checked_gain(written)
    raise InputError(f'is {written!r:.60}; give "vdp", "limiter", "soft" or a number from 0 to 1')


class ArraySettings(Table):
    """What the simulator and the emulated bench have in common."""

    frequencies: list[float] | None = None
    distribution: str = "tophat"
    width: float = 0.5
    cutoff: float | None = None
    draw: Literal["quantiles", "random"] = "quantiles"
    alpha: Annotated[float | list[float], BeforeValidator(_numbers)] = 1.5
    beta: float = 0.05
    K: float = 0.0
    gain: Annotated[Gain, BeforeValidator(_gain)] = "vdp"
    rates: Annotated[list[_Rate], _OneOrEach] = [1.0]
    edges: list[list[_Factor]] | None = None
    """[n][m] multiplies the W that the rig declares, for the edge that acts on n from m."""
    edge_phases: list[list[_Degrees]] | None = None
    start: str = "random"
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0

    thermal_noise: Annotated[float, Field(ge=0, le=0.5)] = 0.002
    drift: _Noise = 0.001
    drift_time: Annotated[float, Field(gt=0)] = 5000.0
    readout_noise: _Noise = 0.01
    channel_gain: Annotated[list[Annotated[float, Field(ge=-1e3, le=1e3)]], _OneOrEach] = [1.0]
    channel_delay: Annotated[list[Delay], _OneOrEach] = [0.0]

    def build_model(self, n: int, topology: Any) -> Model:
        if self.frequencies is not None:
            for key in {"distribution", "width", "cutoff", "draw"} & self.model_fields_set:
                raise InputError("cannot be combined with `frequencies`; remove one", key)
            omega = frequencies(self.frequencies, "frequencies")
        else:
            spread = distribution(self.distribution, self.width, self.cutoff)
            omega = spread.frequencies(n, self.seed if self.draw == "random" else None)
            if topology != "all":  # Nobody builds a chain in order of frequency.
                omega = np.random.default_rng([self.seed, 2]).permutation(omega)
        return self._model_at(omega, topology)

    def each(self, key: str, n: int) -> Floats:
        """A setting that has one value for all channels, or one for each."""
        values = np.atleast_1d(getattr(self, key))
        if len(values) not in (1, n):
            raise InputError(f"has {len(values)} values; give one, or one for each of {n}", key)
        return np.broadcast_to(np.array(values, float), n)

    def _model_at(self, omega: Floats, topology: Any) -> Model:
        n = omega.size
        if self.edges is not None or self.edge_phases is not None:
            turn = np.exp(1j * np.radians(self._matrix("edge_phases", n, 0.0)))
            factors = self._matrix("edges", n, 1.0) * turn
            topology = Model(omega, 0, 0, 0, topology).weights.toarray() * factors
        alpha = self.each("alpha", n) if isinstance(self.alpha, list) else self.alpha
        rates = self.each("rates", n)
        return Model(omega, alpha, self.beta, self.K, topology, self.gain, rates=rates)

    def _matrix(self, key: str, n: int, default: float) -> Floats | float:
        if (rows := getattr(self, key)) is None:
            return default
        if len(rows) != n or any(len(row) != n for row in rows):
            raise InputError(f"must be {n} rows of {n} numbers, a row for each oscillator", key)
        return np.array(rows, float)


class SimulatorSettings(ArraySettings):
    """A `driver = "simulator"` table."""

    equation: Literal["duffing", "amplitude"] = "duffing"
    n: Annotated[int, Field(ge=1)] | None = None
    quality: Quality = 4000.0
    sample_rate: SampleRate | None = None
    speed: Annotated[float, Field(gt=0, le=1e6)] | None = None
    adc_bits: Annotated[int, Field(ge=2, le=16)] = 14
    adc_range: Annotated[float, Field(ge=1e-3, le=1e4)] = 4.0

    def model(self, wiring: Wiring) -> Model:
        return self.build_model(self._size(wiring), wiring.topology)

    def _size(self, wiring: Wiring) -> int:
        highest = max(wiring.channels, default=0)
        n, key = (self.n, "n") if self.n else (highest or 8, "input")
        if self.frequencies is not None:
            if self.n not in (None, len(self.frequencies)):
                raise InputError(
                    f"is {self.n}, but {len(self.frequencies)} frequencies are listed", "n"
                )
            n, key = len(self.frequencies), "n" if self.n else "frequencies"
        if n > _MOST[self.equation]:
            raise InputError(
                f"{n:,} oscillators are too many to run live: the limits are "
                f'{_MOST["duffing"]}, or {_MOST["amplitude"]} with equation = "amplitude"; '
                "`hilsync simulate` takes more",
                key,
            )
        if highest > n > 0:
            raise InputError(
                f"an input names channel {highest}, but the simulator has {n}", "input"
            )
        return n
