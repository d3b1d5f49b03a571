"""What the window has open: a demo, a rig or a recording, with the monitor that runs it.

What runs a source is imported as one is opened, by when the window is on the screen.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hilsync.display import wording
from hilsync.display.timeline.data import Span
from hilsync.display.timeline.judging import StretchJudge, Verdict
from hilsync.readers import FileOptions
from hilsync.recording.run import Run
from hilsync.rig.demos import DEFAULT, DEMOS

from . import deferred

if TYPE_CHECKING:
    from hilsync.display.timeline.source import History
    from hilsync.readers import Recording
    from hilsync.rig import Rig


_SHORTEST_REPLAY_S = 4.0


@dataclass(frozen=True)
class Choice:
    """Without paths, it is the demo."""

    paths: tuple[Path, ...] = ()
    emulate: bool = False
    demo: str = DEFAULT
    options: FileOptions = field(default_factory=FileOptions)
    built: Rig | None = None
    """One that a program has made, in place of all the above."""
    follow: bool = False
    """The path is a run that another process is recording."""
    name: str = ""
    """What to call a built one."""

    @property
    def rig(self) -> Path | None:
        return self.paths[0] if self.paths and self.paths[0].suffix.lower() == ".toml" else None

    @property
    def is_recording(self) -> bool:
        return bool(self.paths) and self.rig is None and self.built is None

    @property
    def title(self) -> str:
        return self.name or ", ".join(path.name for path in self.paths) or self.demo


@contextmanager
def rig_of(choice: Choice) -> Iterator[Rig]:
    import tomlkit

    from hilsync.rig import opened_rig

    if choice.built is not None:
        yield choice.built
    elif choice.rig is not None:
        with opened_rig(choice.rig, choice.emulate) as rig:
            yield rig
    elif choice.paths:
        with _stored(choice) as (rig, _):
            yield rig
    else:
        with tempfile.TemporaryDirectory(prefix="hilsync-", ignore_cleanup_errors=True) as folder:
            (path := Path(folder, "demo.toml")).write_text(
                tomlkit.dumps(DEMOS[choice.demo]), "utf-8"
            )
            with opened_rig(path, emulate="bench" in DEMOS[choice.demo]) as rig:
                yield rig


@contextmanager
def _stored(choice: Choice) -> Iterator[tuple[Rig, Recording | None]]:
    """A recording as a rig, with its own samples if it is another program's."""
    from hilsync.offline.convert import converted
    from hilsync.readers.resonators import refuse_sweep
    from hilsync.rig.replay import following_rig, replay_rig

    if choice.follow:
        yield following_rig(Run(choice.paths[0])), None
        return
    if choice.options.columns:  # A sweep's would otherwise pass for signals.
        refuse_sweep(choice.paths, choice.options)
    with converted(choice.paths, choice.options, windows=4) as (run, original):
        first_s, last_s = run.span_s
        speed = min(1.0, float(f"{(last_s - first_s) / _SHORTEST_REPLAY_S:.1g}")) or 1.0
        yield replay_rig(run, speed, hold=True), original


class Opened:
    """Opening and closing do I/O, so neither belongs on the window's thread."""

    def __init__(self, choice: Choice, record: Path | None = None, raw: bool = False) -> None:
        from hilsync.display.plot_worker import PlotWorker
        from hilsync.display.timeline.live import LiveHistory
        from hilsync.display.timeline.worker import TimelineWorker
        from hilsync.monitor import Monitor

        self.choice, self.judge = choice, StretchJudge(self._analyze)
        self._recorded: Path | None = None
        with ExitStack() as stack:
            self._original: Recording | None = None
            if choice.is_recording:
                self.rig, self._original = stack.enter_context(_stored(choice))
            else:
                self.rig = stack.enter_context(rig_of(choice))
            if self.rig.knobs:
                deferred.load()
            monitor = Monitor(self.rig, record=record, raw=raw)
            self.playable = None if choice.follow else monitor.replay
            if (replay := self.playable) is not None:  # The panels then have a verdict to show.
                replay.paused = True
                replay.seek(replay.span_s[0] + replay.run.setup.lead_s)
            self.monitor = stack.enter_context(monitor)
            self.plot_worker = stack.enter_context(PlotWorker(self.monitor))
            history = (
                self._stored_history if monitor.replay else partial(LiveHistory, monitor.runtime)
            )
            self.timeline_worker = stack.enter_context(TimelineWorker(history, self._position_s))
            if self._original is not None:
                self.judge.ask(None)
            self._stack = stack.pop_all()

    @property
    def run_path(self) -> Path | None:
        """The run that is replayed, or the newest that this source has been recorded into."""
        self._recorded = self.monitor.recording or self._recorded
        return replay.run.path if (replay := self.monitor.replay) else self._recorded

    @property
    def amplitude_unit(self) -> str:
        return wording.amplitude_unit(self.monitor.runtime.status())

    def close(self) -> None:
        self._stack.close()

    def _stored_history(self) -> History:
        from hilsync.display.timeline.stored import StoredHistory

        assert self.monitor.replay is not None
        return StoredHistory(
            self.monitor.replay.run,
            self.choice.follow,
            self._original,
            lambda: self.judge.whole.episodes if self.judge.whole else (),
        )

    def _position_s(self) -> float | None:
        return self.monitor.runtime.status().time_s if self.monitor.replay else None

    def _analyze(self, span_s: Span | None) -> Verdict:
        """As `hilsync analyze` does, with --from and --to."""
        from hilsync.offline.files import analyze_files

        start_s, end_s = span_s or (0.0, None)
        paths, options = list(self.choice.paths), self.choice.options
        from_s = start_s = max(start_s, 0)
        if self._original is None:
            paths, options = [self.run_path or Path()], FileOptions()
            from_s = max(start_s, Run(paths[0]).span_s[0])
        snapshot, _ = analyze_files(paths, replace(options, start_s=start_s, end_s=end_s), None)
        return Verdict(span_s, snapshot, from_s)
