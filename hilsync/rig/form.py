"""A rig file as rows of text, for a form. What the form does not show is kept as it is."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from ..errors import InputError
from ..util.text import read_text
from .schema import FORMAT

Row = dict[str, str]
COLUMNS = {
    "devices": ("name", "driver", "address", "more"),
    "oscillators": ("name", "input", "more"),
    "knobs": ("name", "output", "low", "high", "slew", "safe", "tunes"),
}
"""The cell "more" holds any other keys, as in: gain = 0.5, delay = "3 ns"."""
PLAIN = ("array", "bench", "coupling")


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
            wanted = _keys(name, self.more.get(name, ""))
            if name == "array":
                matrix = self.topology.strip().startswith("[")
                graph = _keys(name, f"w = {self.topology}")["w"] if matrix else self.topology
                wanted = {"topology": graph} | _given(carrier=self.carrier) | wanted
            _put(document, name, wanted)
        for kind in ("devices", "knobs"):
            rows = self.rows.get(kind, [])
            tables = {row["name"].strip(): _table(kind, row) for row in rows}
            if "" in tables or len(tables) < len(rows):
                raise InputError("each needs a name of its own", kind)
            _put(document, kind, tables)
        oscillators = [_table("oscillators", row) for row in self.rows.get("oscillators", [])]
        if len(oscillators) == len(document.get("oscillators", [])) > 0:
            for table, wanted in zip(document["oscillators"], oscillators, strict=True):
                _update(table, wanted)
        else:
            document.pop("oscillators", None)
            _put(document, "oscillators", oscillators)
        return tomlkit.dumps(document)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else tomlkit.item(value).as_string()


def _inline(table: dict[str, Any]) -> str:
    inline = tomlkit.inline_table()
    inline.update(table)
    return inline.as_string()[1:-1].strip()


def _keys(where: str, text: str) -> dict[str, Any]:
    try:
        return dict(tomlkit.parse(f"keys = {{{text}}}").unwrap()["keys"])
    except (TOMLKitError, RecursionError):
        raise InputError(f'{text!r} is not a list such as: a = 1, b = "2 s"', where) from None


def _given(**cells: str) -> dict[str, Any]:
    return {key: text.strip() for key, text in cells.items() if text.strip()}


def _row(kind: str, table: dict[str, Any]) -> Row:
    if kind == "knobs":
        table["low"], table["high"] = table.pop("limits", ("", ""))
    row = {key: _text(table.pop(key, "")) for key in COLUMNS[kind] if key != "more"}
    return row | {"more": _inline(table)}


def _table(kind: str, row: Row) -> dict[str, Any]:
    table = _given(**{key: row.get(key, "") for key in COLUMNS[kind] if key != "more"})
    name = table.get("name", "") if kind == "oscillators" else table.pop("name", "")
    if kind == "knobs":
        table["limits"] = [table.pop(end, "") for end in ("low", "high")]
    return table | _keys(f"{kind}.{name}", row.get("more", ""))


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
