"""What is typed into a form's cell, read so that a message's advice can be copied as it stands.

Messages are worded for the rig file, where a text has quotes. A cell needs none, and takes them.
"""

import re
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from ..errors import InputError

_QUOTED = re.compile(r"""(["'“‘„])([^"“”„]*)["'”’“]""")
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)
_LONGEST = 1 << 20
"""Characters of a cell that is not TOML, beyond which no meaning is looked for."""


def unquoted(text: str, key: str = "") -> str:
    """Without quotes around it, nor `key =` before it."""
    before, equals, after = text.partition("=")
    text = (after if equals and key and before.strip() == key else text).strip()
    return match[2].strip() if (match := _QUOTED.fullmatch(text)) else text


def keys(where: str, text: str) -> dict[str, Any]:
    """`a = 1, b = "2 s"` as a table. A text may go without its quotes, as in `b = 2 s`."""
    if (table := _toml(f"{{{text}}}")) is not None:
        return dict(table)
    pairs = _pairs(text) if len(text) <= _LONGEST else [text]
    if (table := _toml(f"{{{', '.join(map(_as_toml, pairs))}}}")) is None:
        raise InputError(f'{text!r:.80} is not a list such as: a = 1, b = "2 s"', where)
    return dict(table)


def _toml(value: str) -> Any:
    """None if it is not one."""
    try:
        return tomlkit.parse(f"value = {value}").unwrap()["value"]
    except (TOMLKitError, RecursionError):
        return None


def _pairs(text: str) -> list[str]:
    """Split at the commas that are in no quotes or brackets."""
    if (text := text.strip()).startswith("{") and text.endswith("}"):
        text = text[1:-1]
    pairs: list[list[str]] = [[]]
    depth = 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            pairs.append([])
        else:
            pairs[-1].append(token)
    return [pair for tokens in pairs if (pair := "".join(tokens).strip())]


def _as_toml(pair: str) -> str:
    key, equals, value = map(str.strip, pair.partition("="))
    # A second "=" outside quotes is a forgotten comma, and must not become part of a text.
    plain = _QUOTED.fullmatch(value) or not re.search(r"""^[\[{]|["=]""", value)
    if equals and value and plain and _toml(value) is None:
        return f"{key} = {tomlkit.string(unquoted(value)).as_string()}"
    return pair
