"""Random commands and faults, judged only by what stand-in instruments saw written.

Each sequence follows from its seed. Set HILSYNC_SEQUENCES for more than the usual few.
"""

import contextlib
import errno
import math
import os
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hilsync import Guard, HilsyncError, Knob, Unsafe
from hilsync.guard import guard as guard_module
from hilsync.guard import log, position, ramp
from hilsync.interfaces.instruments import Limiting, LinkError, SetupError

pytestmark = pytest.mark.slow

SEQUENCES, PARTS = int(os.environ.get("HILSYNC_SEQUENCES", 400)), 4
STEP_S = 0.002
WILD = [9.91e37, -9.9e37, math.nan, math.inf, "ERR", None, 1e6, -77.0]
ERRORS = [LinkError, LinkError, OSError, ValueError, TimeoutError, SystemExit]


class Source:
    """One output. It keeps its own account of each write, and of what was wrong with it."""

    def __init__(self, name, rng):
        self.name, self.rng, self.lock = name, rng, threading.Lock()
        self.limits = rng.choice([(-1, 1), (-0.96, 0.96), (0, 2), (-0.3, 1.7)])
        self.slew, self.safe = rng.choice([20, 50, 200]), rng.choice([0, 0, 0, 0.5])
        self.declared, self.grid = rng.choice(
            [(0, 0), (0, 0), (0.01, 0.01), (0.1, 0.1), (0, 0.01), (0.001, 0.1), (0, 0.25)]
        )
        self.readable = self.declared < self.grid or rng.random() < 0.9
        self.output = self.rounded(rng.uniform(0, 0.8))
        self.expected = [self.output, self.output]
        """The last true reading, and the last write."""
        self.written_s, self.writes, self.wrongs = time.perf_counter(), 0, []
        self.replies, self.failures, self.losses = [], [], 0
        self.state, self.restart_in = "well", None
        self.lasting = False
        """It has had a fault that excuses an ending which is NOT SAFE."""
        self.restarted = self.lost_many = False

    def rounded(self, value):
        return round(value / self.grid) * self.grid if self.grid else value

    def knob(self):
        return Knob(
            name=self.name,
            limits=self.limits,
            slew=self.slew,
            safe=self.safe,
            resolution=self.declared,
            write=self.write,
            read=self.read if self.readable else None,
            check=self.check,
        )

    def link(self):
        if self.state == "unplugged":
            raise LinkError("no reply")
        if self.failures:
            raise self.failures.pop()("no reply")

    def check(self):
        with self.lock:
            self.link()
            if self.state == "unfit":
                raise SetupError("the output is off")
            return 0.0

    def read(self):
        with self.lock:
            if self.restart_in is not None:
                self.restart_in = self.restart_in - 1 or None
                self.output = self.output if self.restart_in else 0.0
            self.link()
            if self.state == "limiting":
                raise Limiting("it is overloaded", self.output)
            if self.state == "unreadable":
                return 9.91e37
            if self.replies and not self.is_expected(reply := self.replies.pop()):
                return reply
            self.expected[0] = self.output
            return self.output

    def is_expected(self, reply):
        """Nothing can show that a reading is false if it is the one that should have come."""
        return isinstance(reply, float) and any(
            abs(reply - value) <= 1.001 * self.declared for value in self.expected
        )

    def write(self, value):
        with self.lock:
            now_s, distance = time.perf_counter(), abs(value - self.output)
            # Only an instrument's own rounding, or its ignoring steps, excuses a larger one.
            coarse = self.grid > self.declared or self.lost_many
            largest = self.slew * STEP_S + 1.5 * self.grid + coarse * 0.2
            if not self.limits[0] <= value <= self.limits[1]:
                self.wrongs.append(f"{value} is outside the limits")
            if distance > self.slew * (now_s - self.written_s) + self.unseen() + 1e-9:
                self.wrongs.append(f"{self.output} to {value} is faster than the slew")
            if distance > largest + 1e-9:
                self.wrongs.append(f"{self.output} to {value} is a jump")
            self.written_s, self.writes, self.expected[1] = now_s, self.writes + 1, value
            if self.failures and self.rng.random() < 0.5:  # It arrived, and its answer did not.
                self.output = self.rounded(value)
            self.link()
            # Nothing can show a write that is lost while no reading works.
            if (self.losses and self.state != "unreadable") or self.state == "deaf":
                self.losses = max(self.losses - 1, 0)
            else:
                self.output = self.rounded(value)

    def unseen(self):
        """Rounding that no reading has shown."""
        return self.grid / 2 if self.state == "unreadable" or not self.readable else 0.0

    def fault(self, rng):
        kind = rng.choice(["wild", "garbled", "link", "lost", "restart", "lasting", "mend"])
        with self.lock:
            if kind == "link":
                self.failures = [rng.choice(ERRORS)] * rng.randint(1, 3)
                self.lasting |= not self.readable  # After a failed write, its value is unknown.
            elif not self.readable:
                return
            elif kind == "wild" and not self.replies:
                self.replies = [rng.choice(WILD)] * rng.choice([1, 1, 2, 3, 6])
            elif kind == "garbled" and not self.replies:
                self.replies = [rng.uniform(*self.limits)] * rng.randint(1, 4)
            elif kind == "lost":
                self.lost_many |= self.losses > 0 or rng.random() < 0.3
                self.losses = 5 if self.lost_many else 1
            elif kind == "restart" and self.state != "unreadable":
                self.restart_in, self.restarted = rng.randint(1, 8), True
            elif kind == "lasting" and rng.random() < 0.5:
                # Nothing can show a restart that neither breaks the link nor can be read.
                states = ["unplugged", "unfit", "limiting", "deaf"]
                self.state = rng.choice(states + ["unreadable"] * (not self.restarted))
                self.lasting = True
                self.lost_many |= self.state == "deaf"
            elif kind == "mend":
                self.state = "well"

    def is_safe(self):
        return abs(self.output - self.safe) <= 1.001 * self.declared + 1e-5


