"""The end of `hilsync calibrate`: what was found, shown and then saved."""

from pathlib import Path

from rich.console import Console
from rich.table import Table

from ..experiments.findings import Finding
from .output import plain, print_json


def conclude(finding: Finding, rig: Path | None, as_json: bool) -> None:
    """The result is shown first, so that a file which cannot be written does not lose it."""
    console = Console(stderr=as_json)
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
    if rig is not None:
        console.print(plain(finding.save(rig)), soft_wrap=True)
