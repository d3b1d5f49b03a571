"""Compares the output that a page shows with what a command printed."""

import re
from decimal import Decimal

_NUMBER = r"(?<![\w.])[-+−]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_CURVE = r"[▁-█]+"
_PIECES = re.compile(rf"({_NUMBER}|{_CURVE}|\s*\.\.\.\s*|\s+)")
_SHARE, _LAST_DIGITS = 0.02, 20
"""Processors and versions of NumPy round differently. A number may be off by this share, but by
no more than so many in its last digit, and always by 2 in that."""


def first_missing(shown, printed, *, numbers_vary=False):
    """The first of the lines `shown` that is not in `printed`, after those before it, or None.

    Lines may be left out or wrapped elsewhere, and `...` stands for any text.
    """
    start = 0
    for line in filter(None, (each.strip() for each in shown)):
        pattern, numbers = _pattern(line)
        for found in pattern.finditer(printed, start):
            if numbers_vary or all(map(_close, numbers, found.groups())):
                start = found.end()
                break
        else:
            return line
    return None


def _pattern(line):
    parts, numbers = [], []
    for i, piece in enumerate(_PIECES.split(line)):
        if i % 2 == 0:
            parts.append(re.escape(piece))
        elif "..." in piece:
            parts.append(".*?")
        elif piece.isspace():
            parts.append(r"\s+")
        elif re.fullmatch(_CURVE, piece):
            parts.append(_CURVE)
        else:
            parts.append(f"({_NUMBER})")
            numbers.append(piece)
    return re.compile("".join(parts), re.S), numbers


def _close(shown, printed):
    a, b = (float(each.replace("−", "-")) for each in (shown, printed))
    last_digit = 10.0 ** Decimal(shown.replace("−", "-")).as_tuple().exponent
    rounding = 2.01 * last_digit if "." in shown else 0
    return abs(a - b) <= max(min(_SHARE * abs(a), _LAST_DIGITS * last_digit), rounding)
