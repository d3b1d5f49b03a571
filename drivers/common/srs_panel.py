"""The settings of an SRS lock-in: each one read back, and then watched."""

import math
from collections import deque

from hilsync.interfaces.instruments import LinkError

from .link import Link


class Panel:
    """Nearly every reply is a bare number, so one that is out of step looks like any other.

    Each reading therefore ends with `pair`, a question whose answer has another shape.
    """

    def __init__(self, link: Link, pair: str) -> None:
        self.link, self._pair = link, pair
        self._watched: deque[tuple[str, list[float], float]] = deque()

    def read(self, *questions: str, each: int = 1) -> list[float]:
        values = [value for question in questions for value in self.link.numbers(question, each)]
        self.link.numbers(self._pair, 2)
        return values

    def choice(self, question: str, choices: int) -> int:
        if (value := self.read(question)[0]) not in range(choices):
            raise self.link.nonsense(question, f"{value:g}")
        return int(value)

    def set(self, command: str) -> None:
        """`command` is "NAME value", or "NAME index,value,value"."""
        index, *values = command.split()[1].split(",")
        question, wanted = question_for(command), [float(value) for value in values or [index]]
        self.link.write(command)
        if (found := self.read(question, each=len(wanted))) != wanted:
            raise LinkError(f"after {command}, {question} gives {_listed(found)}")
        self._watched.append((question, wanted, 0.0))

    def watch(self, question: str, tolerance: float = 0.0) -> float:
        found = self.read(question)
        self._watched.append((question, found, tolerance))
        return found[0]

    def forget(self) -> None:
        self._watched.clear()

    def audit(self, everything: bool, excused: str | None = None) -> None:
        """Look at the next setting in turn: all at once would leave a hole among snapshots."""
        for _ in range(len(self._watched) if everything else 1):
            question, known, tolerance = self._watched[0]
            self._watched.rotate(-1)
            if question == excused:
                continue
            found = self.link.numbers(question, len(known))
            if not all(
                math.isclose(a, b, rel_tol=tolerance) for a, b in zip(found, known, strict=True)
            ):
                raise LinkError(
                    f"a setting changed: {question} gave {_listed(known)}, "
                    f"and now gives {_listed(found)}"
                )


def question_for(command: str) -> str:
    """What reads back the setting that `command` makes."""
    name, arguments = command.split()
    index, comma, _ = arguments.partition(",")
    return f"{name}? {index}" if comma else f"{name}?"


def _listed(values: list[float]) -> str:
    return ",".join(f"{value:.12g}" for value in values)
