"""Everything that can be set, by name: knobs, and the model's parameters behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..calibration.map import OMEGA, SHARED, CalibrationMap, as_vector, with_vector
from ..errors import InputError, Remedy, number, suggest
from ..guard.knob import Knob
from ..model import Model
from ..util.arrays import Floats
from ..util.units import quantity

_MOST_STEPS, _LONGEST_STEP = 40, 0.25
"""Of Newton's method. The length is a share of a curved knob's range."""
_OTHER_STARTS = 0.75, 0.25
_CLOSE = 1e-9


@dataclass(frozen=True)
class Setpoint:
    """Where some settings lead."""

    knobs: dict[str, float]
    model: Model | None
    """The model there, if it is known."""
    tune: bool = False
    """The model has to be given to a simulator."""


@dataclass(frozen=True)
class SetpointResolver:
    """Settings are resolved from one starting point, so the same ones lead to one set point."""

    knobs: Mapping[str, Knob]
    values: Mapping[str, float | None]
    names: Sequence[str]
    """The oscillators'."""
    model: Model | None
    cal_map: CalibrationMap | None
    """With a model and no map, the source is a simulator whose parameters are set directly."""
    misfit: str | None = None
    """Why the rig's calibration cannot be used. Then only knobs can be set."""

    def known(self) -> list[str]:
        if self.model is None or self.misfit:
            return list(self.knobs)
        kinds = ("omega", "frequency") if self.cal_map else ("omega",)
        each = [f"{kind}:{name}" for kind in kinds for name in self.names]
        return list(dict.fromkeys([*self.knobs, *SHARED, *each]))

    def unit(self, name: str) -> str:
        if name in self.knobs:
            return self.knobs[name].unit
        self._index(name)
        return "Hz" if name.startswith("frequency:") else ""

    def value(self, name: str, written: float | str) -> float:
        """A text for a knob must have its unit, since "20" may be meant as millivolts."""
        unit = self.unit(name)
        try:
            if isinstance(written, str) and unit and (name in self.knobs or written[-1:].isalpha()):
                advice = f"write a number with its unit, such as 0.5{unit}"
                return quantity(written, (unit,), advice=advice)[0]
            return number(name, written)
        except InputError as error:
            raise InputError(f"{name}: {error.problem}") from None

    def resolve(self, settings: Mapping[str, float | str], checked: bool = True) -> Setpoint:
        """Parameters that are not named stay as they are, as far as there are knobs for them.

        Raises if a knob would leave its limits.
        """
        numbers = {name: self.value(name, written) for name, written in settings.items()}
        knobs = {name: value for name, value in numbers.items() if name in self.knobs}
        wanted = {
            self._index(name): self._in_model_units(name, value)
            for name, value in numbers.items()
            if name not in self.knobs
        }
        model = self.model
        if model is not None:
            vector = as_vector(model)
            if self.cal_map is None:
                vector[list(wanted)] = list(wanted.values())
            else:
                vector += self._moved(self.cal_map, knobs)
                found = self._knobs_for(self.cal_map, vector, wanted, knobs)
                vector += self._moved(self.cal_map, found)
                knobs |= found
            # What a simulator's own knobs do is not known without a calibration.
            model = (
                None
                if self.cal_map is None and knobs and not wanted
                else with_vector(model, vector)
            )
        if self.cal_map is not None and self.cal_map.moved({**self.values, **knobs}):
            model = None
        if wanted and knobs and self.cal_map is None:
            raise InputError("a simulator's knobs and parameters go together only once calibrated")
        for name, value in knobs.items() if checked else ():
            self._check(name, value, numbers)
        return Setpoint(knobs, model, tune=bool(wanted) and self.cal_map is None)

    def tuned_by(self, name: str) -> int | None:
        """The index of the parameter that a calibrated knob is there for."""
        tunes = self.knobs[name].tunes
        if tunes is None or self.cal_map is None or name not in self.cal_map.knobs:
            return None
        return SHARED.index(tunes) if tunes in SHARED else OMEGA + int(tunes.partition(":")[2])

    def _start(self, name: str) -> float:
        return self.values[name] or 0.0

    def _index(self, name: str) -> int:
        kind, _, oscillator = name.partition(":")
        parameter = name in SHARED or (kind in ("omega", "frequency") and oscillator)
        if parameter and self.misfit:
            raise InputError(f"{name} cannot be set: {self.misfit}", remedy=Remedy.RECALIBRATE)
        if parameter and (self.model is None or (kind == "frequency" and self.cal_map is None)):
            raise InputError(f"{name} can be set only on a calibrated rig", remedy=Remedy.CALIBRATE)
        if not parameter or (oscillator and oscillator not in self.names):
            if not (known := self.known()):
                raise InputError(f"{name!r} names a knob, but the rig has none")
            raise InputError(f"{name!r} is no knob or parameter; {suggest(name, known[:200])}")
        return OMEGA + list(self.names).index(oscillator) if oscillator else SHARED.index(name)

    def _in_model_units(self, name: str, value: float) -> float:
        if self.cal_map is not None and name.startswith("frequency:"):
            return (value - self.cal_map.centre_hz) / self.cal_map.hertz_per_omega
        return value

    def _moved(self, cal_map: CalibrationMap, knobs: Mapping[str, float]) -> Floats:
        """The change of the parameters, if knobs go from where they are to these values."""
        change = np.zeros(OMEGA + cal_map.base.size)
        for name in (name for name in knobs if name in cal_map.knobs):
            change += cal_map.effect(name, knobs[name]) - cal_map.effect(name, self._start(name))
        return change

    def _knobs_for(
        self,
        cal_map: CalibrationMap,
        now: Floats,
        wanted: dict[int, float],
        fixed: Mapping[str, float],
    ) -> dict[str, float]:
        """Several knobs for one parameter share the change, by the size of their ranges."""
        if not wanted:
            return {}
        free = {
            name: row
            for name in self.knobs
            if name not in fixed and (row := self.tuned_by(name)) is not None
        }
        for row in wanted.keys() - set(free.values()):
            what = SHARED[row] if row < OMEGA else f"frequency:{self.names[row - OMEGA]}"
            raise InputError(f'no calibrated knob is free to set {what}; give one tunes = "{what}"')
        rows = sorted(set(free.values()))
        change = np.array([wanted.get(row, now[row]) - now[row] for row in rows])
        low, high = np.transpose([self.knobs[name].limits for name in free])
        start = np.array([self._start(name) for name in free])
        curved = np.array([cal_map.is_curved(name) for name in free])
        best = None
        # A curved knob may have no slope where it stands, or reach the goal on its other side.
        for place in (None, *_OTHER_STARTS) if curved.any() else (None,):
            values = start if place is None else np.where(curved, low + place * (high - low), start)
            for _ in range(_MOST_STEPS):
                knobs = dict(zip(free, values.tolist(), strict=True))
                miss = change - self._moved(cal_map, knobs)[rows]
                if np.abs(miss).max() < _CLOSE:
                    if ((low <= values) & (values <= high)).all():
                        return knobs
                    best = best or knobs
                    break
                slopes = np.transpose([cal_map.slope(*each)[rows] for each in knobs.items()])
                shares = np.linalg.lstsq(slopes * (high - low), miss, rcond=1e-6)[0]
                longest = np.abs(shares[curved]).max(initial=0)
                values = values + shares * (high - low) / max(1, longest / _LONGEST_STEP)
        if best is None:
            raise InputError("the calibration shows no knob that can make this change")
        return best

    def _check(self, name: str, value: float, settings: Mapping[str, float]) -> None:
        knob = self.knobs[name]
        (low, high), unit = knob.limits, f" {knob.unit}".rstrip()
        if name not in settings and not low <= value <= high:
            asked = ", ".join(f"{each} = {x:.9g}" for each, x in settings.items())
            raise InputError(
                f"{asked} needs knob {name} at {value:.4g}{unit}, "
                f"outside its limits of {low:g} to {high:g}{unit}"
            )
        knob.allowed(value)
