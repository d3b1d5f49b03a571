"""What the user or a script asked for, as the details of an event."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_MOST_SAID, _MOST_KEPT = 8, 1000
"""Values in the text, and in the details: an array may have 100,000 frequencies."""


def details_of(settings: Mapping[str, Any], knobs: Mapping[str, float]) -> dict[str, Any]:
    """`settings` have been accepted, and lead to `knobs`."""
    kept = {name: _plain(settings[name]) for name in list(settings)[:_MOST_KEPT]}
    said = _some([f"{name} = {_words(value)}" for name, value in kept.items()], len(settings))
    return {"text": f"Asked for {said}.", "settings": kept, "knobs": dict(knobs)}


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value
    numbers = np.asarray(value, float)
    return numbers.tolist() if numbers.size <= _MOST_KEPT else f"{numbers.size:,} values"


def _words(value: Any) -> str:
    if isinstance(value, list):
        return f"[{_some([_words(each) for each in value], len(value))}]"
    return value if isinstance(value, str) else f"{value:.9g}"


def _some(items: list[str], count: int) -> str:
    more = f" and {count - _MOST_SAID:,} more" * (count > _MOST_SAID)
    return ", ".join(items[:_MOST_SAID]) + more
