"""What the lines above a table say: names, units and the sampling."""

import re
from dataclasses import dataclass

from ..errors import InputError
from .dialect import Dialect, Layout, plain
from .headings import SECONDS
from .stated_rate import StatedRate, rate_in
from .sweeps import swept

_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_UNIT = re.compile(r"[(\[].*[)\]]|[kmnuµμp]?[sva]|sec|seconds?|sequence|volts?", re.IGNORECASE)
_AXIS = re.compile(r"(t|time|freq|frequency)\s*([(\[].*[)\]])?", re.IGNORECASE)
_FILLER = ' \t,;|"#%-=_'
_SPELLINGS = {
    "value": "",
    "-": "",
    "volt": "V",
    "volts": "V",
    "ampere": "A",
    "second": "s",
    "seconds": "s",
}
_PROBE = re.compile(r"[VvIi][a-z]?\((?![kmnuµp]?[VA]\))[^()]+\)")
"""SPICE's V(out) and I(R1), which have no unit in their brackets."""
_PART = re.compile(r"re|im|real|imag|abs|arg|angle|mag|ph", re.IGNORECASE)
_UNIT_ONLY = re.compile(r"[kmnuµμp]?[VA](rms|pk)?|deg|°|rad|dB\w*|a\.u\.")
"""Re(z1) and abs(z1) have none either."""
_SWEPT = re.compile(
    r"(?i)module\W+sweep|experiment\W+frequency sweep|[kMG]?hz\s+[SYZ]\s+(RI|MA|DB)"
)
"""By LabOne's sweeper, by Nanonis, or in a Touchstone file."""
_BARE_INTERVAL = re.compile(r"(?i)^(sample interval\W+[\d.e+-]+)[\s,;]*$")
_NOT_SIGNALS = ("comment", "x_value", "start", "increment")


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    units: tuple[str, ...]
    rate: StatedRate | None
    start_s: float | None
    empty: dict[int, str]
    """The headings above no numbers, by their places from 0."""
    lines: list[str]


def read_header(above: list[str], beside: list[str], layout: Layout) -> Header:
    """`beside` are the first rows, for a layout that keeps its settings in a margin."""
    lines = [plain(line[:200_000]).lstrip("#% ") for line in above if line.strip(_FILLER)]
    margin = _margin(beside, layout)
    settings = _settings(lines, layout.dialect) | margin
    names, units = _headings(_heading_lines(lines, layout), layout)
    _refuse_sweep(lines, names, settings)
    if names[-1] == "after_gap" and "flags" in units:
        raise InputError(
            "is an export of scope records, whose phases do not carry from row to row; "
            "give the run file"
        )
    empty = _empty(lines, names, layout)
    _name_as_sigrok(lines, names, units)
    if layout.has_margin and len(names) % 2 == 0 and "source" in settings:
        names[0] = "Time"
        if 2 * len(settings["source"]) == len(names):
            names[1::2] = settings["source"]
            units[1::2] = (settings.get("vertical units", []) + units)[: len(names) // 2]
    else:
        stated = settings.get("vertical units") or settings.get("y_unit_label") or []
        signals = [i for i, name in enumerate(names) if name.lower() not in ("time", "x_value")]
        if len(stated) > len(signals) and "delta_x" in settings:  # Some channels are unused.
            cells = next(c for c in map(layout.dialect.cells, lines[::-1]) if stated[0] in c[1:])
            stated = [(cells + [""] * len(layout.shape))[layout.used[i]] for i in signals]
        described = settings.get("channel", []) if len(stated) < len(signals) else None
        if described is not None:
            signals = [names.index(name) for name in described if name in names]
        for i, unit in zip(signals, stated, strict=True) if len(stated) == len(signals) else ():
            units[i] = units[i] or unit
    across = settings.get("horizontal units", ["s" if "delta_x" in settings else ""])
    for i, name in enumerate(names):
        if name.lower() in ("time", "x_value") and name == names[0]:
            units[i] = units[i] or across[0].lower()
    in_margin = [f"{key}: {values[0]}" for key, values in margin.items()]
    bare = [_BARE_INTERVAL.sub(rf"\1 {across[0]}", line) for line in lines if across[0] in SECONDS]
    rate, start_s = _increment(lines[-2:], layout.dialect) or (rate_in(bare or lines), None)
    rate = rate or (rate_in(in_margin) if len(names) == 1 else None)
    units = [_SPELLINGS.get(unit.lower(), unit) for unit in units]
    return Header(tuple(names), tuple(units), rate, start_s, empty, lines)


def split_unit(heading: str) -> tuple[str, str]:
    match = None if _PROBE.fullmatch(heading) else _WITH_UNIT.fullmatch(heading[:200])
    if (
        match is None
        or match[2].isdigit()
        or (_PART.fullmatch(match[1]) and not _UNIT_ONLY.fullmatch(match[2]))
    ):
        return heading, ""
    return match[1], match[2]


def _empty(lines: list[str], names: list[str], layout: Layout) -> dict[int, str]:
    for cells in map(layout.dialect.cells, lines[:-10:-1] if any(names) else ()):
        own = [cells[i] if i < len(cells) else "" for i in layout.used]
        if layout.dialect.separator and all(map(str.startswith, own, names)):
            unused = (i for i in range(len(cells)) if not layout.shape[i : i + 1].strip())
            found = {i: split_unit(cells[i])[0] for i in unused if cells[i]}
            return {i: name for i, name in found.items() if name.lower() not in _NOT_SIGNALS}
    return {}


def _name_as_sigrok(lines: list[str], names: list[str], units: list[str]) -> None:
    """It lists the channels in a comment, and heads each column with a unit or "logic"."""
    for match in filter(None, (re.match(r"; Channels \(\d+/\d+\): (.*)", line) for line in lines)):
        listed = match[1].rstrip(",").split(", ")
        first = len(names) - len(listed)
        if first >= 0 and names[first:] != listed:
            units[first:] = [name.split(" ")[0].replace("logic", "") for name in names[first:]]
            names[first:] = listed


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
            upper = [split_unit(cell) for cell in rows[0]]
            units = [
                unit or cell.strip("()[] ") for (_, unit), cell in zip(upper, lower, strict=True)
            ]
            return [name for name, _ in upper], units
    headings = [split_unit(cell) for cell in lower]
    return [name for name, _ in headings], [unit for _, unit in headings]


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
        plain_enough = layout.dialect.separator is None or (cells is not spaced and len(cells) > 1)
        if len(cells) == len(layout.shape) and plain_enough:
            return [cells[i] for i in layout.used]
    return []


def _increment(lines: list[str], dialect: Dialect) -> tuple[StatedRate, float] | None:
    """Rigol heads two further columns Start and Increment, and fills them in the row of units."""
    if len(lines) < 2:
        return None
    names, values = (dialect.cells(line.lower()) for line in lines)
    below = {name: dialect.number(value) for name, value in zip(names, values, strict=False)}
    step_s, start_s = below.get("increment"), below.get("start") or 0.0
    return (StatedRate(1 / step_s), start_s) if step_s and 1e-15 < step_s < 1e9 else None


def _refuse_sweep(lines: list[str], names: list[str], settings: dict[str, list[str]]) -> None:
    timed = any(re.match(r"time(?!stamp)|t$", name.lower()) for name in names)
    stated = any(_SWEPT.match(line) for line in lines)
    across = settings.get("x_dimension", []) + settings.get("horizontal units", [])
    if (stated and not timed) or {"frequency", "hz"} & {each.lower() for each in across}:
        raise swept()
