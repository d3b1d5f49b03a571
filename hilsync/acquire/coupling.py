"""Coupling in software: (K + iβ)·Σ W(z_m − z_n), written as drive in answer to each sample.

A `Coupler` stands in for its board's driver, so the loop runs on the thread that owns the link.
Its β and K are knobs like any other, so the drive is zero until the guard has armed and ramped one.
They read zero only once the board has been told to stop.
"""

import math
import sys
import threading
import time
from collections import deque
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..analysis.pipeline import Readout
from ..errors import InputError
from ..guard.knob import Knob
from ..interfaces.data import GAP_STEPS
from ..interfaces.instruments import Chunk, Feed, LinkError, SetupError
from ..interfaces.outputs import FeedbackLaw
from ..model import Model
from ..util.arrays import Array, Complexes
from ..util.units import with_prefix
from .coupling_table import CouplingTable

_LONGEST_LAG = 0.2
"""The loop's lag, times the fastest rate in the array. Twice this stops a running loop."""
_ECHOES = 21
_PLAN_S = 0.02
"""How often the coupling's matrix follows the knobs, the delay and the frequencies."""
_SIMULATED_STEP = 0.05
_SWITCH_S = 1e-4
"""How long the loop waits for another thread to let go of Python. The default is 5 ms."""
_STOP_S = 1.0
"""How long a reading waits for the link's thread to end the drive."""
_PASSED_ON = ("connect", "keep_alive", "check_output", "read_output", "write_output")


@dataclass(frozen=True)
class LoopFigures:
    """Delays run from the taking of a sample to the drive that answers it, on the board's clock."""

    answered: int = 0
    missed: int = 0
    """Samples that were answered after their deadline, or not at all."""
    delay_s: float | None = None
    delay_99_s: float | None = None
    lag_s: float | None = None
    """The median delay and half the time for which a drive is held. Its phase is corrected."""


