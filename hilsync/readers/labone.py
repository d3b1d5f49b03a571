"""What Zurich Instruments' LabOne saves: each demodulator with its own ticks and reference."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from .store import in_sequence
from .sweeps import SWEEP, swept
from .table import Table, Unread
from .variables import Variable, side_by_side

_FIELDS = ("timestamp", "x", "y", "frequency", "phase")
_UNITS = {"x": "V", "y": "V", "r": "V", "frequency": "Hz", "theta": "rad"}
_NODE = re.compile(r"(dev\d+)?.*?(demods|imps)[/_]?(\d*)[/_]sample\d*(?:[._]([a-z]+\d?))?", re.I)
_SPECTRUM = f"{SWEEP}; record a demodulator against time"
SWEEPER = re.compile(r"\W*chunk\W+timestamp\W+size\W+fieldname")


def refuse_sweeper(text: str) -> None:
    """The sweeper's CSV has the name of a stream's, and a field on each line."""
    if SWEEPER.match(text):
        raise swept()


def as_stream(table: Table, path: Path) -> Table:
    """A CSV of chunks and ticks. Only the file's name tells which signal its "value" is."""
    names = [name.lower() for name in table.names]
    if names[:2] != ["chunk", "timestamp"] or len(names) < 3:
        return table
    if "_fft_" in path.name:
        raise InputError(_SPECTRUM)
    node, units = _NODE.search(path.stem), list(table.units)
    label = _label(node, True) if node else path.stem
    if node and node[4] and names[2:] == ["value"]:
        names[2], units[2] = f"{label} {node[4]}", _UNITS.get(node[4], "")
    chunk = Unread(table.numbers[0], table.names[0], "it only counts LabOne's chunks")
    table = replace(table, names=tuple(names), units=tuple(units), unread=(chunk, *table.unread))
    return replace(table.with_columns(range(1, len(names))), label=label)


def as_traces(table: Table, titles: list[tuple[int, str]]) -> list[Table]:
    """A saved plot has one trace below another. `titles` have the first row of each."""
    devices = {node[1] for _, title in titles if (node := _NODE.search(title[title.find("/") :]))}
    tables: list[Table] = []
    for (first, title), last in zip(
        titles, [*(row for row, _ in titles[1:]), table.rows], strict=True
    ):
        lines = [line.lstrip("% ") for line in title.split("\n")]
        node = _NODE.search(lines[0][lines[0].find("/") + 1 :])
        label = _label(node, len(devices) > 1) if node else ""
        name = f"{label} {node[4]}" if node and node[4] else lines[0].split(",")[0]
        unit = re.search(r"\(([^()]*)\)\W*$", lines[-1])
        if any(each.names[1] == name for each in tables):
            raise InputError(f"has {name!r} more than once; save one measurement in each file")
        tables.append(
            replace(
                table.between(first, last),
                names=(table.names[0], name),
                units=(table.units[0], unit[1] if unit else ""),
                numbers=(2 * len(tables) + 1, 2 * len(tables) + 2),
                label=label,
            )
        )
    return tables


def demodulators(variables: list[Variable], wanted: str | None, form: str) -> list[Table]:
    """Those of an HDF5, MAT or NPZ file, unless other variables are `wanted`."""
    groups: dict[str, dict[str, Variable]] = defaultdict(dict)
    for v in variables:
        groups[v.group][v.leaf.lower()] = v
    if wanted:
        names = [f"/{name.strip().strip('/')}/" for name in wanted.split(",")]
        paths = {
            g: [f"/{g}/", f"/{g.replace('/', '.')}/", f"/{g}/".replace(".", "/")] for g in groups
        }
        groups = {g: groups[g] for n in names for g in groups if any(n in p for p in paths[g])}
    sweeps = [g for g, fields in groups.items() if _NODE.search(g) and "grid" in fields]
    others = {*sweeps, *(g for g in groups if _NODE.search(g) and "fft" in g)}
    streams = {
        g: fields for g, fields in groups.items() if g not in others and _is_stream(g, fields)
    }
    if others and not streams:
        raise swept() if sweeps else InputError(_SPECTRUM)
    nodes = {g: _NODE.search(g[g.find("dev") :] if "dev" in g else g) for g in streams}
    several = len({node[1] for node in nodes.values() if node}) > 1
    entries: dict[tuple[str, str], list[dict[str, Variable]]] = defaultdict(list)
    for group, fields in streams.items():
        node = nodes[group]
        label = _label(node, several) if node else group or "demodulator"
        entries[label, (node and node[4]) or ""].append(fields)

    listed = ", ".join(list(streams)[:12]) + ", ..." * (len(streams) > 12)
    notes = ["The devices' ticks are taken to be of one clock."] * several
    tables: list[Table] = []
    for (label, signal), chunks in entries.items():
        chunks.sort(key=lambda fields: fields["timestamp"].first())
        keys = [
            k
            for k in (("timestamp", "value") if signal else _FIELDS)
            if all(_fits(k, c) for c in chunks)
        ]
        count = tables[-1].numbers[-1] if tables else 0
        # A recording that crashed may have one field longer than the next.
        parts = [[fields[key] for key in keys] for fields in chunks]
        lengths = [min(v.length for v in part) for part in parts]
        tables.append(
            Table(
                rows=sum(lengths),
                read=in_sequence(lengths, list(map(side_by_side, parts, lengths))),
                names=tuple(f"{label} {signal}" if key == "value" else key for key in keys),
                units=tuple(_UNITS.get(signal if key == "value" else key, "") for key in keys),
                numbers=tuple(range(count + 1, count + 1 + len(keys))),
                form={"format": f"LabOne {form}", "variables": listed},
                notes=tuple(notes),
                has_variables=True,
                tick_hz=_clockbase(chunks[0]["timestamp"], variables),
                label=label,
            )
        )
    return tables


def _label(node: re.Match[str], with_device: bool) -> str:
    return f"{node[1] or '' if with_device else ''} {node[2].lower()}{node[3]}".strip()


def _fits(key: str, fields: dict[str, Variable]) -> bool:
    return key in fields and len(fields[key].shape) == 1 and fields[key].length > 1


def _is_stream(group: str, fields: dict[str, Variable]) -> bool:
    node = _NODE.search(group)
    needed = ("timestamp", "value") if node and node[4] else ("timestamp", "x", "y")
    if not (node or "frequency" in fields) or not all(_fits(key, fields) for key in needed):
        return False
    stamps = fields["timestamp"].along(0, 0, 2).real
    return bool(not (stamps % 1).any())  # Or else a script has made seconds of them.


def _clockbase(stamps: Variable, variables: list[Variable]) -> float | None:
    facts = {
        key.lower(): value for key, value in stamps.facts.items() if not isinstance(value, str)
    }
    device = re.search(r"dev\d+", stamps.name)
    nodes = [
        v for v in variables if re.search(r"(?i)clockbase(/value)?$", v.name) and 0 not in v.shape
    ]
    nodes = [v for v in nodes if device and device[0] in v.name] or nodes
    if facts.get("timebase"):
        hertz = float(f"{1 / facts['timebase']:.12g}")
    else:
        hertz = facts.get("clockbase") or (nodes[0].first() if nodes else 0.0)
    return hertz if 1 <= hertz < 1e12 else None
