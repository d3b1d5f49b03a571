"""A rig file as rows of text, for a form. What the form does not show is kept as it is."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from ..errors import InputError
from ..guard.plausible import check_size
from ..util.text import read_text
from ..util.units import quantity
from .cells import keys, unquoted
from .schema import FORMAT, KNOB_UNITS

Row = dict[str, str]
COLUMNS = {
    "devices": ("name", "driver", "address", "more"),
    "oscillators": ("name", "input", "more"),
    "knobs": ("name", "output", "low", "high", "slew", "safe", "tunes"),
}
"""The cell "more" holds any other keys, as in: gain = 0.5, delay = "3 ns"."""
PLAIN = ("array", "bench", "coupling")


@dataclass(frozen=True)
class Place:
    """A cell, a field of a table in `PLAIN`, or with no column, a whole table of rows."""

    table: str
    row: int | None
    column: str


@dataclass
class RigForm:
    topology: str = "chain"
    carrier: str = ""
    more: dict[str, str] = field(default_factory=dict)
    """The other keys of each table in `PLAIN`."""
    rows: dict[str, list[Row]] = field(default_factory=dict)
    original: str = f"format = {FORMAT}\n"

    @classmethod
    def read(cls, path: Path) -> "RigForm":
        """It need not be a valid rig, so that a mistake can be mended in the form."""
        text = read_text(path, 16 << 20)
        try:
            data = tomlkit.parse(text).unwrap()
            array = data.setdefault("array", {})
            topology = array.pop("topology", "chain")
            form = cls(_text(topology), str(array.pop("carrier", "")), original=text)
            form.more = {name: _inline(data.get(name, {})) for name in PLAIN}
            for kind in COLUMNS:
                found = data.get(kind, [])
                named = (
                    found
                    if isinstance(found, list)
                    else [{"name": k} | v for k, v in found.items()]
                )
                form.rows[kind] = [_row(kind, dict(table)) for table in named]
        except (TOMLKitError, AttributeError, TypeError, ValueError, RecursionError) as error:
            raise InputError(f"cannot be shown in the form: {error}", str(path)) from None
        return form

    def text(self) -> str:
        document: Any = tomlkit.parse(self.original)
        for name in PLAIN:
            wanted = keys(name, self.more.get(name, ""))
            if name == "array":
                graph: Any = unquoted(self.topology, "topology")
                if graph.startswith("["):
                    graph = _matrix(graph)
                wanted = {"topology": graph} | _given(carrier=self.carrier) | wanted
            _put(document, name, wanted)
        for kind in ("devices", "knobs"):
            rows = self.rows.get(kind, [])
            tables: dict[str, Any] = {}
            for number, row in enumerate(rows, 1):
                if not (name := row["name"].strip()) or name in tables:
                    raise InputError("each needs a name of its own", f"{kind}[{number}].name")
                tables[name] = _table(kind, row, f"{kind}.{name}")
            _put(document, kind, tables)
        oscillators = [
            _table("oscillators", row, f"oscillators[{number}]")
            for number, row in enumerate(self.rows.get("oscillators", []), 1)
        ]
        if len(oscillators) == len(document.get("oscillators", [])) > 0:
            for table, wanted in zip(document["oscillators"], oscillators, strict=True):
                _update(table, wanted)
        else:
            document.pop("oscillators", None)
            _put(document, "oscillators", oscillators)
        return tomlkit.dumps(document)

    def place_of(self, key: str) -> Place | None:
        """Where the form shows a key of the rig file, such as "knobs.a.safe"."""
        table = re.split(r"[.\[]", key)[0]
        if table in PLAIN:
            own = (name for name in ("topology", "carrier") if _within(key, f"array.{name}"))
            return Place(table, None, next(own, "more"))
        if table not in COLUMNS:
            return None
        found = [
            (len(start), number)
            for number, row in enumerate(self.rows.get(table, []))
            for start in (f"{table}[{number + 1}]", f"{table}.{row.get('name', '').strip()}")
            if _within(key, start)
        ]
        if not found:
            return Place(table, None, "")
        length, number = max(found)  # The longest, since a name may have a dot in it.
        column = key[length + 1 :]
        if table == "knobs" and _within(column, "limits"):
            column = "high" if _is_limit(self.rows[table][number].get("low", "")) else "low"
        other = "more" if "more" in COLUMNS[table] else "name"
        return Place(table, number, column if column in COLUMNS[table] else other)


def _within(key: str, start: str) -> bool:
    return key == start or key.startswith((f"{start}.", f"{start}["))


def _is_limit(text: str) -> bool:
    try:
        check_size(*quantity(unquoted(text, "low"), KNOB_UNITS), text)
    except InputError:
        return False
    return True


def _matrix(text: str) -> Any:
    try:
        return keys("", f"topology = {text}")["topology"]
    except InputError:
        problem = f"{text!r:.60} is not a matrix such as [[0, 1], [1, 0]]"
        raise InputError(problem, "array.topology") from None


def _text(value: Any) -> str:
    return value if isinstance(value, str) else tomlkit.item(value).as_string()


def _inline(table: dict[str, Any]) -> str:
    inline = tomlkit.inline_table()
    inline.update(table)
    return inline.as_string()[1:-1].strip()


def _given(**cells: str) -> dict[str, Any]:
    """A name is taken as it stands, since no message suggests one."""
    bare = {k: text.strip() if k == "name" else unquoted(text, k) for k, text in cells.items()}
    return {key: text for key, text in bare.items() if text}


def _row(kind: str, table: dict[str, Any]) -> Row:
    if kind == "knobs":
        table["low"], table["high"] = table.pop("limits", ("", ""))
    row = {key: _text(table.pop(key, "")) for key in COLUMNS[kind] if key != "more"}
    return row | {"more": _inline(table)}


def _table(kind: str, row: Row, where: str) -> dict[str, Any]:
    table = _given(**{key: row.get(key, "") for key in COLUMNS[kind] if key != "more"})
    if kind != "oscillators":
        table.pop("name", "")
    if kind == "knobs":
        table["limits"] = [table.pop(end, "") for end in ("low", "high")]
    return table | keys(where, row.get("more", ""))


def _put(parent: Any, key: str, wanted: Any) -> None:
    if not wanted:
        parent.pop(key, None)
    elif isinstance(wanted, dict) and isinstance(parent.get(key), dict):
        _update(parent[key], wanted)
    else:
        parent[key] = wanted


def _update(table: Any, wanted: dict[str, Any]) -> None:
    """Only what differs is touched, so comments stay."""
    for key in [key for key in table if key not in wanted]:
        del table[key]
    for key, value in wanted.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _update(table[key], value)
        elif key not in table or table[key] != value:
            table[key] = value
