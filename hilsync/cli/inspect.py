"""`hilsync inspect`"""

import json
from collections.abc import Iterator
from typing import Any

from ..util.text import printable
from . import options
from .help import Task, described

_MOST_CHANNELS, _MOST_GAPS = 64, 5


@described(
    Task.RECORDINGS,
    {
        "See what each column is taken as.": "hilsync inspect scope.csv",
        "Try options before you give them to analyze.": (
            "hilsync inspect lockins.txt --kind iq --rate 1kHz"
        ),
        "See what a run file holds.": "hilsync inspect night.hilsync",
    },
)
@options.reads_files
def inspect(files: options.Files, *, chosen: options.Chosen, as_json: options.Json = False) -> None:
    """Show how a recording is read: its format, clock and channels.

    It lists each column with what it is taken as, why, and the option that decides otherwise. It
    takes the same files as analyze, and analyzes nothing.
    """
    from ..offline.convert import run_among
    from ..readers.resonators import read_time_series
    from ..recording.describe import describe, lines

    run = run_among(files, chosen)
    found = describe(run) if run else read_time_series(files, chosen).to_json()
    text = "\n".join((lines if run else _lines)(found))
    print(json.dumps(found, allow_nan=False) if as_json else printable(text))


def _lines(found: dict[str, Any]) -> Iterator[str]:
    for file in found["files"]:
        yield file["path"]
        for key, value in file.items():
            if key not in ("path", "clocks", "columns"):
                label = key.replace("_", " ").capitalize()
                yield f"  {label:<14}{'none' if value is None else value}"
        yield ""
        if file["clocks"] and len(file["clocks"]) + len(found["files"]) > 2:
            yield from (f"  {line}" for line in _clocks(file["clocks"][:_MOST_CHANNELS]))
            yield ""
        yield from (f"  {line}" for line in _columns(file["columns"]))
        yield ""
    channels, rate_hz = found["channels"], found["sample_rate_hz"]
    yield (
        f"{len(channels):,} {found['kind']} channel(s), {found['samples']:,} samples "
        f"at {rate_hz:,.9g} Hz, over {found['duration_s']:.6g} s"
    )
    if found["carrier_hz"] is not None:
        yield f"Carrier: {found['carrier_hz']:,.9g} Hz"
    gaps = [f"{g['duration_s']:.6g} s at {g['start_s']:.6g} s" for g in found["gaps"][:_MOST_GAPS]]
    more = found["gap_count"] - len(gaps)
    yield f"Gaps: {', '.join(gaps) or 'none'}" + (f" and {more:,} more" if more else "")
    yield ""
    yield from _table(channels[:_MOST_CHANNELS])
    if len(channels) > _MOST_CHANNELS:
        yield f"{_MOST_CHANNELS} of {len(channels):,} channels; --json lists all"
    yield from (f"Note: {note}" for note in found["notes"])


def _table(channels: list[dict[str, Any]]) -> Iterator[str]:
    rows = [["Name", "Column", "Unit", "First", "Missing", "Over range"]]
    for channel in channels:
        first = [channel[key] for key in ("first", "first_y") if key in channel]
        rows.append(
            [
                channel["name"],
                ", ".join(map(str, channel["columns"])),
                channel["unit"] or "none",
                ", ".join("none" if value is None else f"{value:.10g}" for value in first),
                f"{channel['missing']:,}",
                f"{channel['over_range']:,}",
            ]
        )
    return _aligned(rows)


def _clocks(clocks: list[dict[str, Any]]) -> Iterator[str]:
    rows = [["Columns", "Time column", "Rows", "Steps", "Rate", "Start"]]
    for clock in clocks:
        numbers = [", ".join(map(str, clock["columns"][:8])), str(clock["time_column"] or "none")]
        timing = [f"{clock['sample_rate_hz']:,.9g} Hz", f"{clock['start_s']:.6g} s"]
        rows.append([*numbers, f"{clock['rows']:,}", clock["steps"], *timing])
    return _aligned(rows)


def _columns(columns: list[dict[str, Any]]) -> Iterator[str]:
    rows = [["Column", "Heading", "Taken as", "Why", "Otherwise"]]
    for column in columns[:_MOST_CHANNELS]:
        heading, overrule = (column["name"] or "none")[:30], column["overrule"] or ""
        rows.append([str(column["number"]), heading, column["role"], column["why"], overrule])
    yield from _aligned(rows)
    if len(columns) > _MOST_CHANNELS:
        yield f"{_MOST_CHANNELS} of {len(columns):,} columns; --json lists all"


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
