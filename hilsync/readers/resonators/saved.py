"""The comments in the file that a driven sweep saves: its format, and its notes."""

import re
from collections.abc import Sequence

from ...errors import InputError

FORMAT = 1
TITLE = f"# hilsync driven sweep (format {FORMAT}). X and Y are peak values."
_TITLE = re.compile(r"# hilsync driven sweep \(format ([^)]*)\)")


def comment(note: str) -> str:
    return f"# {' '.join(note.split())}"


def is_saved(start: str) -> bool:
    return bool(_TITLE.search(start))


def apart_from_notes(lines: Sequence[str]) -> tuple[list[str], tuple[str, ...]]:
    """The lines with hilsync's comments blanked, and its notes.

    A note names frequencies and times, which must not pass for a unit or a drive of the columns.
    """
    comments = {at: _unquoted(line) for at, line in enumerate(lines) if _is_comment(line)}
    titles = {at: match[1] for at, text in comments.items() if (match := _TITLE.match(text))}
    for written in titles.values():
        if written != str(FORMAT):
            raise InputError(
                f"is a driven sweep of format {written[:20]}, but this hilsync reads format "
                f"{FORMAT}; if the file comes from a newer one, upgrade"
            )
    notes = (text[1:].strip() for at, text in comments.items() if at not in titles)
    rest = ["" if at in comments else line for at, line in enumerate(lines)]
    return rest, tuple(dict.fromkeys(filter(None, notes)))


def _is_comment(line: str) -> bool:
    """The space tells it from a row that begins with a spreadsheet's #N/A."""
    return line.lstrip('\ufeff" ').startswith("# ")


def _unquoted(line: str) -> str:
    """A spreadsheet splits a comment into cells at its commas, quotes them and pads the row."""
    return line.replace('"', "").strip("\ufeff ,;\t\r").replace("\t", ",")
