"""National Instruments' TDMS, with each channel's scaling applied."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .headings import PREFIXES, SECONDS
from .stated_rate import rate_named
from .store import Store, Stored
from .sweeps import swept
from .table import Table
from .tabulation import tabulate
from .variables import Variable, squeezed

_YEAR_2020_S = 3_660_681_600
_ABOUT_THE_CUT = re.compile(r"(?i)last segment|last chunk")


def read_tdms(path: Path, wanted: str | None, may_be_swept: bool = False) -> list[Table]:
    """In a sweep, a table's start and rate are those of its frequency."""
    try:
        from nptdms import TdmsFile
    except ImportError:
        raise InputError('is a TDMS file; to read it, pip install "hilsync[tdms]"') from None

    # Given a path, npTDMS would trust an index file beside it, which may be stale.
    with _complaints() as notes, path.open("rb") as handle:
        file = TdmsFile.open(handle, raw_timestamps=True)
        channels = {
            channel: {**file.properties, **group.properties, **channel.properties}
            for group in file.groups()
            for channel in group.channels()
        }
        if notes and not all(map(len, channels)):
            raise InputError("is cut short or damaged: a channel has no values at all")
        variables = [
            _variable(channel, properties)
            for channel, properties in channels.items()
            if len(channel) and channel.dtype.kind in "iufcM"
        ]
        across = {str(each.get("wf_xunit_string")).lower() for each in channels.values()}
        if not may_be_swept and all(unit.endswith("hz") for unit in across or {""}):
            raise swept()
        if is_cut := file.file_status.incomplete_final_segment:
            variables = _trimmed(variables, file.file_status)
        for table in tabulate(variables, wanted, "TDMS"):
            table.read(0, 1)  # Unpacks the chosen ones while it is open.
        cut = ["The file is cut short, as by a crash; what is whole in it is read."]
        others = [
            note for note in dict.fromkeys(notes) if not (is_cut and _ABOUT_THE_CUT.search(note))
        ]
        return tabulate(variables, wanted, "TDMS", cut * is_cut + others[:3])


def _trimmed(variables: list[Variable], status: Any) -> list[Variable]:
    """Channels that were written together, and state no rate, end with the shortest of them."""
    lengths: dict[str, int] = {}
    for v in (v for v in variables if v.rate_hz is None and v.length > 1):
        lengths[v.group] = min(v.length, lengths.get(v.group, v.length))
    last = status.channel_statuses or {}
    most = max((each.expected_length for each in last.values()), default=0)
    return [
        replace(v, shape=(lengths[v.group],))
        if v.rate_hz is None and 0 < v.length - lengths.get(v.group, v.length) <= most
        else v
        for v in variables
    ]


def _seconds(stamp: Any) -> Fraction:
    """Since 1904, when LabVIEW's time began."""
    return int(stamp.seconds) + Fraction(int(stamp.second_fractions), 2**64)


def _variable(channel: Any, properties: dict[str, Any]) -> Variable:
    is_date = channel.dtype.kind == "M"

    @cache
    def stored() -> Stored:
        # A slice of a channel costs as much as the chunk around it, so each is read only once.
        store, dtype = Store(), np.dtype(np.float64) if is_date else channel.dtype
        for chunk in channel.data_chunks():
            values = chunk[:]
            if is_date:
                values = values.seconds - _YEAR_2020_S + values.second_fractions / 2.0**64
            store.append(np.asarray(values, dtype).tobytes())
        return Stored(store, 0, dtype, (len(channel), 1))

    facts = {name: v for name, v in properties.items() if isinstance(v, int | float | str)}
    step, offset = (facts.pop(name, None) for name in ("wf_increment", "wf_start_offset"))
    across = str(facts.get("wf_xunit_string", "")) or "s"
    if hertz := re.fullmatch(r"([mkKMG]?)(?i:hz)", across):  # A sweep's hertz stand as seconds.
        size, across = PREFIXES[hertz[1].replace("K", "k")], "s"
        step, offset = (x * size if isinstance(x, int | float) else x for x in (step, offset))
    across = across.lower()
    rate = rate_named("wf_increment", step, across) if isinstance(step, int | float) else None
    began = properties.get("wf_start_time")
    epoch_s = _seconds(began) if hasattr(began, "second_fractions") else None
    start_s = None if epoch_s is None else 0.0
    if isinstance(offset, int | float) and math.isfinite(offset):
        start_s = offset * SECONDS.get(across, 1.0)
    return Variable(
        f"{channel.group_name}/{channel.name.replace('/', '_')}",
        squeezed([len(channel)]),
        lambda axis, first, last: stored().along(axis, first, last),
        "s" if is_date else str(properties.get("unit_string", "")),
        facts,
        rate_hz=rate.hertz if rate else None,
        start_s=start_s,
        epoch_s=epoch_s,
    )


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """npTDMS only logs that a file is cut short, or that it left a scaling out."""
    notes: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        notes.append(f"The file may be damaged: {record.getMessage().rstrip('.')}.")
        return False

    names = [name for name in logging.root.manager.loggerDict if name.startswith("nptdms.")]
    for name in names:
        logging.getLogger(name).addFilter(keep)
    try:
        yield notes
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(keep)
