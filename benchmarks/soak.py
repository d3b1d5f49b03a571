"""A night's run in brief: python benchmarks/soak.py [MINUTES]

The emulated ring, in a process of its own and under random faults, is calibrated and then held and
recorded from the window, which shows its history for half of the time. The exit code is 1 unless
memory is flat, the frame rate, threads and handles are constant, and every sample is recorded or
inside a marked gap. It needs psutil.
"""

import multiprocessing
import random
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tomlkit
from window import BOARD, frame_rate, opened_window, spin

import hilsync
from hilsync.simulator.bench import Bench
from hilsync.simulator.bench.faults import KINDS

RATE_HZ, LOOK_S, MOST_GROWTH_MB = 500, 2, 10


def serve(path, pipe):
    """Sends the rig's path, waits for the word, and causes faults until the next."""
    chance, faults = random.Random(0), 0
    with Bench(path) as bench:
        pipe.send(bench.rig_path)
        pipe.recv()
        while not pipe.poll(chance.uniform(4, 20)):
            bench.fault(
                chance.choice(["board", "dac"]), chance.choice(KINDS), chance.uniform(0.1, 3)
            )
            faults += 1
        pipe.recv()
        time.sleep(8)
        pipe.send(faults)
        pipe.recv()
        pipe.send([bench.instruments["dac"].output(n) for n in range(1, 11)])


def soak(minutes, folder, pipe):
    from hilsync.gui.controls.calibrate import Calibrate
    from hilsync.gui.controls.hold import Hold
    from hilsync.gui.opening import Choice

    window, me, looks = opened_window(), psutil.Process(), []
    try:
        window.open_now(Choice((pipe.recv(),)), folder / "soak.hilsync")
        window.toolbar.arm.click()
        spin(120, lambda: window.toolbar.armed.text() == "ARMED")
        window.docks.reveal(Calibrate).start.click()
        spin(600, lambda: window.app_state.experiment is None)
        hold = window.docks.reveal(Hold)
        spin(1)
        hold.start.click()
        spin(5)
        progress, end_s = hold.progress, time.monotonic() + 60 * minutes
        at_first = frame_rate(window)[0]
        pipe.send("begin")
        while time.monotonic() < end_s and hold.progress:
            window.pages.turn_to(len(looks) // 15 % 2)  # The panels and the history, in turn.
            spin(LOOK_S)
            handles = me.num_handles() if psutil.WINDOWS else me.num_fds()
            looks.append((me.memory_info().rss / 1e6, me.num_threads(), handles))
        pipe.send("end")
        window.pages.turn_to(0)
        spin(60, pipe.poll)
        at_last = frame_rate(window)[0]
        print(f"{at_first:.1f} frames a second at first, and {at_last:.1f} at the end.")
        held = hold.progress is not None and progress.result.status == "holding"
        print(f"{pipe.recv()} faults. {hold.result.toPlainText()}")
    finally:
        window.shut()
    pipe.send("closed")
    return np.array(looks), {
        "still holding at the end": held,
        "frame rate kept": at_last > 0.9 * at_first,
        "every output safe": not any(pipe.recv()),
    }


def accounted_for(path):
    run, recorded, unmarked, before_s = hilsync.open(path), 0, 0, np.nan
    for data in run.pieces():
        steps = np.diff(data.time_s, prepend=before_s) * RATE_HZ
        unmarked += int(((np.abs(steps - 1) > 0.01) & ~data.after_gap | (steps <= 0)).sum())
        recorded, before_s = recorded + data.time_s.size, data.time_s[-1]
    missing = round(np.ptp(run.span_s) * RATE_HZ) + 1 - recorded
    print(
        f"{recorded:,} samples recorded, {missing:,} in {run.counts()[1]} gaps, {unmarked} unmarked"
    )
    return unmarked == 0


def main():
    minutes = float(sys.argv[1]) if sys.argv[1:] else 30
    with tempfile.TemporaryDirectory() as name:
        folder, document = Path(name), tomlkit.parse(BOARD.read_text("utf-8"))
        document["bench"].update(drift=0.05, drift_time=20_000.0)
        (folder / "ring.toml").write_text(tomlkit.dumps(document), "utf-8")
        spawn = multiprocessing.get_context("spawn")
        ours, theirs = spawn.Pipe()
        bench = spawn.Process(target=serve, args=(folder / "ring.toml", theirs), daemon=True)
        bench.start()
        looks, checks = soak(minutes, folder, ours)
        bench.join()
        checks["every sample recorded or in a marked gap"] = accounted_for(folder / "soak.hilsync")
    # A ramp has a thread, and a lost link no handle, so each sixth is judged by a quantile.
    memory, _, handles = np.array([np.median(part, axis=0) for part in np.array_split(looks, 6)]).T
    threads = np.array([np.quantile(part[:, 1], 0.1) for part in np.array_split(looks, 6)]).round()
    print(f"By sixths: {memory.round()} MB, {threads} threads, {handles} handles")
    checks["memory flat after the first third"] = memory[-1] - memory[2] < MOST_GROWTH_MB
    checks["threads and handles constant"] = np.ptp(threads[1:]) == np.ptp(handles[1:]) == 0
    for check, passed in checks.items():
        print(f"{check}: {'passed' if passed else 'FAILED'}")
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
