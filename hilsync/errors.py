"""The errors that hilsync raises on purpose, and the checks behind most of them."""

import difflib
import enum
import math
import operator
from collections.abc import Callable, Collection
from typing import Any


class Remedy(enum.Enum):
    """Advice that ends a message, in the command line's words. The window has words of its own."""

    CALIBRATE = "; run `hilsync calibrate`"
    CALIBRATE_KNOBS = "; run `hilsync calibrate RIG --arm`"
    RECALIBRATE = ", or run `hilsync calibrate RIG --arm`"
    ARM = " Once the knobs are armed (--arm), hilsync disturbs it itself."
    PART = " with --from and --to"
    RESONATOR = "; `hilsync resonator` fits a resonance to it"


class HilsyncError(Exception):
    """A failure with a message for the user. The command line exits with 1.

    Every error class of hilsync derives from this one.

    Parameters
    ----------
    *message
        What went wrong, and what to do about it.

    Attributes
    ----------
    remedy
        For hilsync's own use. The advice that ends the message, if there is any.
    """

    remedy: Remedy | None = None

    def __init__(self, *message: object, remedy: Remedy | None = None) -> None:
        super().__init__(*message)
        self.remedy = remedy

    def __str__(self) -> str:
        return self.worded(self.remedy.value if self.remedy else "")

    def worded(self, advice: str) -> str:
        """For hilsync's own use. The message, with `advice` as the words for its remedy."""
        return super().__str__() + advice


class InputError(HilsyncError, ValueError):
    """A wrong argument, option or file. The command line exits with 2.

    It is both a `HilsyncError` and a `ValueError`.

    Attributes
    ----------
    field
        The argument, rig key or file that was wrong, or None. The message starts with it.
    problem
        The rest of the message.
    option
        The name of a way of reading the file that may help, or None.
    """

    def __init__(
        self,
        problem: str,
        field: str | None = None,
        *,
        option: str | None = None,
        remedy: Remedy | None = None,
    ) -> None:
        super().__init__(problem if field is None else f"{field}: {problem}", remedy=remedy)
        self.problem = problem + (remedy.value if remedy else "")
        self.field, self.option, self._cause = field, option, problem

    def restated(self, field: str | None, reword: Callable[[str], str] = str) -> "InputError":
        """For hilsync's own use. The same error, with its option and remedy, as another field's."""
        return InputError(reword(self._cause), field, option=self.option, remedy=self.remedy)


def number(field: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if isinstance(value, complex):  # NumPy's would only warn, and lose its imaginary part.
        raise InputError(f"{value} is complex; give a real number", field)
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{value!r} is not a number", field) from None
    if not math.isfinite(result):
        raise InputError(f"is {result}; give a finite number", field)
    if result < low:
        raise InputError(f"{result:g} is too small; give at least {low:g}", field)
    if result > high:
        raise InputError(f"{result:g} is too large; give at most {high:g}", field)
    return result


def positive(field: str, value: Any, high: float = math.inf) -> float:
    """`value` as a finite float above zero."""
    result = number(field, value, high=high)
    if result <= 0:
        raise InputError(f"is {result:g}; give a number above zero", field)
    return result


def whole(field: str, value: Any, low: int, high: int) -> int:
    """`value` as an integer from `low` to `high`."""
    try:
        result = (
            int(value) if isinstance(value, float) and value % 1 == 0 else operator.index(value)
        )
    except TypeError:
        raise InputError(f"{value!r} is not a whole number", field) from None
    if not low <= result <= high:
        raise InputError(f"{result} is out of range; give {low:,} to {high:,}", field)
    return result


def one_of(field: str, value: str, known: Collection[str]) -> str:
    if value not in known:
        raise InputError(f"{value!r} is not known; {suggest(str(value), known)}", field)
    return value


def suggest(word: str, known: Collection[str]) -> str:
    """The end of a sentence that offers the nearest known word, or else all of them."""
    folded = {each.casefold(): each for each in known}
    close = difflib.get_close_matches(word.casefold(), list(folded), n=1)
    return f"did you mean {folded[close[0]]!r}?" if close else f"choose from {', '.join(known)}"
