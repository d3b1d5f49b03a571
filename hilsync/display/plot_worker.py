"""A thread that follows a monitor, and keeps the slower plots' data and the alerts ready."""

import threading
import time
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from ..acquire.worker import Health
from ..interfaces.data import Frame, FrameInfo
from ..monitor import Monitor
from ..monitor.alert import Alert
from ..monitor.frame_queue import FrameQueue
from ..monitor.view import View
from ..util.arrays import Array, Bools, Floats
from .allan import AllanData, Stability, Start
from .arrivals import Arrivals
from .force import ForceData, force_data
from .phases import WINDOWS, RecentPhases
from .signal import RecentSamples, Signal

_TURN_S = 0.1


@dataclass(frozen=True)
class LinkStats:
    """Of one link. None means unknown."""

    health: Health
    age_s: float | None
    rate_hz: float | None
    lost: int | None


@dataclass(frozen=True, eq=False)
class PlotData:
    """One that is not wanted, or that the data cannot give, is None."""

    rows: Array | None = None
    """The oscillators that `raster` and `pairs` show."""
    span_s: float = 0.0
    raster: Floats | None = None
    """Of `WINDOWS` times `span_s`, up to `end_s` on the source's clock."""
    end_s: float = 0.0
    from_psi: Bools | None = None
    """For each column of the raster."""
    arrivals: Arrivals = field(default_factory=Arrivals)
    pairs: Floats | None = None
    allan: AllanData | None = None
    reference_hz: float = 0.0
    signal: Signal | None = None
    spectrum: tuple[Floats, Floats] | None = None
    force: ForceData | None = None
    links: tuple[LinkStats, ...] = ()
    gaps: int = 0


