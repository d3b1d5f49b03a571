"""Lines of numbers, as a microcontroller prints them, and how to tell a sound one."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

LONGEST_LINE = 4096

_LINE_END = re.compile(rb"[\r\n]")
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_FIELD = re.compile(
    rf"(?:([A-Za-z_]\w*)[ \t]*[:=][ \t]*)?({_NUMBER})(?:[ \t]*([,;])[ \t]*|[ \t]+|\Z)", re.ASCII
)
_WORD = re.compile(r"[A-Za-z]{2,}")
_RULE = re.compile(r"[-=*#_]{3,}")
_FAILED_NUMBERS = "nan inf ovf"
"""What Arduino's `print` makes of a float that it cannot write."""
_LARGEST = 1e30
"""No board prints more, and sums and slopes of such numbers would overflow."""


class Splitter:
    """Drops the first line, whose start may be missing, and empty ones."""

    def __init__(self) -> None:
        self._rest, self._begun = b"", False

    def feed(self, data: bytes) -> list[str]:
        *lines, rest = _LINE_END.split(self._rest + data)
        self._rest = rest[: LONGEST_LINE + 1]  # Enough to be refused as too long.
        if lines and not self._begun:
            lines, self._begun = lines[1:], True
        return [line[: LONGEST_LINE + 1].decode("latin-1") for line in lines if line.strip(b" \t")]


@dataclass(frozen=True)
class Row:
    labels: tuple[str, ...]
    separators: tuple[str, ...]
    """After each number: a comma, a semicolon, or "" for spaces and tabs."""
    texts: tuple[str, ...]
    numbers: tuple[float, ...]

    @property
    def decimals(self) -> tuple[int, ...]:
        return tuple(len(text.partition(".")[2]) for text in self.texts)


def parse(line: str) -> Row | None:
    """None unless the whole line is finite numbers, each with or without a label."""
    if len(line) > LONGEST_LINE:
        return None
    line, fields, at = line.strip(" \t"), [], 0
    while match := _FIELD.match(line, at):
        fields.append(match.groups(""))
        at = match.end()
    if not fields or at < len(line):
        return None
    labels, texts, separators = zip(*fields, strict=True)
    numbers = tuple(map(float, texts))
    return (
        Row(labels, separators, texts, numbers) if all(abs(x) < _LARGEST for x in numbers) else None
    )


@dataclass(frozen=True)
class Layout:
    """What all of a board's samples have in common. The more that is, the more damage shows."""

    labels: tuple[str, ...]
    separators: tuple[str, ...]
    decimals: tuple[int, ...] | None
    """For a board that prints a fixed number of them."""

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Layout":
        """The commonest layout, counted in numbers so that short debug lines cannot outvote it."""
        votes = Counter((row.labels, row.separators) for row in rows)
        shape = max(votes, key=lambda shape: votes[shape] * len(shape[0]))
        rows = [row for row in rows if (row.labels, row.separators) == shape]
        decimals, count = Counter(row.decimals for row in rows).most_common(1)[0]
        # "%g" drops trailing zeros, so a few of its lines can look fixed by chance.
        padded = any(re.search(r"\.\d+0$", text) for row in rows for text in row.texts)
        fixed = count >= 0.9 * len(rows) if padded else count == len(rows) >= 100
        return cls(*shape, decimals if fixed else None)

    @property
    def width(self) -> int:
        return len(self.labels)

    def fits(self, row: Row) -> bool:
        same = (row.labels, row.separators) == (self.labels, self.separators)
        return same and (self.decimals is None or self.decimals == row.decimals)

    def is_remark(self, line: str, timed: bool) -> bool:
        """Is this a banner or a debug line, and not the wreck of a sample?

        With a time column a mistake costs nothing, since the missing sample shows there.
        """
        if _RULE.fullmatch(line):
            return True
        ours = " ".join([*self.labels, _FAILED_NUMBERS]).lower()
        if all(word.lower() in ours for word in _WORD.findall(line)):
            return False
        printable = line.isascii() and line.expandtabs().isprintable()
        return timed or (printable and 2 * len(re.findall(_NUMBER, line)) < self.width)
