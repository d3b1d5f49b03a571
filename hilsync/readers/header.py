"""What the lines above a table say: names, units and the sampling."""

import math
import re
from dataclasses import dataclass

from ..errors import InputError
from .clock import SECONDS
from .dialect import Dialect, Layout, plain

_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_UNIT = re.compile(r"[(\[].*[)\]]|[kmnuµμp]?[sva]|sec|seconds?|sequence|volts?", re.IGNORECASE)
_AXIS = re.compile(r"(t|time|freq|frequency)\s*([(\[].*[)\]])?", re.IGNORECASE)
_FILLER = ' \t,;|"#%-=_'
_SPELLINGS = {"value": "", "volt": "V", "volts": "V", "ampere": "A", "second": "s", "seconds": "s"}
_STATED = re.compile(
    r"(?:(?P<rate>(?:sampl(?:e|ing)|acquisition)[ _]?(?:rate|frequency)|fs)"
    r"|sampl(?:e|ing)[ _]?(?:interval|period)|delta_x|dt)"
    r"\s*(?:[(\[](?P<before>[\w/]+)[)\]])?[\s:=,;\"]+"
    r"(?P<value>\+?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![.,]?\d) ?(?P<after>[^\s,;\"]*)",
    re.IGNORECASE,
)
_HERTZ = re.compile(r"([kKMG]?)(?i:hz|sa?/s|sps|samples/s|)")
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    units: tuple[str, ...]
    rate_hz: float | None
    start_s: float


