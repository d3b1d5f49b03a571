"""Quantities as people write them: "2.2 MHz", "0.5 V/s"."""

import math
import re
from functools import cache
from typing import Any

from ..errors import InputError

# Only what a rig needs. Pint's full registry takes longer to load than the rest of a start.
_DEFINITIONS = """
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = µ- = μ- = u-
milli- = 1e-3 = m-
kilo- = 1e3 = k- = K-
mega- = 1e6 = M-
giga- = 1e9 = G-
second = [time] = s = sec
minute = 60 * second = min
hour = 3600 * second = h
hertz = 1 / second = Hz
sample = [] = S = Sa
volt = [voltage] = V
ampere = [current] = A
degree = [angle] = deg
radian = 57.29577951308232 * degree = rad
"""

_BASE_UNITS = ("Hz", "s", "V", "A", "V/s", "A/s", "deg")
_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_PREFIXES |= dict.fromkeys("µμu", 1e-6)
_PLAIN = {p + unit: (factor, unit) for p, factor in _PREFIXES.items() for unit in _BASE_UNITS}
"""Nearly all that people write, read without Pint, which takes a tenth of a start to import."""

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_WORD = "[A-Za-zµμ]{1,20}"
_QUANTITY = re.compile(rf"({_NUMBER})\s*({_WORD}(?: ?/ ?{_WORD})?)?")


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    registry.load_definitions(_DEFINITIONS.splitlines())
    return registry


def _converted(value: float, given: str, wanted: str) -> float:
    """NaN if the units do not fit."""
    if given in _PLAIN and wanted in _BASE_UNITS:
        factor, unit = _PLAIN[given]
        return value * factor if unit == wanted else math.nan
    try:
        return float(_registry().Quantity(value, given).to(wanted).magnitude)
    except (AttributeError, TypeError, ValueError):  # Pint's unknown and unfitting units.
        return math.nan


def quantity(
    written: object, units: tuple[str, ...], example: str = "", *, advice: str = ""
) -> tuple[float, str]:
    """The value of `written` in the first of `units` that it fits, and that unit."""
    advice = advice or f'write a number and its unit in quotes, such as "{example}"'
    text = str(written).strip().replace("−", "-")
    if re.search(r"\d,\d", text):
        raise InputError(f"{written!r} has a comma; use a decimal point and no separators")
    # Pint would evaluate any expression, so it sees the unit alone.
    match = _QUANTITY.fullmatch(text)
    if match is None or not math.isfinite(float(match[1])):
        raise InputError(f"{written!r} is not a finite quantity; {advice}")
    if match[2] is None:
        raise InputError(f"{written!r} has no unit; {advice}")
    for unit in units:
        if math.isfinite(value := _converted(float(match[1]), match[2], unit)):
            return value, unit
    raise InputError(f"{written!r} is not in {' or '.join(units)} (case matters); {advice}")


def prefix_for(value: float) -> tuple[float, str]:
    """The power of a thousand, and its prefix, that leaves `value` between 1 and 1000."""
    power = math.floor(math.log10(abs(value)) / 3) if value and math.isfinite(value) else 0
    power = max(-4, min(3, power))
    return 1000.0**power, ("p", "n", "µ", "m", "", "k", "M", "G")[power + 4]


def with_prefix(value: float, unit: str, digits: int = 4) -> str:
    value = float(f"{value:.{digits}g}")
    scale, prefix = prefix_for(value)
    return (
        f"{value / scale:.{max(digits, 3)}g} {prefix}{unit}" if math.isfinite(value) else "unknown"
    )
