"""SCPI's headers and arguments."""

import math
import re
from collections.abc import Callable
from typing import Any

Parser = Callable[[str], Any]

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([NUMK]?)(V|A|S|HZ|DEG|OHM)?")
_PREFIXES = {"": 1.0, "N": 1e-9, "U": 1e-6, "M": 1e-3, "K": 1e3}
_ERRORS = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
}


class Rejected(Exception):
    """A command that the instrument does not carry out. A rejected query gets no reply."""

    def __init__(self, code: int = -222) -> None:
        self.code, self.text = code, _ERRORS[code]

    @property
    def is_syntax(self) -> bool:
        return self.code > -200


def short(word: str) -> str:
    return re.sub("[a-z]", "", word)


def header(pattern: str) -> re.Pattern[str]:
    """Matches ":" and a header. Capitals are the short form, [] is optional, # is a suffix."""

    def translate(token: re.Match[str]) -> str:
        text = token[0]
        if text[0].isalpha():
            return f"(?:{text}|{short(text)})"
        return {"[": "(?:", "]": ")?", "#": r"(\d{0,6})"}.get(text, re.escape(text))

    rooted = pattern if pattern.startswith((":", "[:")) else f":{pattern}"
    return re.compile(re.sub(r"[A-Za-z][A-Za-z_]*|.", translate, rooted), re.IGNORECASE)


def split(text: str, separator: str) -> list[str]:
    """The parts that are not empty. A separator within quotes is text."""
    parts = re.findall(rf"""(?:"[^"]*"|'[^']*'|[^{separator}])+""", text)
    return [part.strip() for part in parts if part.strip()]


def block(payload: bytes, digits: int = 0) -> bytes:
    """An IEEE 488.2 definite-length block."""
    length = str(len(payload)).zfill(digits)
    return f"#{len(length)}{length}".encode() + payload


def real(low: float = -math.inf, high: float = math.inf) -> Callable[[str], float]:
    def parse(text: str) -> float:
        word = text.upper()
        if match := _NUMBER.fullmatch(word):
            mega = match[2] == "M" and match[3] in ("HZ", "OHM")
            value = float(match[1]) * (1e6 if mega else _PREFIXES[match[2]])
        elif word in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
            value = low if word.startswith("MIN") else high
        else:
            raise Rejected(-104)
        if not (low <= value <= high and math.isfinite(value)):
            raise Rejected
        return value

    return parse


def whole(low: int, high: int) -> Callable[[str], int]:
    return lambda text: round(real(low, high)(text))


def choice(*words: str) -> Callable[[str], str]:
    """Gives the short form."""

    def parse(text: str) -> str:
        for word in words:
            if text.upper() in (word.upper(), short(word)):
                return short(word)
        raise Rejected(-224)

    return parse


def coded(*words: str) -> Callable[[str], int]:
    """A keyword or its place in the list, which is what it gives."""

    def parse(text: str) -> int:
        if not text[0].isalpha():
            return whole(0, len(words) - 1)(text)
        return [short(word) for word in words].index(choice(*words)(text))

    return parse


switch = coded("OFF", "ON")
