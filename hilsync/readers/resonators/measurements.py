"""Opening a file of a bare resonator, and telling a sweep from a ring-down."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError, Remedy
from ...resonator.data import Response, RingDown
from ...util.text import encoding_of
from ..formats import ZIP, checked_start, is_text, naming, read_tables, read_variables
from ..labone import SWEEPER
from ..options import FileOptions
from ..rows import read_rows
from ..scopes.isf import is_isf
from ..store import decoding
from ..table import Table
from ..tdms import read_tdms
from ..workbook import is_workbook, read_workbook
from .arrays import listings_of
from .axis import frequency_fields, is_surely_swept, meaning_of
from .listing import Field, Listing, listing_of, too_long
from .meanings import Meaning
from .responses import chosen_fields, responses_of
from .ring_downs import read_ring_downs
from .saved import apart_from_notes, is_saved
from .sweeper import read_sweeper_text
from .text import first_lines, read_lines
from .touchstone import is_touchstone, read_touchstone


def read_measurements(path: Path, options: FileOptions) -> list[Response] | list[RingDown]:
    """The driven sweeps or the ring-downs in a file, one for each resonator or channel.

    `options.columns` are F,A or F,X,Y or F,X,Y,DRIVE for a sweep, and the signals of a ring-down,
    after their time or not. Whatever had to be assumed is in each one's `notes`.

    Raises:
        InputError: The file is neither, or only an option can say how to read it.
    """
    with naming(path), np.errstate(all="ignore"):
        listings = _listings(path, options)
        swept = [(each, axes) for each in listings if (axes := _axes(each, options))]
        if swept:
            _refuse_times(options)
            return [r for listing, axes in swept for r in responses_of(listing, axes, options)]
        try:
            return read_ring_downs(path, options, listings[0] if listings else None)
        except InputError as error:
            if error.remedy is not Remedy.RESONATOR:
                raise
        raise InputError(
            "seems to be a sweep, but its frequency was not found; name the columns with "
            "--columns F,X,Y",
            option="columns",
        )


def holds_sweep(path: Path, options: FileOptions) -> bool:
    """By a heading or by a resonance, and not merely for want of a time."""
    try:
        with naming(path), np.errstate(all="ignore"):
            return any(
                is_surely_swept(listing, axes[0])
                for listing in _listings(path, options)
                if (axes := _axes(listing, options))
            )
    except InputError:
        return False


def _listings(path: Path, options: FileOptions) -> list[Listing]:
    """None for a format that holds only time series."""
    start = checked_start(path)
    if start[68:72] == b"HLSY":
        raise InputError("is a run file; export the decay from it as CSV, and fit that")
    if start.startswith(ZIP) and is_workbook(path):
        return _of_workbook(path, options)
    if is_text(start) and not is_isf(start):
        return _of_text(path, start, options)
    with decoding():
        if listings := listings_of(read_variables(path, start), options.variable):
            return listings
    try:
        table, *others = read_tables(path, options.variable, options.channels_in)
    except InputError as error:
        if error.remedy is not Remedy.RESONATOR or not start.startswith(b"TDSm"):
            raise
        with decoding():
            return [_along_frequency(each) for each in read_tdms(path, options.variable, True)]
    is_timed = table.signals_only or table.tick_hz or (table.rate_hz and not table.rate_hint)
    return [] if others or is_timed else [listing_of(table)]


def _of_text(path: Path, start: bytes, options: FileOptions) -> list[Listing]:
    encoding = encoding_of(start)
    text = start.decode(encoding, "replace")
    if is_saved(text):
        lines, is_whole = first_lines(path, encoding)
        lines, notes = apart_from_notes(lines)
        return [read_lines(lines, is_whole).noting(*notes)]
    is_sweeper = SWEEPER.match(text)
    if is_sweeper or is_touchstone(path, text):
        lines, is_whole = first_lines(path, encoding)
        if not is_whole:
            raise too_long()
        return read_sweeper_text(lines) if is_sweeper else [read_touchstone(path, lines)]
    way = options.channels_in
    if way != "columns" and (table := read_rows(path, encoding, way == "rows")):
        return [listing_of(table)]
    return [read_lines(*first_lines(path, encoding))]


def _of_workbook(path: Path, options: FileOptions) -> list[Listing]:
    listings: list[Listing] = []

    def keep(text: Path) -> list[Table]:
        listings.extend(_of_text(text, checked_start(text), options))
        return []

    with decoding():
        read_workbook(path, options.variable, keep)
    return [replace(each, is_chosen=True) for each in listings]


def _along_frequency(table: Table) -> Listing:
    """LabVIEW keeps a sweep as a waveform whose "time" is in hertz."""
    listing = listing_of(table)
    hertz = (table.start_s or 0.0) + np.arange(listing.rows) / (table.rate_hz or np.nan)
    return replace(listing, fields=[Field(0, "frequency", "Hz", hertz), *listing.fields])


def _axes(listing: Listing, options: FileOptions) -> list[Field]:
    """The columns of a swept frequency. None if this is a ring-down."""
    has_frequency = any(meaning_of(f) is Meaning.FREQUENCY for f in listing.fields)
    is_timed = options.rate_hz or options.time_columns or options.kind in ("waveform", "phase")
    if not has_frequency and (is_timed or not listing.is_whole):
        return []
    if not options.columns:
        return frequency_fields(listing)
    try:
        first, *others = chosen = chosen_fields(listing, options)
    except InputError:
        if frequency_fields(listing):
            raise
        return []  # A recording's columns may be numbered otherwise.
    found = frequency_fields(listing)
    if meaning_of(first) is Meaning.FREQUENCY or first in found:
        return [first]
    alone = replace(listing, fields=chosen)
    if meaning_of(first) is Meaning.NONE and others and first in frequency_fields(alone):
        return [first]
    if found and (first is not listing.fields[0] or not others):
        raise InputError(f"must begin with the frequency, and {first.label} is none", "columns")
    return []


def _refuse_times(options: FileOptions) -> None:
    for name in ("rate_hz", "start_s", "end_s", "time_columns"):
        if getattr(options, name):
            raise InputError("applies to a ring-down, and this file is a sweep", name)
