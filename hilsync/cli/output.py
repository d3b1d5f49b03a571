"""Results on a terminal. Users' text always goes in as `Text`, so that it is never markup."""

import json
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from ..analysis import Snapshot, State
from ..display.wording import figure, findings, frequency_digits, headline_figures
from ..util.text import printable

_COLOURS = {
    State.FULLY_LOCKED: "bold green",
    State.PARTIALLY_LOCKED: "bold cyan",
    State.SYNCHRONIZED: "bold cyan",
    State.UNSYNCHRONIZED: "bold red",
    State.UNKNOWN: "bold yellow",
}
_MOST_ROWS = 24
STALLED_S = 1.0
"""How long the ramp to the safe values waits for a display to end: a terminal can stall."""


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_snapshot(snapshot: Snapshot, as_json: bool, unit: str = "") -> None:
    if as_json:
        print_json(snapshot.to_json())
    else:
        Console().print(summary(snapshot, unit))


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def summary(snapshot: Snapshot, unit: str = "") -> RenderableType:
    state = Text.assemble(
        (snapshot.state.words + ". ", _COLOURS[snapshot.state]), plain(snapshot.reason)
    )
    parts: list[RenderableType] = [state, *map(plain, findings(snapshot))]
    parts.append(plain(headline_figures(snapshot, unit)))
    if snapshot.window > 0:
        parts += ["", _table(snapshot)]
    return Group(*parts, *(plain(f"Note: {note}", "dim") for note in snapshot.notes))


def _table(snapshot: Snapshot) -> Table:
    n = len(snapshot.names)
    rows = np.unique(np.linspace(0, n - 1, min(n, _MOST_ROWS)).astype(int))
    caption = f"{rows.size} of {n:,} oscillators; --json lists all" if rows.size < n else None
    table = Table(box=None, caption=caption, caption_justify="left", pad_edge=False)
    table.add_column("Name", overflow="fold")
    rate = "ω" if snapshot.model_units else "Frequency (Hz)"
    for heading in (rate, "Amplitude", "Phase (°)", "χ", "Slips", "Locked"):
        table.add_column(heading, justify="right", no_wrap=True)
    frequency = snapshot.omega if snapshot.model_units else snapshot.frequency_hz
    for i in map(int, rows):
        cluster = float(snapshot.cluster[i])
        locked = {0.0: "no", 1.0: "yes"}.get(cluster, f"cluster {cluster:.0f}")
        table.add_row(
            plain(snapshot.names[i]),
            figure(frequency[i], f".{frequency_digits(snapshot)}f"),
            figure(snapshot.amplitude[i], "#.4g"),
            figure(round(math.degrees(snapshot.phase[i]), 1) + 0.0, ".1f"),
            figure(snapshot.sync_index[i], ".3f"),
            figure(snapshot.slips[i], ".0f"),
            "unknown" if math.isnan(cluster) else locked,
        )
    return table


@contextmanager
def progress_bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with each amount done. Shown on a terminal's standard error."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda amount: None
        return
    with Progress(console=console, transient=True) as progress:
        task = progress.add_task(label, total=total)
        yield lambda amount: progress.advance(task, amount)


@contextmanager
def counter(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with a count and its total. A log gets a line every ten seconds."""
    console, due_s = Console(stderr=True), time.monotonic() + 10
    if console.is_terminal:
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=console, transient=True) as progress:
            task = progress.add_task(escape(printable(label)), total=None)
            yield lambda done, total: progress.update(task, completed=done, total=total)
        return

    def log(done: int, total: int) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            console.print(plain(f"{label}: {done:,} of {total:,}"), soft_wrap=True)
            due_s = time.monotonic() + 10

    yield log
