"""A fit's parameters as the quantities that a calibration reports, with their intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..util.arrays import Array, Complexes, Floats
from .fit import Fit, Problem
from .jackknife import interval
from .parameters import ALPHA, BETA, LIMITING, POWERS, RATE, K, Part
from .result import Errors, Matrix, Response, SlopeErrors, Slopes, rounded
from .tuning import TuningCurves

_FLOOR = 2e-3
"""Windows and filters leave about this relative error, which no resampling of the data shows."""
_LARGEST = 1e6
_TABLES = ("slopes", "errors"), ("square", "square_errors"), ("cube", "cube_errors")


@dataclass(frozen=True)
class SteppedKnob:
    """A knob that was moved between the segments."""

    output: str
    at: float
    values: Floats
    tunes: str | None = None


class Quantities:
    """Three things widen the intervals that the data's own scatter gives.

    Each row of `doubts` is a shift of the parameters that the data do not rule out. Those of
    `scatter` are the shifts by a separate measurement without each group of its data. `share` is
    the least relative error.
    """

    def __init__(
        self, problem: Problem, fit: Fit, doubts: Floats, scatter: Floats, share: float
    ) -> None:
        self._problem, self._fit, self._parameters = problem, fit, problem.parameters
        self._curves, group = TuningCurves(problem, fit.x), problem.cut.group
        self.value = self._quantities(fit.x)
        trials = [self._quantities(x, group != i) for i, x in enumerate(problem.trials(fit))]
        shifted, scattered = ([self._quantities(fit.x + d) for d in ds] for ds in (doubts, scatter))
        self.error = {}
        for key, value in self.value.items():
            error = interval([each[key] for each in trials])
            if scattered:
                error = np.hypot(error, interval([each[key] for each in scattered]))
            bias = np.sqrt(sum((np.abs(each[key] - value) ** 2 for each in shifted), 0 * error))
            error = np.hypot(error + bias, self._least_error(key, max(share, _FLOOR)))
            self.error[key] = np.nan_to_num(error, nan=_LARGEST).clip(0, _LARGEST)

    def fields(self, frame_hz: float, readout: Complexes | float) -> dict[str, Any]:
        """Of a `Calibration`. The channels were divided by `readout` on their way to the fit."""
        value, error, free = self.value, self.error, self._fit.free
        gain = self._problem.cut.size * readout
        channel = value["scale"] * np.exp(1j * value["phase"]) * gain
        edges = Part.EDGE_SIZES in free or Part.EDGE_PHASES in free
        unequal = {
            "alphas": Part.ALPHAS in free,
            "rates_per_s": Part.RATES in free,
            "coupling": edges,
        }
        shared = "rate_per_s", "alpha", "beta", "K", "limiting"
        lists = "frequency_hz", "detuning_hz", "phase", "alphas", "rates_per_s"
        return {
            **{key: rounded(value[key][None])[0] for key in shared},
            **{key: rounded(value[key]) for key in ("alphas", "rates_per_s")},
            "coupling": Matrix.of(value["coupling"]),
            "unequal": [key for key, differs in unequal.items() if differs],
            "frequency_hz": (value["frequency_hz"] + frame_hz).tolist(),
            "scale": rounded(np.abs(channel)),
            "phase": rounded(np.angle(channel / channel[0])),
            "errors": Errors(
                **{key: rounded(error[key][None], 3)[0] for key in shared},  # type: ignore[arg-type]
                **{key: rounded(error[key], 3) for key in lists},  # type: ignore[arg-type]
                scale=rounded(error["scale"] * np.abs(gain), 3),
                coupling=[rounded(row, 3) for row in error["coupling"]],
            ),
        }

    def responses(self, knobs: Mapping[str, SteppedKnob]) -> dict[str, Response]:
        found = {}
        for i, (name, knob) in enumerate(knobs.items()):
            tables: dict[str, Any] = {}
            for power, (key, errors_key) in enumerate(_TABLES):
                unit = np.ptp(knob.values) ** (power + 1)
                slopes, errors = (
                    each["knobs"][power, i] / unit for each in (self.value, self.error)
                )
                if not power or slopes.any():
                    detuning_hz = rounded(self.error["knobs_detuning"][power, i] / unit, 3)
                    tables[key] = Slopes(**_slopes(slopes, 7))
                    tables[errors_key] = SlopeErrors(**_slopes(errors, 3), detuning_hz=detuning_hz)
            covered = [float(knob.values.min()), float(knob.values.max())]
            found[name] = Response(output=knob.output, at=knob.at, covered=covered, **tables)
        return found

    def _quantities(self, x: Floats, used: Any = slice(None)) -> dict[str, Array]:
        parameters, x = self._parameters, x.clip(-30, 30)
        hertz, tuning = self._curves.hertz(x, used)
        shared = np.zeros((POWERS, tuning.shape[1], 3))
        for term, coefficient in zip(parameters.terms, x[parameters.slopes], strict=True):
            shared[term.power - 1, term.knob, term.parameter - ALPHA] = coefficient
        rate = np.exp(x[RATE])
        return {
            "rate_per_s": rate,
            **{key: x[i] for key, i in {"alpha": ALPHA, "beta": BETA, "K": K}.items()},
            "limiting": x[LIMITING].clip(0, 1),
            "alphas": x[ALPHA] + x[parameters.alphas],
            "rates_per_s": rate * np.maximum(1 + x[parameters.rates], 1e-3),
            "coupling": complex(x[K], x[BETA]) * parameters.unequal_weights(x),
            "scale": np.exp(x[parameters.scale]),
            "phase": x[parameters.phase],
            "frequency_hz": hertz,
            "detuning_hz": _centred(hertz),
            "knobs": np.concatenate([shared, tuning], axis=2),
            "knobs_detuning": _centred(tuning),
        }

    def _least_error(self, key: str, share: float) -> Array | float:
        value = self.value
        if key == "frequency_hz":
            return float(
                share * value["rate_per_s"] * max(abs(float(value["alpha"])), 1) / math.tau
            )
        if key in ("beta", "K"):
            return share * math.hypot(value["beta"], value["K"])
        if key in ("alpha", "alphas"):
            return np.asarray(share * np.maximum(np.abs(value[key]), 1))
        scaled = "rate_per_s", "rates_per_s", "coupling", "scale"
        return np.asarray(share * np.abs(value[key])) if key in scaled else 0.0


def _centred(hertz: Floats) -> Floats:
    return np.asarray(hertz - hertz.mean(axis=-1, keepdims=True))


def _slopes(values: Floats, digits: int) -> dict[str, Any]:
    alpha, beta, k, *hertz = rounded(values, digits)
    return {"alpha": alpha, "beta": beta, "K": k, "frequency_hz": hertz}
