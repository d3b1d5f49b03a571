from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from hilsync import Model, Monitor, load_rig
from hilsync.display.allan import Stability, Start
from hilsync.display.plot_worker import PlotWorker
from hilsync.experiments import Progress, hold
from hilsync.interfaces.data import Frame, FrameInfo, Move
from hilsync.simulator.bench import Bench
from support import wait_until
from tunable import exactly_calibrated, ring

SETUP = FrameInfo(("a", "b"), "iq", 2.0, 1e-3)
MODEL = Model([0.0, 0.1], 1.0, 0.5)


def after_a_step(moves=(), model=MODEL, requests_s=()):
    """Ten seconds, in which the frequency steps by 5 Hz at 4.05 s."""
    times_s = np.arange(10_000) / 1000
    noise = 1e-4 * np.random.default_rng(0).normal(size=times_s.size)
    z = np.exp(1j * (2 * np.pi * 5 * np.maximum(times_s - 4.05, 0) + noise))[:, None] * [1, 1]
    stability = Stability(SETUP, 0, Start.SHOWN)
    for part in np.split(np.arange(times_s.size), 100):
        first_s = times_s[part[0]]
        due = tuple(move for move in moves if first_s <= move.time_s < first_s + 0.1)
        frame = Frame(z[part], first_s, moves=due, model=model if first_s > 4.05 else MODEL)
        stability.add([frame], frame.z, times_s[part], {Start.SETTINGS: np.array(requests_s)})
    return stability.data()


@pytest.mark.parametrize(
    ("change", "start"),
    [
        ({"moves": [Move(4.05)]}, Start.KNOB),
        ({"moves": [Move(4.05)], "model": replace(MODEL, beta=0.6)}, Start.KNOB),
        ({"moves": [Move(2.0, trim=True), Move(2.01), Move(4.05)]}, Start.KNOB),
        ({"model": replace(MODEL, beta=0.6)}, Start.SETTINGS),
        ({"requests_s": [1.0, 4.05, 50.0]}, Start.SETTINGS),
        ({"moves": [Move(4.0, trim=True), Move(4.05)], "requests_s": [4.05]}, Start.SETTINGS),
    ],
)
def test_a_change_begins_it_afresh_once_the_array_has_settled(change, start):
    data = after_a_step(**change)
    assert (data.start, data.trims) == (start, 0)
    assert data.since_s == pytest.approx(4.55, abs=0.06)
    assert data.curve.y[-1, 0] < 1e-3


def test_it_runs_on_through_a_trim_and_counts_it():
    moves = [Move(4.0, trim=True), Move(4.05), Move(4.3), Move(4.6)]
    data = after_a_step(moves, replace(MODEL, beta=0.51))
    assert (data.start, data.since_s, data.trims) == (Start.SHOWN, 0, 1)
    assert data.curve.y[-1, 0] > 0.1


def test_drift_is_no_change():
    assert after_a_step(model=replace(MODEL, omega=[0.001, 0.1])).start is Start.SHOWN


@pytest.mark.slow
def test_a_real_hold_is_told_from_a_knob_that_the_user_moves(tmp_path):
    path, progress = exactly_calibrated(ring(tmp_path, quality=100_000)), Progress()
    with (
        Bench(path) as bench,
        Monitor(load_rig(bench.rig_path)) as monitor,
        PlotWorker(monitor) as worker,
        ThreadPoolExecutor(1) as pool,
    ):
        worker.wanted = {"allan"}
        holding = pool.submit(hold, monitor, margin=0.1, arm=True, progress=progress)
        try:
            wait_until(lambda: worker.plot_data.allan and worker.plot_data.allan.trims)
        finally:
            progress.abort()
        holding.result()
        ended_s = monitor.runtime.journal.clock()
        monitor.guard.arm()
        wait_until(lambda: monitor.runtime.journal.clock() > ended_s + 1.5)
        monitor.guard.set_all({"coupling": 0.05})
        wait_until(lambda: worker.plot_data.allan.since_s > ended_s + 1.5)
        assert (worker.plot_data.allan.start, worker.plot_data.allan.trims) == (Start.KNOB, 0)
