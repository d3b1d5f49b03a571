"""One file's signals, on an even clock."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..util.arrays import Array, Bools, runs_of
from .clock import MOST_GAPS, counts_samples, unit_of_time
from .columns import assign_roles
from .formats import naming, read_table
from .options import FileOptions
from .phases import radians, set_frequencies

_LARGEST = 1e30
_SCPI_NAN = 9.91e37
"""Instruments write 9.9e37 for a reading beyond their range, and this for none at all."""
_SPLINE_REACH = 24


@dataclass(frozen=True)
class _Run:
    """Unbroken rows, and the samples that they give."""

    rows: range
    samples: range


class Signals:
    """Looks through the file once for missing and over-range values. After that, reads any part."""

    def __init__(self, path: Path, options: FileOptions) -> None:
        self.path, self.table = path, read_table(path, options.variable)
        with naming(path):
            table, roles = self.table, assign_roles(self.table, options)
            self.kind, self.clock, self._roles = roles.kind, roles.clock, roles
            self.notes = [*table.notes, *roles.notes]
            self._paired = self.kind == "iq" and not np.iscomplexobj(table.head)
            self._leading = roles.signals[0::2] if self._paired else roles.signals
            self.names = [table.names[c] or str(i) for i, c in enumerate(self._leading, 1)]
            self.references_hz = None
            if self.kind == "phase":
                self._radians = radians(table, roles.signals, options.phase_unit, self.notes)
                self.references_hz = set_frequencies(table, roles.signals)
            self._runs = list(self._placed(self._survey()))
            if not self._runs:
                problem = "no row has a number in every channel; choose some with --columns"
                raise InputError(problem, option="columns")
        self.runs = [run.samples for run in self._runs]

    def read(self, first: int, last: int) -> Array:
        """[channels, last − first], from within one run."""
        run = self._runs[bisect.bisect(self._runs, first, key=lambda r: r.samples.start) - 1]
        if (places := self.clock.uneven) is None:
            shift = run.rows.start - run.samples.start
            return self._values(first + shift, last + shift)
        from scipy.interpolate import CubicSpline

        low, high = (
            bisect.bisect(run.rows, sample, key=lambda row: places(row, row + 1)[0])
            for sample in (first, last)
        )
        rows = run.rows[max(0, low - _SPLINE_REACH) : high + _SPLINE_REACH]
        values = self._values(rows.start, rows.stop)
        if self.kind == "phase":
            wrapped = np.ptp(values, axis=1, keepdims=True) < 2.001 * np.pi
            values = np.where(wrapped, np.unwrap(values), values)
        spline = CubicSpline(places(rows.start, rows.stop), values, axis=1)
        return np.asarray(spline(np.arange(first, last)))

    def channels(self) -> Iterator[dict[str, Any]]:
        """Each channel's columns and first value, as the file has them."""
        table, signals, step = self.table, self._roles.signals, 1 + self._paired
        for i, column in enumerate(self._leading):
            columns = signals[step * i : step * (i + 1)]
            first = table.head[0, columns]
            if np.iscomplexobj(first):
                first = np.r_[first.real, first.imag]
            known = [float(x) if abs(x) < _LARGEST else None for x in first]
            yield {
                "unit": table.units[column] or None,
                "first": known[0],
                **({"first_y": known[1]} if self.kind == "iq" else {}),
                "columns": [table.numbers[c] for c in columns],
                "missing": int(self._missing[step * i : step * (i + 1)].sum()),
                "over_range": int(self._over[step * i : step * (i + 1)].sum()),
            }

    def form(self) -> dict[str, Any]:
        table, time, unit = self.table, self._roles.time, None
        if time is not None:
            unit = "samples" if counts_samples(table, time) else unit_of_time(table, time)
        return {
            "path": str(self.path),
            **table.form,
            "rows": table.rows,
            "time_column": None if time is None else table.numbers[time],
            "time_unit": unit,
            "rate_from": self.clock.source,
        }

    def _survey(self) -> list[range]:
        """The stretches of rows that have a value in every channel."""
        signals = self._roles.signals
        self._missing, self._over = np.zeros((2, len(signals)), np.int64)
        self._low, self._high = np.full(len(signals), np.inf), np.full(len(signals), -np.inf)
        whole: list[range] = []
        for at, piece in self.table.pieces():
            for rows in runs_of(self._usable(piece.T[signals])):
                joined = whole and whole[-1].stop == at + rows.start
                whole.append(
                    range(whole.pop().start if joined else at + rows.start, at + rows.stop)
                )
            if len(whole) > MOST_GAPS:
                problem = f"has more than the limit of {MOST_GAPS:,} gaps; see --columns"
                raise InputError(problem, option="columns")
        if (self._low > self._high).any():
            return []
        if lost := self.table.rows - sum(map(len, whole)):
            self.notes.append(f"{lost} row(s) with an empty or non-finite value are left out.")
        if self._over.any() and self.kind == "waveform":
            count = self._over.sum()
            self.notes.append(f"{count} over-range value(s) are set to their channel's extreme.")
        return whole

    def _usable(self, values: Array) -> Bools:
        """Which samples of values[channels, n] can be used. Keeps count of the others."""
        low, high = values.real.min(axis=1), values.real.max(axis=1)
        usable = np.ones(values.shape[1], bool)
        if np.iscomplexobj(values) or not (low.min() > -_LARGEST and high.max() < _LARGEST):
            size = np.maximum(np.abs(values.real), np.abs(values.imag))
            measured = size < _LARGEST
            missing = np.isnan(size) | (np.abs(size - _SCPI_NAN) < 1e-4 * _SCPI_NAN)
            self._missing += missing.sum(axis=1)
            self._over += (~measured & ~missing).sum(axis=1)
            low = values.real.min(axis=1, where=measured, initial=np.inf)
            high = values.real.max(axis=1, where=measured, initial=-np.inf)
            usable = np.asarray((~missing if self.kind == "waveform" else measured).all(axis=0))
        self._low, self._high = np.minimum(self._low, low), np.maximum(self._high, high)
        return usable

    def _placed(self, whole: list[range]) -> Iterator[_Run]:
        """Split the rows again where time jumps, and give each part its place on the clock."""
        firsts, earliest = [row for row, _ in self.clock.stretches], 0
        for rows in whole:
            for k in range(bisect.bisect(firsts, rows.start) - 1, bisect.bisect(firsts, rows[-1])):
                row, sample = self.clock.stretches[k]
                end = firsts[k + 1] if k + 1 < len(firsts) else rows.stop
                part = range(max(row, rows.start), min(end, rows.stop))
                if (places := self.clock.uneven) is None:
                    start = max(sample + part.start - row, earliest)
                    samples = range(start, start + len(part))
                elif len(part) > 1:
                    low, high = (places(r, r + 1)[0] for r in (part.start, part[-1]))
                    samples = range(max(math.ceil(low), earliest), math.floor(high) + 1)
                else:
                    continue
                if samples:
                    earliest = samples.stop + 1  # Rounding must not close a gap.
                    yield _Run(part, samples)

    def _values(self, first: int, last: int) -> Array:
        values = np.empty((len(self._roles.signals), last - first), self.table.head.dtype)
        for at, piece in self.table.pieces(first, last):
            values[:, at - first : at - first + len(piece)] = piece.T[self._roles.signals]
        if self.kind == "phase":
            return np.asarray(values * self._radians[:, None])
        if self.kind == "waveform" and self._over.any():
            return np.asarray(np.clip(values, self._low[:, None], self._high[:, None]))
        return values[0::2] + 1j * values[1::2] if self._paired else values
