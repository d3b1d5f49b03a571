import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tomlkit

import hilsync
from hilsync.experiments import Progress, hold
from hilsync.experiments.session import Session
from hilsync.experiments.trimming import Trimmer
from hilsync.simulator.bench import Bench
from hilsync.theory.forecast import margin
from support import PATIENCE_S, command, wait_until
from tunable import TRUTH, assert_within_limits_and_slew, exactly_calibrated, ring

PATTERN = np.array([1, -1, 0.5, -0.5, 1, 0, -1, 0.3])


@contextlib.contextmanager
def holding(folder, **bench_keys):
    path, progress = exactly_calibrated(ring(folder, quality=100_000, **bench_keys)), Progress()
    with Bench(path) as bench, hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
        keys = {"margin": 0.1, "arm": True, "progress": progress}
        (thread := threading.Thread(target=hold, args=[monitor], kwargs=keys)).start()
        try:
            yield bench, monitor, wait_until(lambda: progress.result)
        finally:
            progress.abort()
            thread.join()


def drift(bench, change):
    with bench.array._lock:
        bench.array.tune(omega=bench.array.model.omega + change)


def signal_s(monitor):
    """The time of the newest sample that the monitor has taken in."""
    return monitor.runtime.journal.clock()


@pytest.mark.slow
def test_it_holds_against_a_drift_that_would_unlock_the_array(tmp_path):
    with holding(tmp_path) as (bench, monitor, report):
        alone, phases = bench.array.model, []
        wait_until(lambda: report.status == "holding")
        for _ in range(25):
            locked_s, began_s = report.locked_s, signal_s(monitor)
            for step in range(1, 11):
                drift(bench, -0.45 * PATTERN / 250)
                phases.append(np.angle(bench.array.z()))
                wait_until(lambda due_s=began_s + 0.08 * step: signal_s(monitor) >= due_s)
            # On a computer too slow for one window in that time, the drift waits for it.
            wait_until(lambda before=locked_s: report.locked_s > before)
        assert_within_limits_and_slew(bench.instruments["dac"])
        assert (
            hilsync.theory.locking_boundary(bench.array.model).beta < bench.array.model.beta - 0.05
        )
    differences = np.unwrap(np.diff(phases, axis=1), axis=0)
    assert np.ptp(differences, axis=0).max() < np.pi  # Not one slip, so locked all the time.
    assert report.losses == 0
    left_alone = hilsync.Model(alone.omega - 0.45 * PATTERN, 1.5, 0.4, topology="ring")
    assert hilsync.simulator.simulate(left_alone, start="inphase").state != "fully_locked"


@pytest.mark.slow
def test_a_trimmed_array_is_locked_in_the_monitor_the_count_and_the_recording(
    tmp_path, clock, monkeypatch
):
    # A turn that outlasts the monitor's window rightly counts as unknown. So that a busy computer
    # cannot cause that, the clock runs for a turn's data and ramps, and waits for the rest.
    for owner, name in [(Session, "analyze"), (Session, "verify_knobs"), (Trimmer, "trim")]:
        monkeypatch.setattr(owner, name, clock.held()(getattr(owner, name)))
    monkeypatch.setattr("hilsync.experiments.holding.margin_at", clock.held()(margin))
    with holding(tmp_path, drift=0.05) as (_, monitor, report):
        monitor.start_recording(tmp_path / "a.hilsync")
        wait_until(lambda: report.trims >= 4)
        locked_s, unknown_s, views = report.locked_s, report.unknown_s, {}
        while report.trims < 16:
            view = wait_until(lambda: (v := monitor.runtime.status()).time_s not in views and v)
            views[view.time_s] = view.snapshot
        locked_s, unknown_s = report.locked_s - locked_s, report.unknown_s - unknown_s
    assert np.mean([each.state == "fully_locked" for each in views.values()]) >= 0.95
    assert report.unlocked_s == 0
    assert unknown_s <= 0.05 * locked_s
    first_s, last_s = min(views), max(views)
    whole = hilsync.open(tmp_path / "a.hilsync").analyze(first_s, last_s)
    assert (whole.state, whole.winding) == ("fully_locked", 0)
    replayed = command("replay", tmp_path / "a.hilsync", f"--to {last_s} --json").json
    assert (replayed["state"], replayed["reason"]) == (views[last_s].state, views[last_s].reason)


