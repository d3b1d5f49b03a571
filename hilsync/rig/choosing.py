"""Which of a rig's calibrations belongs to it, or why none does."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..calibration.result import Calibration, Facts
from ..model import Model
from ..util.logs import logger
from ..util.units import quantity, with_prefix
from .facts import differences, listed, neighbours, texts

_log = logger(__name__)
_CARRIER_SHARE = 0.3
"""How far from `array.carrier` an oscillation is looked for."""
_LISTS = (
    *("names", "frequency_hz", "detuning_hz", "scale", "phase"),
    *("alphas", "rates_per_s", "time_constant_s", "poles"),
)
_MATRICES = "real", "imag", "coupling"
"""The keys of a calibration that follow the oscillators' order."""


def newest_fitting(
    calibrations: Sequence[Calibration], now: Facts
) -> tuple[Calibration | None, str | None]:
    """The calibration to use, or else what is wrong with the likeliest one.

    One that failed the test of its fit casts doubt on those before it that were never tested.
    """
    misfits, failed = [], None
    for i, each in reversed(list(enumerate(calibrations))):
        if _replaced(each, calibrations[i + 1 :]):
            continue
        if not (found := differences(each.rig or _shown_by(each, now), now)):
            if each.usable and not (failed and each.fits is None):
                _log.info("Using the calibration of %s", each.date)
                return each, None
            failed = failed or each
            continue
        _log.info("Passing over the calibration of %s: %s", each.date, listed(found))
        misfits.append((each, found))
    if failed is not None:
        return None, (
            f"the model did not describe the array in the calibration of {failed.date}, whose "
            "notes say what to mend. Set accepted = true in its table to use it all the same"
        )
    origin = now["array"]["origin"]
    alike = [misfit for misfit in misfits if misfit[0].origin == origin]
    if origin != "simulated":  # A simulator's parameters can be set without any calibration.
        alike += misfits
    return None, misfit_of(*alike[0]) if alike else None


def misfit_of(calibration: Calibration, found: Sequence[str]) -> str:
    return (
        f"the rig needs a new calibration, since that of {calibration.date} does not fit it: "
        f"{listed(found)}. Change that back"
    )


def caveat(calibration: Calibration) -> str | None:
    """What to tell whoever uses a calibration that does not fit, or that holds no facts."""
    if calibration.fits is False:
        return (
            f"The calibration of {calibration.date} is used because it was accepted, although the "
            "model did not describe the array. Its figures and predictions may be far off."
        )
    if calibration.rig:
        return None
    return (
        f"The calibration of {calibration.date} does not record its rig, so it could not be "
        "checked against the inputs, conjugate, the exact carrier, the instruments and their "
        "settings, the knobs' units, or the outputs of knobs that were held. "
        "If any has changed, calibrate again."
    )


def in_order(calibration: Calibration, names: Sequence[str]) -> Calibration:
    """The same calibration, for the same oscillators listed as in `names`."""
    if list(names) == calibration.names:
        return calibration
    order = [calibration.names.index(name) for name in names]

    def reordered(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: reordered(each, name) for name, each in value.items()}
        if key in _MATRICES and isinstance(value, list):
            return [[value[i][j] for j in order] for i in order]
        return [value[i] for i in order] if key in _LISTS and isinstance(value, list) else value

    data, topology = reordered(calibration.to_json()), calibration.topology
    rows = neighbours(calibration.names, topology)
    if neighbours(names, topology) != [rows[i] for i in order]:
        weights = Model(np.zeros(len(order)), 0, 0, 0, topology).weights.toarray()
        data["topology"] = weights[np.ix_(order, order)].tolist()
    return Calibration(**data)


def _replaced(calibration: Calibration, later: Sequence[Calibration]) -> bool:
    """One without facts must not stand in for a later one whose facts show that the rig changed."""
    return not calibration.rig and any(
        each.rig and not differences(_shown_by(calibration, each.rig), each.rig) for each in later
    )


def _shown_by(calibration: Calibration, now: Facts) -> Facts:
    """The facts of a calibration that stored none: `now`, but for what its results show."""
    c = calibration
    then = {table: dict(keys) for table, keys in now.items() if not table.startswith("oscillators")}
    array = then["array"] = then.get("array", {}) | {"origin": c.origin}
    hertz = float(np.mean(c.frequency_hz))
    if "carrier" in array:
        carrier_hz = quantity(array["carrier"], ("Hz",), "2.2 MHz")[0]
        if abs(hertz - carrier_hz) > _CARRIER_SHARE * carrier_hz:
            array["carrier"] = f"near {with_prefix(hertz, 'Hz')}"
    for name, partners in zip(c.names, neighbours(c.names, c.topology), strict=True):
        then[f"oscillators.{name}"] = now.get(f"oscillators.{name}", {}) | {"topology": partners}
    for name in c.held:
        then.setdefault(f"knobs.{name}", {})
    for name, knob in c.knobs.items():
        then.setdefault(f"knobs.{name}", {}).update(texts(output=knob.output))
    return then
