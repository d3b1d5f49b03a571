"""Running a scan to its end, and its result."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from hilsync.errors import HilsyncError, whole
from hilsync.model import Model
from hilsync.util.arrays import Complexes

from . import workers as pools
from .findings import findings
from .plan import Plan
from .point import Point, take
from .store import FORMAT, Store
from .sweeps import Cut, Sweep

Progress = Callable[[int, int], None]
COLUMNS = ("alpha", "beta", "sweep", *(each.name for each in fields(Point)))


class Scan:
    """The result of `scan` or `open_scan`: the states of a simulated array over α and β.

    All but `model` are in the units that the scan was asked in. Those are model units, unless it
    was begun on the command line with `--units matheny`.

    Attributes
    ----------
    model
        The array, in model units. Its α and β are set to zero.
    alphas
        The values of α, in rising order.
    betas
        The values of β, in rising order.
    complete
        Whether every point is done.
    points
        A dictionary for each point. It has `alpha`, `beta`, the name of its `sweep`, its `state`,
        `order_parameter`, `locked`, `tightly_locked` and `steady_amplitudes` as in a
        `hilsync.Snapshot`, the order parameter's frequency `omega`, and whether it had `settled`.
    findings
        A dictionary for each `alpha`. Its `onsets` and `saddle_nodes` tell between which two β
        order appears or jumps. Its `hysteresis`, `coexisting`, `striated` and `fully_locked` list
        ranges of β. The manual's page on scans defines each.
    plan
        For hilsync's own use.
    cuts
        For hilsync's own use.
    """

    def __init__(self, plan: Plan, cuts: list[Cut]) -> None:
        self.plan, self.cuts = plan, cuts
        self.model, units = plan.model, plan.units
        self.alphas = tuple(sorted(units.alpha(each) for each in plan.alphas))
        self.betas = betas = tuple(units.rate(each) for each in plan.betas)
        self.complete = all(sweep.finished for cut in cuts for sweep in cut.sweeps)
        rising = list(zip(self.alphas, cuts[:: units.alpha_sign], strict=True))
        self.findings: list[dict[str, Any]] = [
            findings(cut, betas) | {"alpha": alpha} for alpha, cut in rising
        ]
        self.points = [
            {"alpha": alpha, "beta": betas[i], "sweep": sweep.name, **asdict(point)}
            | {"omega": point.omega and units.rate(point.omega)}
            for alpha, cut in rising
            for sweep in cut.sweeps
            for i, point in sweep.indexed().items()
        ]

    def to_json(self) -> dict[str, Any]:
        """A dictionary of plain values, as `hilsync scan --json` prints."""
        plan = self.plan
        return {
            "format": FORMAT,
            "complete": self.complete,
            "n": plan.model.size,
            "K": plan.units.rate(plan.model.K),
            "settle": plan.units.time(plan.settle),
            "time": plan.units.time(plan.time),
            "seed": plan.seed,
            "units": plan.units.name,
            "findings": self.findings,
            "points": self.points,
        }


def scan(
    model: Model,
    alphas: ArrayLike,
    betas: ArrayLike,
    *,
    settle: float = 100.0,
    time: float = 100.0,
    seed: int = 0,
    path: str | PathLike[str] | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Scan:
    """Map the states of an array by simulation, stepping β up and down at each α.

    Each step starts from where the last one ended, so the scan shows hysteresis.

    Parameters
    ----------
    model
        The array. Its own α and β are not used.
    alphas
        One or more values of the pulling α, in model units.
    betas
        Two or more values of the reactive coupling β, in model units.
    settle
        The slow time that each point is given to settle.
    time
        The slow time over which it is then judged, at least 10.
    seed
        Seeds the random phases. The same seed gives the same numbers with any number of workers.
    path
        A file, such as "map.hilscan", in which each point is saved as it is done. After an
        interruption, the same call goes on from there.
    workers
        The number of processes, or None for one on each core. A script that asks for more than one
        must keep its work under `if __name__ == "__main__":`.
    scheduler
        The address of a Dask scheduler, to share the work among several machines.
    progress
        A function that is called with the number of points done and the number known to be needed.
        The latter grows as jumps are met.

    Returns
    -------
    Scan
        Every point, and what they show.

    Raises
    ------
    InputError
        If an argument is out of range, or the file is in use or holds another scan.
    HilsyncError
        If a worker fails or is lost.

    Examples
    --------
    >>> import hilsync
    >>> pair = hilsync.Model([-0.25, 0.25], alpha=0, beta=0)
    >>> found = hilsync.simulator.scan(pair, alphas=[1.5], betas=[0.1, 0.2, 0.4, 0.6])
    >>> found.findings[0]["fully_locked"]
    [[0.4, 0.6]]
    """
    plan = Plan.checked(model, alphas, betas, settle, time, seed)
    return run(None if path is None else Path(path), plan, workers, scheduler, progress)


def open_scan(path: str | PathLike[str]) -> Scan:
    """Read a saved scan, finished or not. Nothing is computed.

    Parameters
    ----------
    path
        The file that `scan` or `hilsync scan` wrote.

    Returns
    -------
    Scan
        The points that are done.

    Raises
    ------
    InputError
        If the file cannot be read as a scan.
    """
    with closing(Store(Path(path), None, writing=False)) as store:
        return Scan(store.plan, store.cuts())


def run(
    path: Path | None,
    plan: Plan | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> Scan:
    """Without a plan, go on with the one in the file."""
    workers = pools.cores() if workers is None else whole("workers", workers, 1, 61)
    with closing(Store(path, plan)) as store:
        cuts = store.cuts()
        ready = deque((cut, s) for cut in cuts for s in cut.sweeps if not s.finished)
        if ready:
            with pools.executor(workers, scheduler) as (executor, most):
                _work(store, cuts, ready, executor, most, progress)
        return Scan(store.plan, cuts)


def _work(
    store: Store,
    cuts: list[Cut],
    ready: deque[tuple[Cut, Sweep]],
    executor: Executor,
    most: int,
    progress: Progress | None,
) -> None:
    running: dict[Future[tuple[Point, Complexes]], tuple[Cut, Sweep]] = {}
    done = sum(len(sweep.points) for cut in cuts for sweep in cut.sweeps)
    needed = sum(
        len(cut.primary) * len(store.plan.betas)
        + sum(len(sweep.points) + (not sweep.finished) for sweep in cut.retraces)
        for cut in cuts
    )
    while ready or running:
        while ready and len(running) < most:
            cut, sweep = ready.popleft()
            running[executor.submit(take, cut.step(sweep, store.state(cut, sweep)))] = cut, sweep
        # With a time-out, Ctrl-C gets through on Windows too.
        for future in wait(running, 0.5, FIRST_COMPLETED).done:
            cut, sweep = running.pop(future)
            point, z = _result(future)
            retrace = cut.add(sweep, point)
            going_on = [each for each in (sweep, retrace) if each and not each.finished]
            store.record(cut, sweep, z, going_on)
            ready.extend((cut, each) for each in going_on)
            done, needed = done + 1, needed + sum(each.parent is not None for each in going_on)
        if progress:
            progress(done, needed)


def _result(future: Future[tuple[Point, Complexes]]) -> tuple[Point, Complexes]:
    try:
        return future.result()
    except (HilsyncError, MemoryError):
        raise
    except Exception as error:
        raise HilsyncError(
            f"a worker failed or was lost ({type(error).__name__}: {error}); "
            "start the scan again to go on from its last saved point"
        ) from error
