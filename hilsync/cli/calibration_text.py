"""The end of `hilsync calibrate`: what was found, shown and then saved."""

from pathlib import Path

from rich.console import Console
from rich.table import Table

from ..experiments.findings import Finding
from .output import plain, print_json


def conclude(finding: Finding, rig: Path | None, as_json: bool) -> None:
    """The result is shown and saved, and neither is lost if the other fails."""
    console = Console(stderr=as_json)
    try:
        _show(finding, console, as_json)
    finally:
        saved = None if rig is None else finding.save(rig)
    if saved is not None:
        console.print(plain(saved), soft_wrap=True)


def _show(finding: Finding, console: Console, as_json: bool) -> None:
    if as_json:
        print_json(finding.json)
    for line in () if as_json else finding.lines:
        console.print(plain(line), soft_wrap=True)
    for headings, *rows in () if as_json else finding.tables:
        table = Table(box=None, pad_edge=False)
        for i, heading in enumerate(headings):
            table.add_column(plain(heading), justify="right" if i else "left", overflow="fold")
        for row in rows:
            table.add_row(*map(plain, row))
        console.print("", table)
