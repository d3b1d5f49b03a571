"""Oscilloscopes as one source: one amplitude for each channel from each record.

With several, the first one leads. The others are armed before it and wait for its trigger output,
so that all records share one instant.
"""

import random
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..errors import HilsyncError
from ..estimate.record import FEWEST_CYCLES, cycles_seen, measure_record
from ..interfaces.data import Block, Flag, Record, RecordInfo, StreamInfo
from ..interfaces.instruments import LinkError
from ..util import logs
from ..util.units import with_prefix
from .worker import InstrumentWorker

_log = logs.logger(__name__)

_WANTED_CYCLES = 500
_MOST_CYCLES = 0.4
"""For each sample: Nyquist's half, less room for the oscillators' spread."""
_MOST_ATTEMPTS = 4
_LONGEST_GUESS_S = 1.0
_PATIENCE_S = 3.0
_DITHER_S = 0.01
"""Records at even intervals would see a beat at their own rate as locking."""


class RecordSource:
    def __init__(
        self,
        workers: list[InstrumentWorker],
        order: list[int],
        carrier_hz: float | None,
        record_s: float | None,
        emulated: bool,
    ) -> None:
        self._workers, self._order = workers, order
        self._carrier_hz, self._record_s, self._emulated = carrier_hz, record_s, emulated
        self._prepared: dict[str, int] = {}
        self._given_s, self._attempts = record_s, 0
        self._served: dict[str, float] = {}
        self._last: list[Record] = []
        self._count, self._span_s = 0, record_s or 0.0

    def open(self) -> StreamInfo:
        for worker in self._workers:
            worker.wait_connected()
        self._origin_s = time.perf_counter()
        return StreamInfo(
            kind="records",
            sample_rate_hz=1.0,
            names=tuple(str(i + 1) for i in range(len(self._order))),
            origin="emulated" if self._emulated else "instrument",
            description="records from " + " and ".join(each.name for each in self._workers),
            carrier_hz=self._carrier_hz,
        )

    def read(self) -> Block | None:
        time.sleep(random.uniform(0, _DITHER_S))
        try:
            # A leader that was left running sends triggers of its own, until its first record.
            if self._prepare() and self._workers[1:]:
                self._acquire()
            records, taken_s, alone = self._acquire()
        except LinkError:
            self._count += 1  # Leaves a gap. The worker reports the cause, and connects again.
            time.sleep(0.05)
            return None
        return self._block(records, taken_s, alone) if self._suitable(records) else None

    def close(self) -> None:
        """The workers belong to the rig, whose knobs may still need them."""

    def _each(self, workers: list[InstrumentWorker], work: Callable[[Any], Any]) -> list[Any]:
        futures = [each.submit(partial(work, each.driver)) for each in workers]
        return [each.result(future) for each, future in zip(workers, futures, strict=True)]

    def _prepare(self) -> bool:
        """Set up each instrument that has connected since. True if there was one."""
        before = dict(self._prepared)
        for worker in self._workers:
            if before.get(worker.name) != (connection := worker.connections):
                self._each([worker], lambda driver: driver.prepare(self._record_s))
                self._prepared[worker.name] = connection
        return before != self._prepared

    def _acquire(self) -> tuple[list[Record], float, list[bool]]:
        """The records, about when they were taken, and which did not wait for the leader."""
        leader, *followers = self._workers
        self._each(followers, lambda driver: driver.arm(True))
        if followers:  # One that triggers on its own signal has finished by now.
            time.sleep(0.005 + self._span_s)
        early = self._each(followers, lambda driver: driver.ready())
        # Asked last, since a leader that comes back from a reboot runs, and triggers the others.
        running = bool(followers) and not leader.call(leader.driver.ready)
        alone = [False, *(each or running for each in early)]
        self._each([leader], lambda driver: driver.arm(False))
        self._each([leader], lambda driver: driver.force())
        taken_s = time.perf_counter() - self._origin_s
        for i, worker in enumerate(self._workers):
            if not self._wait(worker, _PATIENCE_S if i == 0 else 0.5, force=i == 0):
                alone[i] = True
                _log.debug("%s: no trigger came in time", worker.name)
                if i == 0 or not self._wait(worker, _PATIENCE_S, force=True):
                    if self._carrier_hz:  # It may have been left at seconds a division.
                        self._choose(_WANTED_CYCLES / self._carrier_hz)
                    worker.call(_never_triggered)
        return self._each(self._workers, lambda driver: driver.fetch()), taken_s, alone

    def _wait(self, worker: InstrumentWorker, patience_s: float, force: bool) -> bool:
        began_s, pause_s = time.monotonic(), 0.001
        while not worker.call(worker.driver.ready):
            if time.monotonic() > began_s + patience_s + 3 * self._span_s:
                return False
            time.sleep(pause_s := min(2 * pause_s, 0.05))
            if force and pause_s > 0.01:  # It may not yet have been listening the first time.
                worker.call(worker.driver.force)
        return True

    def _suitable(self, records: list[Record]) -> bool:
        """A time base that the user set is kept, unless it cannot show the carrier."""
        self._span_s = max(map(_span_s, records))
        for worker, record in zip(self._workers, records, strict=True):
            span_s, carrier_hz = _span_s(record), self._carrier_hz
            cycles = carrier_hz * span_s if carrier_hz else cycles_seen(record.volts)
            if cycles is None:
                continue
            if FEWEST_CYCLES <= cycles <= _MOST_CYCLES * record.volts.shape[1]:
                self._served[worker.name] = span_s
                continue
            # Once a time base has served, a strong line elsewhere is hum, and no reason to leave.
            if not carrier_hz and self._served.get(worker.name) == span_s:
                continue
            if self._attempts == _MOST_ATTEMPTS:
                raise HilsyncError(
                    f"{worker.name} takes {with_prefix(span_s, 's')} at "
                    f"{with_prefix(record.rate_hz, 'S/s')}, but it takes {FEWEST_CYCLES} cycles "
                    "and 2.5 samples a cycle; set array.carrier, array.record or its time base"
                )
            self._attempts += 1
            wanted = min(_WANTED_CYCLES, record.volts.shape[1] / 8)
            factor = wanted / (cycles if carrier_hz else max(cycles, 1))
            self._choose(span_s * factor if carrier_hz else min(span_s * factor, _LONGEST_GUESS_S))
            return False
        self._attempts = 0
        return True

    def _choose(self, record_s: float) -> None:
        """Set every time base again, which a reboot may have undone. The rig's own choice wins."""
        self._record_s = self._given_s or record_s
        _log.info("setting the time base for records of %g s", self._record_s)
        self._span_s = max(self._span_s, self._record_s)
        self._prepared.clear()

    def _block(self, records: list[Record], taken_s: float, alone: list[bool]) -> Block:
        begins_s = max(each.first_s for each in records)
        ends_s = min(each.first_s + _span_s(each) for each in records)
        instant_s = (begins_s + ends_s) / 2
        if records[1:] and ends_s > begins_s:  # Their clocks part with the time from the trigger.
            margin_s = (ends_s - begins_s) / 4
            instant_s = min(max(0.0, begins_s + margin_s), ends_s - margin_s)
        columns = []
        for i, each in enumerate(records):
            at = (instant_s - each.first_s) * each.rate_hz
            z, *rates = measure_record(each.volts, each.rate_hz, at, self._carrier_hz)
            repeated = bool(self._last) and np.array_equal(each.volts, self._last[i].volts)
            apart = alone[i] or (i > 0 and ends_s <= begins_s)
            raised = Flag.STALE * (repeated and bool(z.any())) | Flag.UNREFERENCED * apart
            columns.append((z, *rates, each.flags | np.uint8(raised)))
        z, frequency_hz, growth_per_s, flags = (
            np.concatenate(x)[self._order] for x in zip(*columns, strict=True)
        )
        self._last, self._count = records, self._count + 1
        span_s = min(map(_span_s, records))
        # A trigger places each record to within about a sample.
        skew_s = (
            max(1 / each.rate_hz for each in records) if records[1:] and not any(alone) else None
        )
        record_info = RecordInfo(
            taken_s, span_s, frequency_hz, tuple(records), growth_per_s, tuple(self._order)
        )
        return Block(z[:, None], self._count - 1, flags, record_info=record_info, skew_s=skew_s)


def _span_s(record: Record) -> float:
    return float(record.volts.shape[1] / record.rate_hz)


def _never_triggered() -> None:
    raise LinkError("its acquisition does not end, even when a trigger is forced")
