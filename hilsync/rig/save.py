"""Writing results into a rig file, with everything that the user wrote there kept."""

import os
import shutil
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import tomlkit

from ..calibration.result import Calibration
from ..errors import InputError
from ..interfaces.tables import parse
from ..util.files import replacing
from .load import read_rig_file
from .schema import RigFile


def check_writable(path: Path) -> None:
    """Before an experiment, so that its result is not lost afterwards."""
    if not (os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)):
        raise InputError("cannot be written; copy it, or add --no-save", str(path))


def save_calibration(path: Path, calibration: Calibration) -> None:
    """It is added after those that are there, and the newest that fits is the one used."""
    document, _ = read_rig_file(path)
    if "calibrations" not in document or not document["calibrations"]:
        document.pop("calibrations", None)
        document.add(tomlkit.nl())
        document["calibrations"] = tomlkit.aot()
    saved: Any = document["calibrations"]
    table = calibration.model_dump(exclude={"rig"}, exclude_none=True)
    if calibration.rig:
        lines = {name: tomlkit.inline_table() for name in calibration.rig}
        for name, line in lines.items():
            line.update(calibration.rig[name])
        table["rig"] = lines
    saved.append(table)
    save_text(path, tomlkit.dumps(document))


def save_delays(path: Path, delays_s: Sequence[float]) -> None:
    document, rig = read_rig_file(path)
    if len(rig.oscillators) != len(delays_s):
        raise InputError("lists no [[oscillators]] to give the delays to", str(path))
    tables: Any = document["oscillators"]
    for table, delay_s in zip(tables, delays_s, strict=True):
        before, table["delay"] = table.get("delay", "0 s"), f"{1e9 * delay_s:.5g} ns"
        if not isinstance(table, tomlkit.items.InlineTable) and not table["delay"].trivia.comment:
            table["delay"].comment(f"From a common tone. Until {date.today()}: {before}")
    save_text(path, tomlkit.dumps(document))


def save_text(path: Path, text: str) -> None:
    parse(RigFile, tomlkit.parse(text).unwrap())  # What replaces a rig must load as one.
    with replacing(path.resolve()) as draft:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
