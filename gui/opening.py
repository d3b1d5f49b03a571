"""What the window has open: a demo, a rig or a recording, with the monitor that runs it."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import tomlkit

from hilsync.display.plot_worker import PlotWorker
from hilsync.monitor import Monitor
from hilsync.offline.convert import as_run
from hilsync.readers import FileOptions
from hilsync.rig import Rig, opened_rig
from hilsync.rig.demos import DEFAULT, DEMOS
from hilsync.rig.replay import replay_rig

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

    @property
    def rig(self) -> Path | None:
        return self.paths[0] if self.paths and self.paths[0].suffix.lower() == ".toml" else None

    @property
    def title(self) -> str:
        return ", ".join(path.name for path in self.paths) or self.demo


@contextmanager
def rig_of(choice: Choice) -> Iterator[Rig]:
    if choice.built is not None:
        yield choice.built
    elif choice.rig is not None:
        with opened_rig(choice.rig, choice.emulate) as rig:
            yield rig
    elif choice.paths:
        with as_run(choice.paths, choice.options, windows=4) as run:
            first_s, last_s = run.span_s
            speed = min(1.0, float(f"{(last_s - first_s) / _SHORTEST_REPLAY_S:.1g}")) or 1.0
            yield replay_rig(run, speed, hold=True)
    else:
        with tempfile.TemporaryDirectory(prefix="hilsync-", ignore_cleanup_errors=True) as folder:
            (path := Path(folder, "demo.toml")).write_text(
                tomlkit.dumps(DEMOS[choice.demo]), "utf-8"
            )
            with opened_rig(path, emulate="bench" in DEMOS[choice.demo]) as rig:
                yield rig


class Opened:
    """Opening and closing do I/O, so neither belongs on the window's thread."""

    def __init__(self, choice: Choice, record: Path | None = None, raw: bool = False) -> None:
        self.choice = choice
        with ExitStack() as stack:
            self.rig = stack.enter_context(rig_of(choice))
            self.monitor = stack.enter_context(Monitor(self.rig, record=record, raw=raw))
            self.plot_worker = stack.enter_context(PlotWorker(self.monitor))
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()
