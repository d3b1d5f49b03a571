"""A sweep ends at the settings that it found, and only its failure is an alert."""

import contextlib

import pytest

import hilsync
from hilsync.experiments import Aborted, Axis, Plan, Progress, open_sweep, sweep
from hilsync.experiments.sweep_runner import SweepRunner
from support import wait_until
from tunable import simulated_ring

pytestmark = pytest.mark.slow
KNOB = Plan(Axis("coupling", "0.5V", "-2V", 3), mode="one-way", fixed={"bias_A": "0.1V"})


@pytest.fixture
def heard():
    return []


@pytest.fixture
def monitor(tmp_path, heard):
    rig = hilsync.load_rig(simulated_ring(tmp_path, speed=2))
    with hilsync.Monitor(rig, on_alert=heard.append) as monitor:
        monitor.connect()
        monitor.guard.arm()
        monitor.set({"coupling": 0.25})
        wait_until(lambda: monitor.snapshot().state == "fully_locked")
        yield monitor


def settings(monitor):
    return monitor.guard.values["coupling"], monitor.guard.values["bias_A"]


@contextlib.contextmanager
def after_a_point(action):
    def point(runner, *arguments):
        usual(runner, *arguments)
        action()

    usual = SweepRunner._point
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SweepRunner, "_point", point)
        yield


def test_the_knobs_go_back_and_only_a_later_loss_is_an_alert(monitor, heard):
    result = sweep(monitor, KNOB)
    assert result.points[-1].state != "fully_locked"
    assert settings(monitor) == (0.25, 0)
    wait_until(lambda: monitor.snapshot().state == "fully_locked")
    assert [event for event in monitor.events.copy() if event.kind == "alert"] == []
    monitor.set({"coupling": -2})
    assert wait_until(lambda: heard)[0].kind == "lock_lost"


def test_a_simulators_parameters_go_back(monitor):
    before = monitor.model
    sweep(monitor, Plan(Axis("beta", 0.5, 0.1, 2), mode="one-way", fixed={"alpha": 1.2}))
    assert (monitor.model.alpha, monitor.model.beta) == (before.alpha, before.beta)


def test_it_can_be_told_to_stay(monitor):
    sweep(monitor, KNOB, restore=False)
    assert settings(monitor) == (-2, 0.1)


@pytest.mark.parametrize(("restore", "left"), [(None, (0.5, 0.1)), (True, (0.25, 0))])
def test_an_abort_is_no_alert_and_resuming_ends_where_it_first_began(
    monitor, heard, tmp_path, restore, left
):
    progress, path = Progress(), tmp_path / "a.hilsweep"
    with after_a_point(progress.abort), pytest.raises(Aborted):
        sweep(monitor, KNOB, path, progress=progress, restore=restore)
    assert settings(monitor) == left
    sweep(monitor, KNOB, path)
    assert open_sweep(path).finished
    assert settings(monitor) == (0.25, 0)
    monitor.close()
    assert heard == []


def test_a_failure_goes_back_and_is_one_alert(monitor, heard):
    with pytest.raises(ZeroDivisionError) as failure, after_a_point(lambda: 1 / 0):
        sweep(monitor, KNOB)
    assert settings(monitor) == (0.25, 0)
    monitor.__exit__(failure.type, failure.value, failure.tb)
    assert [(alert.kind, alert.subject) for alert in heard] == [("experiment_failed", "sweep")]


def test_knobs_that_were_made_safe_stay_safe(monitor):
    with after_a_point(monitor.guard.make_safe), pytest.raises(hilsync.HilsyncError, match="safe"):
        sweep(monitor, KNOB, restore=True)
    assert (settings(monitor), monitor.guard.armed) == ((0, 0), [])
