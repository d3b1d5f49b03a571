"""What the heading of a sweep's column says that it holds, and in which unit."""

import enum
import math
import re
from dataclasses import dataclass

from ..header import split_unit
from ..headings import PREFIXES, Part, components, names_frequency, stem_of_time, words
from ..phases import is_angle_unit

_UNIT = (
    r"[kKMGTm]?(?i:hz)|(?i:rad[/_ ]?s(?:ec)?|rad|radians?|deg|degs|degrees?|db[a-z]{0,4}|a\.u\.)|°"
    r"|[pnuµμm]?[VA][ _]?(?i:rms|pk|pp|peak)?|[pnuµμmk]?[Ws]|[pnuµμm]m|mK|V\^?2"
)
_ENDS_IN_UNIT = re.compile(rf"(.*?\S)\s*(?:,|/|_|\sin\s|\s|:)\s*({_UNIT})\.?")
_ONLY_UNIT = re.compile(rf"(?:{_UNIT})")
_NO_UNIT = {"", "-", "1", "u", "lin", "linear", "arb", "au", "none"}
_PARTS_IN_BRACKETS = re.compile(r"(?i)real|imag|re|im|mag|phase|ang|log ?mag|lin ?mag|[xyiq]")
_DRIVES = {"drive", "driving", "drv", "exc", "excitation", "force", "forcing", "actuation"}
_DRIVES_IF_STEADY = {
    *("power", "pwr", "level", "source", "output", "amp", "ampl", "amplitude", "voltage"),
    *("vac", "ac", "vin", "vd", "vdrive", "vpp", "current", "p"),
}
_NOT_DRIVES = {"dc", "vdc", "bias", "gate", "offset", "phase", "heater"}
_SIZES = {"logmag", "linmag", "gain", "transmission", "response", "signal", "power", "psd", "mlog"}
_ASIDE = {
    *("err", "error", "std", "stddev", "sigma", "var", "unc", "uncertainty", "fit", "residual"),
    *("temp", "temperature", "pressure", "field", "index", "bandwidth", "vswr", "swr", "delay"),
}
_UNITS_ASIDE = {"K", "mK", "°C", "C", "degC", "T", "mT", "mbar", "bar", "Pa", "Torr"}
_SHIFT = re.compile(r"(?i)shift|detun|offset|delta|δ|\bd_?f\b|\bf\w*\s*[-−]\s*f|relative")
CENTRE = re.compile(r"(?i)cent(er|re)|carrier|\bf_?c\b|\blo\b")
_ANGULAR = re.compile(r"(?i)omega|ω|angular")
_OVER_TWO_PI = re.compile(r"(?i)(/|over)[\s_(]*2[\s_*]*(pi|π)")
_POWER_UNIT = re.compile(r"[pnuµμmk]?W(/Hz)?|.*(\^2|²|\*\*2)\S*|[pnuµμm]?[VAm]2(/Hz)?")


class Meaning(enum.Enum):
    NONE = enum.auto()
    TIME = enum.auto()
    FREQUENCY = enum.auto()
    DRIVE = enum.auto()
    X = enum.auto()
    Y = enum.auto()
    AMPLITUDE = enum.auto()
    PHASE = enum.auto()
    ASIDE = enum.auto()
    """Known to be no response, such as a temperature or an error bar."""


_OF_PART = {
    Part.X: Meaning.X,
    Part.Y: Meaning.Y,
    Part.R: Meaning.AMPLITUDE,
    Part.THETA: Meaning.PHASE,
}


@dataclass(frozen=True)
class Heading:
    meaning: Meaning
    stem: tuple[str, ...] = ()
    """The rest of the name, which partners share."""


def name_and_unit(cell: str) -> tuple[str, str]:
    """From "f (kHz)", "f/kHz", "f_kHz", "F,Hz" or "f in kHz"."""
    cell = cell.strip().strip('"').strip()[:200]
    name, unit = split_unit(cell)
    if re.fullmatch(r"(?i)s\d\d", unit):  # "dB(S21)"
        name, unit = f"{name} {unit}", ""
    if _PARTS_IN_BRACKETS.fullmatch(unit):  # "S21(REAL)"
        return f"{name} {unit}", "dB" if unit.lower().startswith("log") else ""
    if unit:
        unit = re.sub(r"(?i)^([kmg]) (hz)$", r"\1\2", unit)
        return name, "" if unit.lower() in _NO_UNIT else unit
    if len(name) > 1 and _ONLY_UNIT.fullmatch(name):
        return "", name
    match = _ENDS_IN_UNIT.fullmatch(name)
    # "Channel A" is not in amperes.
    return (match[1], match[2]) if match and match[2] != "A" else (name, "")