class Reports:
    """The disk and a listener, either of which may fail or hang."""

    def __init__(self):
        self.disk = self.listener = "well"
        self.over = threading.Event()

    def act(self, how):
        if how == "hung":
            self.over.wait()
        elif how == "exiting":
            sys.exit(1)
        elif how == "failing":
            raise OSError(errno.ENOSPC, "No space left on device")


class FullStream:
    def write(self, text):
        raise OSError(errno.ENOSPC, "No space left on device")

    flush = write


@pytest.fixture
def disks(monkeypatch):
    """Shortens the guard's waits, and lets each log's disk be spoilt."""
    for module, name, value in [
        (position, "STEP_S", STEP_S),
        (ramp, "STEP_S", STEP_S),
        (ramp, "_FEWEST_ATTEMPTS", 12),  # The patience, by count and not by the clock.
        (position, "_FOLLOW_S", 0.004),
        (position, "_BETWEEN_READINGS_S", 0.001),
        (log, "_FILE_S", 0.1),
        (log, "_LISTENER_S", 0.01),
        (log, "_RETREAT_S", 0.01),
        (guard_module, "HUNG_S", 600),
    ]:
        monkeypatch.setattr(module, name, value)
    reports, real_open = {}, Path.open

    def spoilt_open(path, *arguments, **keys):
        if path in reports:
            reports[path].act(reports[path].disk)
        return real_open(path, *arguments, **keys)

    monkeypatch.setattr(Path, "open", spoilt_open)
    return reports


def command(rng, guard, sources, reports, armed):
    source = rng.choice(sources)
    name, (low, high) = source.name, source.limits
    value = rng.choice([low, high, *[rng.uniform(low, high)] * 6, high + 0.1, math.nan])
    kind = rng.choices(
        ["arm", "set", "start", "wait", "cancel", "read", "safe", "trip", "fault", "report"],
        [3, 4, 3, 2, 1, 1, 1, 0.5, 7, 2],
    )[0]
    if kind == "arm":
        # Only a knob at rest has a value that can be stated.
        if source.readable or name not in armed:
            guard.arm(name, stated={name: source.output})
            armed.add(name)
    elif kind == "set":
        guard.set(name, value)
    elif kind == "start":
        guard.start({name: value})
    elif kind == "wait":
        time.sleep(rng.uniform(0, 5 * STEP_S))
    elif kind == "cancel":
        guard.cancel()
    elif kind == "read":
        guard.read(name)
    elif kind == "safe":
        guard.make_safe()
    elif kind == "trip":
        threading.Thread(target=guard.trip, args=["a test"]).start()
    elif kind == "fault":
        source.fault(rng)
    else:
        how = rng.choice(["well", "failing", "failing", "hung", "exiting"])
        setattr(reports, rng.choice(["disk", "listener"]), how)


def sequence(seed, folder, disks):
    """What went wrong, and how each knob that was written to ended."""
    rng, path, unsafe, armed = random.Random(seed), folder / f"{seed}.jsonl", {}, set()
    sources = [Source(name, random.Random(rng.random())) for name in "ab"[: rng.randint(1, 2)]]
    disks[path] = reports = Reports()
    guard = Guard([source.knob() for source in sources], path, patience_s=0.005)
    guard.listen(lambda entry: reports.act(reports.listener))
    try:
        with guard:
            guard.arm(stated={source.name: source.output for source in sources})
            armed.update(guard.armed)
            for _ in range(rng.randint(2, 14)):
                with contextlib.suppress(HilsyncError, SystemExit):
                    command(rng, guard, sources, reports, armed)
    except Unsafe as error:
        unsafe = error.knobs
    except HilsyncError:  # The disk was too slow to arm with.
        assert not guard.armed
    reports.over.set()
    wrongs = []
    for source in sources:
        if source.name in unsafe and not source.lasting:
            source.wrongs.append(f"given up although its link works: {unsafe[source.name]}")
        # A restart that came after the knob was disarmed is none of the guard's business.
        dropped = source.restarted and source.output == 0
        if source.name in armed - unsafe.keys() and not (source.is_safe() or dropped):
            source.wrongs.append(f"left at {source.output} without a word")
        wrongs += [f"seed {seed}, knob {source.name}: {wrong}" for wrong in source.wrongs]
    return wrongs, [(source.writes, source.name in unsafe) for source in sources]


@pytest.mark.timeout(0 if "HILSYNC_SEQUENCES" in os.environ else None)
@pytest.mark.parametrize("part", range(PARTS))
def test_no_write_breaks_limits_or_slew_and_each_ending_is_safe_or_says_not(
    part, tmp_path, disks, monkeypatch
):
    with monkeypatch.context() as patched, ThreadPoolExecutor(8) as pool:
        patched.setattr(sys, "stderr", FullStream())
        seeds = range(part, SEQUENCES, PARTS)
        results = list(pool.map(lambda seed: sequence(seed, tmp_path, disks), seeds))
    assert [wrong for wrongs, _ in results for wrong in wrongs] == []
    writes, unsafe = zip(*(ending for _, endings in results for ending in endings), strict=True)
    print(f"{len(seeds)} sequences, {sum(writes)} writes, {sum(unsafe)} of {len(unsafe)} NOT SAFE")
    assert sum(writes) > 5 * len(seeds)
    assert 0 < sum(unsafe) < 0.2 * len(unsafe)
