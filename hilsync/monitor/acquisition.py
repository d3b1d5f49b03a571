"""The thread that owns a rig's source and pipeline, and hands out what comes of them."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from ..analysis import Snapshot, State
from ..analysis.pipeline import Pipeline, warm_up
from ..guard.guard import Guard
from ..history import reducer
from ..interfaces.data import Block, Frame, FrameInfo, StreamInfo
from ..recording.replay import Replay
from ..rig import Rig
from ..util import compiling, logs
from .frame_queue import FrameQueue
from .journal import Journal
from .tracker import ModelTracker
from .view import View

_STALE_S = 1.0
"""How late a block may be: beyond a busy computer's pauses, yet soon enough for one who watches."""
_JUDGE_S = 0.08
"""The least time from one full snapshot to the next. Between them only z and ψ are renewed."""
_logger = logs.logger(__name__)


class Acquisition:
    def __init__(
        self,
        rig: Rig,
        guard: Guard,
        tracker: ModelTracker,
        journal: Journal,
        stopping: threading.Event,
    ) -> None:
        self._rig, self._guard, self._tracker, self._journal = rig, guard, tracker, journal
        self._stopping = stopping
        self.on_block: Callable[[Block], None] = lambda block: None
        self.on_verdict: Callable[[Snapshot, float | None], None] = lambda snapshot, time_s: None
        self.thread = threading.Thread(target=self._run, name="hilsync-acquire", daemon=True)
        self._view = View(Snapshot.unknown((), "Starting."))
        self._queues: tuple[FrameQueue, ...] = (tracker.queue,)
        self._fault: Exception | None = None
        self._first_s: float | None = None
        self._fresh_until_s = self._block_s = math.inf

    def wait_for_links(self) -> None:
        for worker in self._rig.stations.values():
            worker.wait_connected()

    def wait_until_reading(self) -> None:
        self.wait_for_links()
        while self._first_s is None and self.thread.is_alive():
            time.sleep(0.01)
        if self._fault is not None:
            raise self._fault

    @contextlib.contextmanager
    def subscribe(self) -> Iterator[FrameQueue]:
        self._queues += (queue := FrameQueue(),)
        try:
            yield queue
        finally:
            self._queues = tuple(each for each in self._queues if each is not queue)

    def status(self) -> View:
        """The view without what is costly, for whoever polls."""
        # In this order: a thread that has ended has already left its last view and its fault.
        ended = not self.thread.is_alive()
        view, fault, now_s = self._view, self._fault, time.monotonic()
        links = tuple(
            each.health
            for each in self._rig.stations.values()
            if each.health.identity or each.health.problem
        )
        reason = None
        if fault is not None:
            reason = f"Stopped: {fault}"
        elif down := [each for each in links if each.problem and each.name in self._rig.inputs]:
            reason = f"Reconnecting to {down[0].name}: {down[0].problem}."
        elif now_s > self._fresh_until_s:
            reason = "The data are stale: the source has stopped sending."
        elif isinstance(source := self._rig.source, Replay):
            reason = source.why_stale
        if view.stream is None and reason is None and compiling.is_under_way():
            view = View(Snapshot.unknown((), f"Starting. {compiling.WORDS}"))
        strayed, armed = self._guard.strayed.copy(), self._guard.armed
        return replace(
            view,
            snapshot=view.snapshot
            if reason is None
            else Snapshot.unknown(view.snapshot.names, reason),
            running_s=0.0 if self._first_s is None else now_s - self._first_s,
            finished=ended and self.thread.ident is not None,
            error=fault,
            links=links,
            strayed=tuple(said for name, said in strayed.items() if name in armed),
            stale=reason is not None,
            recording_problem=recorder.problem if (recorder := self._journal.recorder) else None,
        )

    def _run(self) -> None:
        try:
            try:
                warm_up()
                reducer.warm_up()
                self.wait_for_links()
                self._pump(self._rig.readout.applied_to(self._rig.source.open()))
            finally:
                self._rig.source.close()
        except Exception as error:  # Whatever it was, the display must not go on saying "locked".
            if not self._stopping.is_set():
                self._fault = error
                self._stopped(str(error), f"acquisition stopped: {error}")
                _logger.info("acquisition stopped", exc_info=error)

    def _pump(self, stream: StreamInfo) -> None:
        pipeline = Pipeline(stream, self._rig.readout, partial(self._keep, stream))
        _logger.info("reading %s", stream.description)
        self._journal.clock = lambda: pipeline.time_s
        self._journal.on_move = pipeline.knob_moved
        model, arrived_s = None, None

        def publish(snapshot: Snapshot, time_s: float | None) -> None:
            self._tracker.shown = model
            view = View(snapshot, stream, pipeline.history(), model)
            self._view = replace(view, time_s=time_s, arrived_s=arrived_s)

        def judge() -> None:
            publish(snapshot := pipeline.snapshot(), time_s := pipeline.time_s)
            if time_s is not None:
                self._journal.look(time_s, snapshot.state, self._guard)

        publish(pipeline.snapshot(), pipeline.time_s)
        self._first_s = self._block_s = time.monotonic()
        due_s, unseen = 0.0, False
        while not self._stopping.is_set():
            try:
                block = self._rig.source.read()
            except EOFError:
                break
            self._watch_coupling()
            if block is not None:
                arrived_s = time.monotonic()
                block = self._received(stream, block) if isinstance(block, Block) else block
                pipeline.undo(self._tracker.correction)
                pipeline.push(block)
                # The time that a block takes here, as in finding the carrier, is not the source's.
                self._fresh_until_s += time.monotonic() - arrived_s
                unseen, model = True, block.model
            began_s = time.monotonic()
            if unseen and (began_s >= due_s or self._could_miss_a_slip(pipeline.time_s)):
                judge()
                self.on_verdict(self._view.snapshot, pipeline.time_s)
                # However large the array, summarising it takes at most an eighth of the time.
                due_s = began_s + max(_JUDGE_S, 8 * (time.monotonic() - began_s))
                unseen = False
            elif block is not None:
                publish(pipeline.refreshed(self._view.snapshot), self._view.time_s)
        if time.monotonic() <= self._fresh_until_s:
            self._fresh_until_s = math.inf  # This is the run's result, which does not go stale.
        if not self._stopping.is_set():
            pipeline.finish()
        judge()

    def _could_miss_a_slip(self, time_s: float | None) -> bool:
        """The windows of a locked array must overlap, even when a backlog comes all at once."""
        last, last_s = self._view.snapshot, self._view.time_s
        if time_s is None or last_s is None or isinstance(self._rig.source, Replay):
            return False
        return last.state == State.FULLY_LOCKED and time_s - last_s > last.window / 2

    def _received(self, stream: StreamInfo, block: Block) -> Block:
        if (recorder := self._journal.recorder) is not None:
            recorder.add_raw(stream, block)
        self.on_block(block)
        now_s, expected_s = time.monotonic(), block.samples.shape[1] / stream.sample_rate_hz
        if block.record_info is not None:  # As long as this record took to come.
            expected_s = min(now_s - self._block_s, 10)
        self._block_s, self._fresh_until_s = now_s, now_s + _STALE_S + 2 * expected_s
        return replace(block, model=self._tracker.model) if self._tracker.cal_map else block

    def _keep(self, stream: StreamInfo, setup: FrameInfo, frame: Frame) -> None:
        self._journal.take(stream, frame)
        if (recorder := self._journal.recorder) is not None:
            recorder.add_frame(stream, setup, frame)
        for queue in self._queues:
            queue.put(stream, setup, frame)

    def _watch_coupling(self) -> None:
        """A loop that has stopped itself has changed the array, so the other knobs retreat too."""
        coupler = self._rig.coupler
        if coupler is not None and (problem := coupler.problem):
            coupler.problem = None
            threading.Thread(target=self._stopped, args=[problem, problem], daemon=True).start()

    def _stopped(self, error: str, reason: str) -> None:
        try:
            self._journal.add("error", {"text": error})
        finally:
            self._guard.trip(reason)