class PlotWorker:
    """A display sets `wanted` and `selected`, and reads `plot_data` and `alerts`."""

    def __init__(self, monitor: Monitor) -> None:
        self.wanted: Collection[str] = ()
        self.selected = 0
        self.plot_data = PlotData()
        self.alerts: deque[Alert] = deque(maxlen=100)
        self._runtime = monitor.runtime
        self._runtime.alerter.listen(self.alerts.append)
        self._samples = RecentSamples()
        self._phases: RecentPhases | None = None
        self._stability: Stability | None = None
        self._which, self._start = 0, Start.SHOWN
        self._replay, self._arrivals = monitor.replay, Arrivals()
        self._replayed: deque[Array] = deque(maxlen=256)
        self._gaps = 0
        self._counted: deque[tuple[float, dict[str, int]]] = deque(maxlen=20)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="hilsync-plots", daemon=True)

    def __enter__(self) -> "PlotWorker":
        self._runtime.acquisition.on_block = self._samples.add
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        due_s, complained = 0.0, False
        with self._runtime.subscribe() as queue:
            while not self._stopping.wait(_TURN_S):
                view = self._runtime.status()
                try:
                    self._take(queue)
                    if (drawn_s := time.monotonic()) >= due_s:
                        self.plot_data = self._plot_data(view, queue.setup)
                        due_s = drawn_s + min(10 * (time.monotonic() - drawn_s), 0.5)
                except Exception as error:  # A plot that fails must not end the others for good.
                    self.plot_data = PlotData()
                    if not complained:
                        self.alerts.append(Alert.of(error, f"Display error: {error!r}."))
                    complained = True

    def _take(self, queue: FrameQueue) -> None:
        batch: list[Frame] = []
        for frame in queue.drain():
            assert queue.setup is not None
            if frame.after_gap or frame.after_seek:
                self._add(queue.setup, batch)
                self._gaps, batch = self._gaps + frame.after_gap, []
            if frame.after_seek:
                self._phases = None
                self._forget(Start.SEEK)
            if len(frame.z):
                batch.append(frame)
        if queue.setup is not None:
            self._add(queue.setup, batch)

    def _add(self, setup: FrameInfo, batch: list[Frame]) -> None:
        if not batch:
            return
        z, step_s = np.concatenate([frame.z for frame in batch]), setup.interval_s
        times_s = np.concatenate([f.first_s + np.arange(len(f.z)) * (step_s or 0) for f in batch])
        self._phases = self._phases or RecentPhases(setup)
        self._phases.add(times_s, z)
        if step_s is None:
            return
        which = min(self.selected, z.shape[1] - 1)
        if which != self._which:
            self._which = which
            self._forget(Start.SELECTED)
            self._replayed.clear()
        if self._stability is None and "allan" in self.wanted:
            self._stability = Stability(setup, which, self._start)
        if self._stability is not None:
            self._stability.add(batch, z, times_s, self._changes_s())
        if batch[0].after_gap or batch[0].after_seek:
            self._replayed.clear()
        self._replayed.append(z[-4096:, which].copy())

    def _forget(self, start: Start) -> None:
        if self._stability is not None:
            self._stability, self._start = None, start

    def _changes_s(self) -> dict[Start, Floats]:
        if self._replay is not None:
            return {Start.SETTINGS: self._replay.requests_s}
        events = self._runtime.journal.events.copy()
        asked_s = [event.time_s for event in events if event.kind == "request"]
        moved_s = [e.time_s for e in events if e.details.get("event") in ("strayed", "safe")]
        return {Start.SETTINGS: np.array(asked_s), Start.KNOB: np.array(moved_s)}

    def _plot_data(self, view: View, setup: FrameInfo | None) -> PlotData:
        wanted, phases, stream = self.wanted, self._phases, view.stream
        if setup is None or stream is None:
            return PlotData(links=self._link_stats())
        signal, which = None, min(self.selected, len(setup.names) - 1)
        if "signal" in wanted or "spectrum" in wanted:
            signal = self._samples.signal(which, stream.sample_rate_hz, stream.scale)
            if signal and np.resize(self._runtime.rig.readout.conjugate, which + 1)[which]:
                signal = replace(signal, mirrored=True)
            if signal is None and self._replayed and setup.interval_s:
                signal = Signal(which, np.concatenate(self._replayed)[-4096:], 1 / setup.interval_s)
        self._arrivals = self._arrivals.after(view, phases.span_s) if phases else self._arrivals
        return PlotData(
            rows=phases.rows if phases else None,
            span_s=phases.span_s if phases else 0.0,
            raster=phases.raster(WINDOWS) if phases and "raster" in wanted else None,
            end_s=phases.end_s if phases else 0.0,
            from_psi=phases.from_psi() if phases and "raster" in wanted else None,
            arrivals=self._arrivals,
            pairs=phases.pairs() if phases and "pairs" in wanted else None,
            allan=self._stability.data() if self._stability and "allan" in wanted else None,
            reference_hz=setup.reference_hz,
            signal=signal,
            spectrum=signal.spectrum() if signal and "spectrum" in wanted else None,
            force=self._force(view) if "force" in wanted else None,
            links=self._link_stats(),
            gaps=self._gaps,
        )

    def _force(self, view: View) -> ForceData | None:
        cal_map, stream, model = self._runtime.tracker.cal_map, view.stream, view.model
        if model is not None and cal_map is not None:
            rate_per_s = cal_map.calibration.rate_per_s
            return force_data(view.snapshot, model, cal_map.to_model, cal_map.centre_hz, rate_per_s)
        if model is not None and stream is not None and stream.rate_per_s:
            zero_hz = stream.carrier_hz or 0.0
            return force_data(view.snapshot, model, 1.0, zero_hz, stream.rate_per_s)
        return None

    def _link_stats(self) -> tuple[LinkStats, ...]:
        workers, now_s = self._runtime.rig.stations, time.monotonic()
        self._counted.append((now_s, {name: each.samples for name, each in workers.items()}))
        then_s, before = self._counted[0]
        return tuple(
            LinkStats(
                each.health,
                None if each.heard_s is None else now_s - each.heard_s,
                (each.samples - before[name]) / (now_s - then_s)
                if each.streaming and now_s > then_s
                else None,
                getattr(each.driver, "lost", None),
            )
            for name, each in workers.items()
            if not each.is_simulated
        )