def read_header(above: list[str], beside: list[str], layout: Layout) -> Header:
    """`beside` are the first rows, for a layout that keeps its settings in a margin."""
    lines = [plain(line[:200_000]).lstrip("#% ") for line in above if line.strip(_FILLER)]
    settings = _settings(lines, layout.dialect) | _margin(beside, layout)
    names, units = _headings(_heading_lines(lines, layout), layout)
    _refuse_sweep(lines, names, settings)
    if layout.has_margin and len(names) % 2 == 0 and "source" in settings:
        names[0] = "Time"
        if 2 * len(settings["source"]) == len(names):
            names[1::2] = settings["source"]
            units[1::2] = (settings.get("vertical units", []) + units)[: len(names) // 2]
    else:
        stated = settings.get("vertical units") or settings.get("y_unit_label") or []
        signals = [i for i, name in enumerate(names) if name.lower() not in ("time", "x_value")]
        described = settings.get("channel", []) if len(stated) < len(signals) else None
        if described is not None:
            signals = [names.index(name) for name in described if name in names]
        for i, unit in zip(signals, stated, strict=True) if len(stated) == len(signals) else ():
            units[i] = units[i] or unit
    if names[0].lower() in ("time", "x_value"):
        across = settings.get("horizontal units", ["s" if "delta_x" in settings else ""])
        units[0] = units[0] or across[0].lower()
    rate_hz, start_s = _increment(lines[-2:], layout.dialect) or (_stated_rate(lines), 0.0)
    if "delta_x" in settings and len(set(settings["delta_x"])) > 1:
        raise InputError("holds channels with different sample rates; save each rate by itself")
    units = [_SPELLINGS.get(unit.lower(), unit) for unit in units]
    return Header(tuple(names), tuple(units), rate_hz, start_s)


def _settings(lines: list[str], dialect: Dialect) -> dict[str, list[str]]:
    """Lines of "key,value,value", in which the key may be repeated before each value."""
    rows = [[cell for cell in dialect.cells(line) if cell] for line in lines]
    found = {row[0].lower(): [cell for cell in row if cell != row[0]] for row in rows if row}
    return {key: values for key, values in found.items() if values}


def _margin(rows: list[str], layout: Layout) -> dict[str, list[str]]:
    settings: dict[str, list[str]] = {}
    for cells in map(layout.dialect.cells, rows if layout.has_margin else ()):
        for at in (match.start() for match in re.finditer("   n", layout.shape)):
            if len(cells) > at + 1 and cells[at]:
                settings.setdefault(cells[at].lower(), []).append(cells[at + 1])
    return settings


def _heading_lines(lines: list[str], layout: Layout) -> list[str]:
    """The last two lines, unless remarks follow a line that plainly heads the columns."""
    if layout.used[0]:  # A setting's value would pass for the first name.
        return lines[-2:]
    rows = [_heading_cells(line, layout) for line in lines[-10:]]
    for back in range(2, len(rows) + 1):
        row, below = rows[-back], rows[1 - back]
        is_setting = len(set(row)) < len(row) or any(cell[:1].isdigit() for cell in row[1:])
        if row and _AXIS.fullmatch(row[0]) and not is_setting:
            if rows[-1] and _AXIS.fullmatch(rows[-1][0]):
                break
            has_units = below and any(map(_UNIT.fullmatch, below))
            return lines[-back:][: 2 if has_units else 1]
    return lines[-2:]


def _headings(lines: list[str], layout: Layout) -> tuple[list[str], list[str]]:
    """Names from the line above the numbers, or from two lines if the lower one holds units."""
    rows = [_heading_cells(line, layout) for line in lines]
    if not rows or not rows[-1]:
        return [""] * len(layout.used), [""] * len(layout.used)
    lower = rows[-1]
    if len(rows) == 2 and rows[0] and {cell.lower() for cell in lower[1:]} == {"volt"}:
        return rows[0], lower  # Whatever the language of the first cell.
    if _UNIT.fullmatch(lower[0]) and len(rows) == 2 and rows[0]:
        alike = len(set(lower)) < len(lower) or all(map(_UNIT.fullmatch, lower))
        if alike or (len(set(rows[0])) == len(lower) and lower[0].lower() not in "av"):
            return rows[0], [cell.strip("()[] ") for cell in lower]
    matches = [(cell, _WITH_UNIT.fullmatch(cell[:200])) for cell in lower]
    return [m[1] if m else cell for cell, m in matches], [m[2] if m else "" for _, m in matches]


def _heading_cells(line: str, layout: Layout) -> list[str]:
    """A program does not always separate its names as it does its numbers."""
    width = layout.used[-1] + 1
    if layout.dialect.separator is not None:
        cells = layout.dialect.cells(line)
        if len(cells) >= width:
            return [cells[i] for i in layout.used]
    for separator in ("\t", ";", ","):
        if len(cells := Dialect(separator, ".").cells(line)) == width > 1:
            return [cells[i] for i in layout.used]
    # Keep "Time (s)" in one piece.
    spaced = Dialect(None, ".").cells(re.sub(r"(?<=[^\s)\]])\s{1,3}([(\[])", r"\1", line.strip()))
    for cells in (spaced, re.split(r"\s{2,}", line.strip())):
        if len(cells) == len(layout.shape) and layout.dialect.separator is None:
            return [cells[i] for i in layout.used]
    return []


def _increment(lines: list[str], dialect: Dialect) -> tuple[float, float] | None:
    """Rigol heads two further columns Start and Increment, and fills them in the row of units."""
    if len(lines) < 2:
        return None
    names, values = (dialect.cells(line.lower()) for line in lines)
    below = {name: dialect.number(value) for name, value in zip(names, values, strict=False)}
    step_s, start_s = below.get("increment"), below.get("start") or 0.0
    return (1 / step_s, start_s) if step_s and 1e-15 < step_s < 1e9 else None


def _stated_rate(lines: list[str]) -> float | None:
    """None unless the header gives one rate, in a known unit and with an unmistakable number."""
    rates = set()
    for match in filter(None, (_STATED.match(line.lstrip('"')) for line in lines)):
        value, unit = float(match["value"].replace(",", ".")), match["before"] or match["after"]
        if not 0 < value < math.inf or re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["value"]):
            continue
        if match["rate"] and (hertz := _HERTZ.fullmatch(unit)):
            rates.add(float(f"{value * _PREFIXES[hertz[1]]:.12g}"))
        elif not match["rate"] and (unit_s := SECONDS.get(unit.lower() or "s")):
            rates.add(float(f"{1 / (value * unit_s):.12g}"))
    return rates.pop() if len(rates) == 1 and 1e-9 < min(rates) < 1e15 else None


def _refuse_sweep(lines: list[str], names: list[str], settings: dict[str, list[str]]) -> None:
    timed = any(re.match(r"time(?!stamp)|t$", name.lower()) for name in names)
    swept = any(re.match(r"(?i)module\W+sweep", line) for line in lines)
    across = settings.get("x_dimension", []) + settings.get("horizontal units", [])
    if (swept and not timed) or {"frequency", "hz"} & {each.lower() for each in across}:
        raise InputError("is a sweep or a spectrum, not a time series; record against time")
