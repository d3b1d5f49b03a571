"""What a sweep's comments say about its frequency and its drive."""

import re

from ...util.arrays import Floats
from ..headings import PREFIXES
from .meanings import CENTRE, hertz_of

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_HERTZ = r"[kmgt]?hz"
_UNIT_OF_FREQUENCY = re.compile(
    r"(?i)(?<![a-z])(?:freq[a-z]*|f|x)\.?"
    rf"(?:[\s_]*(?:units?|axis|column|is|are|in|[:=/,(\[])){{0,4}}"
    rf"[\s_]*({_HERTZ})\b(?!\W{{0,4}}\d)|^\W*(?:units?\W+)?({_HERTZ})\b"
)
_LIMIT = re.compile(rf"(?i)(?:start|stop|cent|from|range)[^\d]{{0,20}}({_NUMBER})\s*({_HERTZ})\b")
_SETTING = re.compile(rf"(?i)([^\d]*?)({_NUMBER})[\s,;]*({_HERTZ})?")
_DRIVE = re.compile(
    r"(?i)(?<![a-z])(?:driv(?:e|ing)|exc(?:itation)?|power|amp(?:litude)?"
    r"|v_?(?:ac|in|d)|force|level)"
    r"(?![a-z])(?![\s_]*(?:freq|phase))[^\d=:(\[+-]{0,20}(?:[(\[](\w+)[)\]])?[\s=:,;]*"
    rf"({_NUMBER})\s*([a-zµμ]*)"
)
_IN_NAME = re.compile(rf"({_NUMBER})\s*([pnuµμm]?[VA](?:rms|pp|pk)?|dBm|[pnuµμm]?W)(?![a-z])")
_PREFIXED = re.compile(r"([pnuµμm]?)([VAWN](?:rms|pp|pk)?)")


def stated_unit(comments: list[str], values: Floats) -> str | None:
    """Of a frequency: "frequency in kHz", or a "START: 3.98GHz" that matches the numbers."""
    for line in reversed(comments):
        if match := _UNIT_OF_FREQUENCY.search(line[:500]):
            return match[1] or match[2]
    low, high = values.min(), values.max()
    for line in comments:
        for number, unit in _LIMIT.findall(line[:500]):
            if abs(_float(number) - (low + high) / 2) <= high - low:
                return str(unit)
    return None


def stated_centre_hz(comments: list[str]) -> float | None:
    """From a line such as "Center Frequency (Hz)  30.28E+3"."""
    for line in comments:
        named = CENTRE.search(line[:500])
        match = named and _SETTING.match(line[named.start() : 500])
        if match and (match[3] or re.search(r"(?i)freq|hz|carrier", line)):
            before = re.search(rf"(?i){_HERTZ}", match[1])
            size = hertz_of("", match[3] or (before[0] if before else "Hz")) or 1.0
            if (hertz := _float(match[2]) * size) > 0:
                return hertz
    return None


def stated_drive(comments: list[str]) -> tuple[float, str] | None:
    """The level and its unit, without a prefix."""
    for line in reversed(comments):
        if match := _DRIVE.search(line[:500]):
            return _unprefixed(_float(match[2]), match[3] or match[1] or "")
    return None


def drive_in_name(name: str) -> tuple[float, str] | None:
    """Of a column that is headed such as "R at 20 mV"."""
    match = _IN_NAME.search(name)
    return (
        _unprefixed(_float(match[1]), match[2]) if match else stated_drive([name] * ("=" in name))
    )


def _unprefixed(value: float, unit: str) -> tuple[float, str]:
    match = _PREFIXED.fullmatch(unit)
    return (value * PREFIXES[match[1]], match[2]) if match else (value, unit)


def _float(written: str) -> float:
    return float(written.replace(",", "."))
