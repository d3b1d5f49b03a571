"""What was taken out of a run's amplitudes, as an event of kind "readout".

A run that has none was corrected for nothing, or is too old to say.
"""

from dataclasses import astuple
from typing import Any

import numpy as np

from ..interfaces.data import Correction, Passband
from ..util.arrays import Array

KIND = "readout"


def is_trivial(correction: Correction) -> bool:
    unmixed = correction.crosstalk is not None
    return not (unmixed or any(correction.filters) or np.any(correction.gain != 1))


def details_of(correction: Correction) -> dict[str, Any]:
    done = {"the filter": correction.passband, "cross-talk": correction.crosstalk}
    undone = " and ".join(what for what, given in done.items() if given is not None)
    return {
        "text": f"Corrected for {undone}." if undone else "Not corrected for filter or cross-talk.",
        "filters": correction.filters,
        "passband_hz": correction.passband and astuple(correction.passband),
        "crosstalk": None if correction.crosstalk is None else _parts(correction.crosstalk),
        "gain": _parts(correction.gain),
    }


def correction_from(details: dict[str, Any], n: int) -> Correction:
    """Raises LookupError, TypeError or ValueError if the details are not of `n` channels."""
    filters = tuple(each and (float(each[0]), int(each[1])) for each in details["filters"])
    band, crosstalk = details["passband_hz"], details["crosstalk"]
    gain = np.broadcast_to(_whole(details["gain"]), n)
    if len(filters) not in (0, n) or not gain.all():
        raise ValueError
    return Correction(
        filters,
        band and Passband(*map(float, band)),
        crosstalk and _whole(crosstalk).reshape(n, n),
        gain,
    )


def _parts(values: Array | float) -> dict[str, Any]:
    return {"real": np.asarray(values).real.tolist(), "imag": np.asarray(values).imag.tolist()}


def _whole(parts: dict[str, Any]) -> Array:
    return np.asarray(np.array(parts["real"], float) + 1j * np.array(parts["imag"], float))
