"""How two ways to do one job are timed and reported."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

ROUNDS = 9
_SHORTEST_TURN_S, _LONG_S = 0.05, 20.0


@dataclass(frozen=True)
class Comparison:
    """`ours` and `peer` say what ran, with its settings."""

    case: str
    ours: str
    ours_s: float
    peer: str
    peer_s: float
    target: float

    @property
    def ratio(self) -> float:
        return self.peer_s / self.ours_s

    @property
    def met(self) -> bool:
        return self.ratio >= self.target

    def __str__(self) -> str:
        return (
            f"{self.case}\n"
            f"  {1e3 * self.ours_s:9.3f} ms  {self.ours}\n"
            f"  {1e3 * self.peer_s:9.3f} ms  {self.peer}\n"
            f"  {self.ratio:9.2f} x   target {self.target:g} x: {'met' if self.met else 'MISSED'}"
        )


@dataclass(frozen=True)
class Sweep:
    """How many times as fast hilsync is as its peer, at each size."""

    case: str
    peer: str
    ratios: dict[object, float]
    target: float | None = None

    @property
    def met(self) -> bool | None:
        return None if self.target is None else min(self.ratios.values()) >= self.target

    def __str__(self) -> str:
        verdict = (
            f"; target {self.target:g} x: {'met' if self.met else 'MISSED'}" if self.target else ""
        )
        sizes = "".join(f"{size:>8}" for size in self.ratios)
        ratios = "".join(f"{ratio:8.2f}" for ratio in self.ratios.values())
        return f"{self.case}, beside {self.peer}{verdict}\n{sizes}\n{ratios}"


@dataclass(frozen=True)
class Figure:
    """A measurement that has no peer."""

    text: str
    met: bool | None
    """None if it could not be measured."""

    def __str__(self) -> str:
        verdict = "not measured" if self.met is None else "met" if self.met else "MISSED"
        return f"{self.text}: {verdict}"


@contextmanager
def one_core() -> Iterator[None]:
    """For libraries that no variable holds to one thread. Only Linux can do this."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def best_times(*jobs: Callable[[], object], check: Callable[[object], object] = id) -> list[float]:
    """Each job's time in its best round. `check` is given each one's result once.

    The jobs take turns of equal length. Otherwise a short job could slip between the
    interruptions of a busy machine, where a long one cannot. Jobs of many seconds run once.
    """
    first_s = []
    for job in jobs:
        began_s, result = time.perf_counter(), job()  # Compiles, and fills the caches.
        first_s.append(time.perf_counter() - began_s)
        check(result)
    if max(first_s) > _LONG_S:
        return first_s
    turn_s = max(_SHORTEST_TURN_S, *(_mean_time(job, _SHORTEST_TURN_S) for job in jobs))
    count = ROUNDS if turn_s < 0.5 else 1
    rounds = [[_mean_time(job, turn_s) for job in jobs] for _ in range(count)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _mean_time(job: Callable[[], object], turn_s: float) -> float:
    began_s, calls, spent_s = time.perf_counter(), 0, 0.0
    while spent_s < turn_s:
        job()
        calls, spent_s = calls + 1, time.perf_counter() - began_s
    return spent_s / calls


def require(condition: bool, problem: str) -> None:
    """A ratio means nothing unless both sides did the job."""
    if not condition:
        raise SystemExit(f"invalid benchmark: {problem}")