def is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]|m|K", cell) or _ONLY_UNIT.fullmatch(cell))


def heading(name: str, unit: str) -> Heading:
    found = words(name)
    if name == "X_Value":  # LabVIEW's, for any axis.
        return Heading(Meaning.NONE)
    is_siemens = unit.endswith("S") and not name.lower().startswith("t")
    if stem_of_time(name, unit) is not None and unit not in _UNITS_ASIDE and not is_siemens:
        return Heading(Meaning.TIME)
    if _ASIDE & set(found) or unit in _UNITS_ASIDE:
        return Heading(Meaning.ASIDE)
    per_hertz = re.search(r"(?i)(/|√|sqrt|rt)\W*hz", unit)
    if not per_hertz and names_frequency(name, unit) and not in_decibels(name, unit):
        return Heading(Meaning.FREQUENCY)
    if _DRIVES & set(found):
        return Heading(Meaning.ASIDE if _NOT_DRIVES & set(found) else Meaning.DRIVE)
    parts = components(name, unit)
    if is_angle_unit(unit):
        return Heading(Meaning.PHASE, next((p.stem for p in parts), tuple(found)))
    if parts:
        # In "Channel A X", the letter that is also a word for the amplitude counts for less.
        part = min(parts, key=lambda p: (p.part is Part.R, p.notation != "re"))
        return Heading(_OF_PART[part.part], part.stem)
    if _SIZES & set(found) or in_decibels(name, unit) or is_power(name, unit):
        return Heading(Meaning.AMPLITUDE, tuple(w for w in found if w not in {*_SIZES, "db"}))
    return Heading(Meaning.NONE, tuple(found))


def may_be_drive(name: str, unit: str) -> bool:
    """Of a column that is constant through each sweep."""
    found = set(words(name))
    if _NOT_DRIVES & found or _ASIDE & found:
        return False
    return not name or bool((_DRIVES | _DRIVES_IF_STEADY) & found) or unit.lower() == "dbm"


def in_decibels(name: str, unit: str) -> bool:
    said = re.search(r"(?i)(?<![a-z])(db[mvc]?|log ?mag|mlog)(?![a-z])", name)
    return unit.lower().startswith("db") or (not unit and bool(said or re.search(r"\ddB", name)))


def is_power(name: str, unit: str) -> bool:
    if _POWER_UNIT.fullmatch(unit) or re.search(r"(\^|\*\*)2$|²$|\|2$|(?i:squared)", name):
        return True
    in_volts = re.match(r"[pnuµμm]?[VA]", unit)
    return bool({"power", "pwr", "psd"} & set(words(name))) and not in_volts


def is_shift(name: str) -> bool:
    return bool(_SHIFT.search(name))


def is_angular(name: str, unit: str) -> bool:
    if _OVER_TWO_PI.search(f"{name}({unit})") or "hz" in unit.lower():
        return False
    return bool(re.search(r"(?i)rad[/_ ]?s", f"{name} {unit}") or _ANGULAR.search(name))


def hertz_of(name: str, unit: str) -> float | None:
    """The size of a frequency's unit, or None if the heading gives none."""
    if is_angular(name, unit):
        prefix = re.match(r"([kMG]?)rad", unit)
        return PREFIXES[prefix[1] if prefix else ""] / (2 * math.pi)
    if unit.lower() == "rpm":
        return 1 / 60
    written = re.search(r"(?i)(?:^|[\W_\d]|freq|frequency|f)([kmgt]?)(hz)\W*$", unit or name)
    if written is None:
        return None
    # Only "mHz" is millihertz: whoever writes "mhz" or "MHZ" means the other.
    return PREFIXES["m" if written[1] + written[2] == "mHz" else written[1].upper()]