@pytest.mark.slow
def test_it_locks_an_unlocked_array_and_freezes_on_unknown_data(tmp_path):
    with holding(tmp_path, beta=0.15) as (bench, _, report):
        wait_until(lambda: report.status == "holding" and report.margin > 0.08)
        true = bench.array.model
        assert hilsync.theory.locking_boundary(true).beta < true.beta
        assert hilsync.theory.locking_boundary(TRUTH).beta > 0.15
        bench.fault("board", "overload", seconds=600)
        wait_until(lambda: report.status == "frozen")
        writes, waited_s = len(bench.instruments["dac"].history), report.unknown_s
        drift(bench, 0.2 * PATTERN)
        wait_until(lambda: report.unknown_s > waited_s + 2)
        assert len(bench.instruments["dac"].history) == writes
        assert report.margin is None


@pytest.mark.slow
def test_it_says_when_the_goal_is_out_of_reach_and_recovers_without_windup(tmp_path):
    with holding(tmp_path) as (bench, monitor, report):
        monitor.runtime.alerter.listen((heard := []).append, recoveries=True)
        wait_until(lambda: report.status == "holding")
        drift(bench, 3 * np.eye(8)[0])
        wait_until(lambda: report.status == "out_of_reach" and "bias_A" in report.reason)
        wait_until(lambda: report.losses == 1 and monitor.guard.values["bias_A"] == -2)
        drift(bench, -3 * np.eye(8)[0])
        wait_until(lambda: report.status == "holding" and monitor.guard.values["bias_A"] > -1)
        assert_within_limits_and_slew(bench.instruments["dac"])
    told = [(each.kind.value, type(each).__name__) for each in heard]
    assert {("lock_lost", "Alert"), ("out_of_reach", "Alert")} <= set(told)
    assert [name for kind, name in told if kind == "out_of_reach"][-1] == "Recovery"


@pytest.mark.parametrize(("more", "said"), [("--arm", "calibrated rig"), ("", "--arm: is needed")])
def test_it_needs_arming_and_a_calibration(tmp_path, more, said):
    result = command("hold", ring(tmp_path), "--emulate", more)
    assert result.code == 2
    assert said in result.err


@pytest.mark.slow
def test_it_says_when_a_source_restarts_and_goes_on(tmp_path, caplog):
    with holding(tmp_path, beta=0.15) as (bench, monitor, report):
        wait_until(lambda: report.status == "holding" and abs(monitor.guard.values["bias_A"]) > 0.1)
        bench.fault("dac", "reboot", seconds=0.3)
        wait_until(lambda: "MOVED BY ITSELF: knob" in caplog.text)
        trims = report.trims
        wait_until(lambda: report.trims > trims and report.status == "holding")
    assert "and now reads 0" in report.to_json()["strayed"][0]
    assert any("Moved by itself" in e.details["text"] for e in monitor.events if e.kind == "hold")


def test_it_stops_with_the_cause_if_a_restart_undoes_its_calibration(tmp_path):
    document = tomlkit.parse((path := exactly_calibrated(ring(tmp_path))).read_text("utf-8"))
    del document["calibrations"][0]["knobs"]["pulling"]
    document["calibrations"][0]["held"] = {"pulling": 0.5}
    path.write_text(tomlkit.dumps(document), "utf-8")
    with Bench(path) as bench, hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
        monitor.connect()
        monitor.guard.arm()
        monitor.guard.set("pulling", 0.5)
        progress = Progress()
        with ThreadPoolExecutor() as pool:
            held = pool.submit(hold, monitor, PATIENCE_S, progress=progress)
            wait_until(lambda: progress.result and progress.result.status != "starting")
            bench.fault("dac", "reboot", seconds=0.3)
            with pytest.raises(hilsync.HilsyncError, match=r"now reads 0.*pulling at 0\.5 V"):
                held.result()
