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

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_WORD = "[A-Za-zµμ]{1,20}"
_QUANTITY = re.compile(rf"({_NUMBER})\s*({_WORD}(?: ?/ ?{_WORD})?)?")


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    registry.load_definitions(_DEFINITIONS.splitlines())
    return registry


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
        try:
            value = float(_registry().Quantity(float(match[1]), match[2]).to(unit).magnitude)
        except (AttributeError, TypeError, ValueError):  # Pint's unknown and unfitting units.
            continue
        if math.isfinite(value):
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