class Coupler:
    def __init__(
        self, board: Any, table: CouplingTable, n: int, readout: Readout, graph: Any
    ) -> None:
        self.board, self._table, self._n, self._readout = board, table, n, readout
        for name in _PASSED_ON:
            if hasattr(board, name):
                setattr(self, name, getattr(board, name))
        size = n + len(table.simulated)
        model = Model(np.zeros(size), 0, 0, 0, graph)
        weights, self._reach = model.weights.toarray(), model.reach
        self._laplacian = weights - np.diag(weights.sum(axis=1))
        for key in ("drive", "drive_phase"):
            if len(getattr(table, key)) not in (1, n):
                raise InputError(f"give one value, or one for each of {n} oscillators", key)
        self._drive_v = np.ones(n) * table.drive * np.exp(-1j * np.radians(table.drive_phase))
        self._conjugate = np.broadcast_to(readout.conjugate, n)
        self._wanted = {"beta": 0.0, "K": 0.0}
        self._stopping = threading.Lock()
        self._stopped = threading.Event()
        """The board is known to give no drive, and nothing has been asked for since."""
        self._stopped.set()
        self._simulated = np.exp(2j * np.pi * np.arange(size - n) * 0.618)
        self._delays_s: deque[float] = deque(maxlen=2000)
        self.problem: str | None = None
        """Why the loop has stopped itself, until it is started again."""
        self._echo_s = self._period_s = math.nan
        self._report: Any = None
        self._planned_s, self._usual_switch_s = -math.inf, sys.getswitchinterval()
        self._base = self._counts = 0, 0
        self._forget()

    def knobs(self) -> list[Knob]:
        return [
            Knob(
                name=f"coupling_{key}",
                limits=(limits[0], limits[1]),
                slew=self._table.slew,
                safe=0.0,
                unit="",
                tunes=key,
                output="software",
                write=partial(self._write, key),
                read=partial(self._read, key),
            )
            for key in self._wanted
            if (limits := getattr(self._table, key))
        ]

    def figures(self) -> LoopFigures:
        if not (delays_s := list(self._delays_s)):
            return LoopFigures()
        median_s, slowest_s = np.quantile(delays_s, [0.5, 0.99]).tolist()
        answered, missed = np.add(self._base, self._counts).tolist()
        return LoopFigures(answered, missed, median_s, slowest_s, self._lag_s)

    def start(self) -> Feed:
        self._echo_s = float(
            np.median([self.board.echo(bytes(8 * self._n)) for _ in range(_ECHOES)])
        )
        feed: Feed = self.board.start()
        sys.setswitchinterval(_SWITCH_S)
        self._period_s = self._held_s = 1 / feed.rate_hz
        self._lag_s = self._echo_s + self._period_s / 2
        self._factor = self._readout.factor(feed.reference_hz or 0.0) * np.ones(self._n)
        self._base, self._counts = tuple(np.add(self._base, self._counts).tolist()), (0, 0)
        self._first, self._driving = self.board.loop_report(), False
        self._forget()
        return feed

    def poll(self) -> list[Chunk]:
        chunks: list[Chunk] = self.board.poll()
        if not (self._stopped.is_set() or any(self._wanted.values())):
            self._stop_drive()
        if not chunks:
            return chunks
        chunks = [self._follow(chunk) for chunk in chunks]
        if due := (now_s := time.perf_counter()) >= self._planned_s + _PLAN_S:
            self._plan(min(now_s - self._planned_s, 2 * _PLAN_S))
            self._planned_s = now_s
        if due or self._simulated.size:
            self._hand_over()
        return chunks

    def close(self) -> None:
        sys.setswitchinterval(self._usual_switch_s)
        self.board.close()

    def _forget(self) -> None:
        """After a break in the link, the coupling comes back from zero at its slew rate."""
        self._c = 0j
        self._matrix: Complexes | None = None
        self._turning = np.zeros(len(self._laplacian), np.complex128)
        self._last: tuple[float, Complexes] | None = None

    def _write(self, key: str, value: float) -> None:
        if abs(value) > abs(self._wanted[key]):
            if problem := self._too_slow(_LONGEST_LAG):
                raise SetupError(problem)
            self.problem = None
        with self._stopping:
            self._wanted[key] = value
            if value:
                self._stopped.clear()

    def _read(self, key: str) -> float:
        if not (any(self._wanted.values()) or self._stopped.wait(_STOP_S)):
            raise LinkError("the board has not confirmed that its drive is off")
        return self._wanted[key]

    def _stop_drive(self) -> None:
        """Also after a reconnection, when the board still holds the last drive that it got."""
        self._c, self._matrix, self._driving = 0j, None, False
        size = 2 * self._n
        self.board.answer_with(
            FeedbackLaw(np.zeros((size, size)), np.zeros(size), self._table.limit)
        )
        self.board.answer_with(None)
        self.board.echo(b"")
        with self._stopping:
            if not any(self._wanted.values()):
                self._stopped.set()

    def _normalised(self, samples: Array) -> Complexes:
        """[..., oscillators]"""
        return np.asarray(np.where(self._conjugate, samples.conj(), samples) / self._factor)

    def _hand_over(self) -> None:
        """A conjugation is not a complex product, so the board is given a real matrix."""
        if (refused_v := self.board.loop_report().refused_v) and self._driving:
            self._halt(f"it needs a drive of {refused_v:.3g} V, over its limit")
        answer, n = None, self._n
        if self._matrix is not None:
            signs = np.column_stack([np.ones(n), np.where(self._conjugate, -1, 1)]).ravel()
            own = self._matrix[:, :n] / self._factor
            real = np.kron(own.real, np.eye(2)) + np.kron(own.imag, [[0, -1], [1, 0]])
            offset = (self._matrix[:, n:] @ self._simulated).view(float)
            answer = FeedbackLaw(signs[:, None] * real * signs, signs * offset, self._table.limit)
        self.board.answer_with(answer)
        self._driving = answer is not None

    def _halt(self, why: str) -> None:
        self._wanted.update(beta=0.0, K=0.0)
        self._c, self._matrix = 0j, None
        self.problem = f"the software coupling stopped: {why}"

    def _follow(self, chunk: Chunk) -> Chunk:
        """Moves the simulated oscillators on, and learns how fast each z turns."""
        z, rows = self._normalised(chunk.samples.T), []
        if self._last is not None:
            self._held_s += 0.02 * (min(chunk.times_s[-1] - self._last[0], 1.0) - self._held_s)
        for time_s, measured in zip(chunk.times_s.tolist(), z, strict=True):
            step_s = math.inf if self._last is None else time_s - self._last[0]
            if self._simulated.size and self._last is not None:
                duration = min(max(step_s, 0) / self._table.slow_time, 1.0)
                self._simulate((measured + self._last[1][: self._n]) / 2, duration)
            everyone = np.concatenate([measured, self._simulated])
            if self._last is not None and step_s < GAP_STEPS * self._period_s:
                memory = min(self._period_s / self._table.slow_time, 0.1)
                self._turning += memory * (everyone * self._last[1].conj() - self._turning)
            self._last = time_s, everyone
            rows.append(self._simulated)
        if not self._simulated.size:
            return chunk
        flags = None if chunk.flags is None else np.pad(chunk.flags, (0, self._simulated.size))
        return replace(chunk, samples=np.vstack([chunk.samples, np.transpose(rows)]), flags=flags)

    def _simulate(self, measured: Complexes, duration: float) -> None:
        """The midpoint rule, with van der Pol gain."""
        table, n = self._table, self._n
        field, among = (
            self._c * self._laplacian[n:, :n] @ measured,
            self._c * self._laplacian[n:, n:],
        )
        own = 1j * np.array(table.simulated)

        def slope(z: Complexes) -> Complexes:
            rate = own + complex(1, table.alpha) * (1 - np.abs(z) ** 2)
            return np.asarray(rate * z + among @ z + field)

        fastest = 1 + abs(table.alpha) + np.abs(own).max() + abs(self._c) * self._reach
        steps = math.ceil(duration * fastest / (2 * _SIMULATED_STEP))
        for _ in range(steps):
            z, h = self._simulated, duration / steps
            self._simulated = z + h * slope(z + h / 2 * slope(z))

    def _plan(self, elapsed_s: float) -> None:
        if (report := self.board.loop_report()) != self._report and self._driving:
            self._report = report
            self._counts = (
                report.answered - self._first.answered,
                report.missed - self._first.missed,
            )
            if self._counts[0]:
                self._delays_s.append(report.delay_s)
                recent = [self._delays_s[-i] for i in range(1, min(len(self._delays_s), 15) + 1)]
                padding = [self._echo_s] * (15 - len(recent))
                self._lag_s = float(np.median(recent + padding)) + self._held_s / 2
                if problem := self._too_slow(2 * _LONGEST_LAG):
                    self._halt(problem)
        elif not self._driving:
            self._lag_s = self._echo_s + self._held_s / 2
        wanted = complex(self._wanted["K"], self._wanted["beta"])
        # Only a rise is smoothed, so the drive is never stronger than the knobs say.
        self._c = complex(_within(self._c.real, wanted.real), _within(self._c.imag, wanted.imag))
        way = wanted - self._c
        stride = 1.5 * self._table.slew * elapsed_s
        self._c += way if abs(way) <= stride else way * stride / abs(way)
        self._matrix = None
        if self._c:
            # Each z is turned on to where it will be while this drive acts.
            lead = np.exp(1j * np.angle(self._turning) * self._lag_s / self._period_s)
            self._matrix = self._drive_v[:, None] * self._c * self._laplacian[: self._n] * lead

    def _too_slow(self, longest: float) -> str | None:
        if math.isnan(self._echo_s):
            return "the board has not answered yet"
        table = self._table
        strongest = math.hypot(*(max(map(abs, limits or [0])) for limits in (table.K, table.beta)))
        spread_per_s = float(np.ptp(np.angle(self._turning))) / 2 / self._period_s
        fastest_per_s = (1 + strongest * self._reach) / table.slow_time + spread_per_s
        if self._lag_s * fastest_per_s <= longest:
            return None
        return (
            f"the loop lags by {with_prefix(self._lag_s, 's', 2)} (an echo takes "
            f"{with_prefix(self._echo_s, 's', 2)}, a sample "
            f"{with_prefix(self._period_s, 's', 2)}), "
            f"and motion within {with_prefix(1 / fastest_per_s, 's', 2)} allows "
            f"{with_prefix(longest / fastest_per_s, 's', 2)}; it needs analog or FPGA coupling"
        )


def _within(value: float, bound: float) -> float:
    """The nearest value between zero and `bound`."""
    return min(max(value, min(bound, 0.0)), max(bound, 0.0))
