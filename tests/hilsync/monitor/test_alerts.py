"""Every monitor raises alerts, with no display to look at it."""

import contextlib
import threading
import time
from collections import deque

import numpy as np
import pytest

import hilsync
from dac import Dac, failing
from hilsync import Alert, AlertKind, HilsyncError, InputError, Monitor, Unsafe, load_rig
from hilsync.acquire.worker import Health
from hilsync.analysis.pipeline import Readout
from hilsync.interfaces.data import Block, Flag, StreamInfo
from hilsync.monitor.conditions import Conditions
from hilsync.recording.format import Event
from hilsync.rig import Rig
from hilsync.rig.replay import replay_rig
from hilsync.simulator.bench import Bench
from support import wait_until
from tunable import ring


class Pair:
    """Two locked phasors, in blocks of a fifth of the window, far faster than in real time."""

    def __init__(self):
        self.trouble, self.flags, self.gain, self._sent = None, None, 1.0, 0
        self.slips = deque()
        """For each coming block, the turns that b gains in it."""

    def open(self):
        return StreamInfo("iq", 1000.0, ("a", "b"), "instrument", "a pair", window_s=0.5)

    def read(self):
        time.sleep(0.002)
        if isinstance(self.trouble, Exception):
            raise self.trouble
        if self.trouble == "silence":
            return None
        start, self._sent = self._sent, self._sent + 100
        phase = 0.05 * np.arange(start, self._sent) + np.array([[0.0], [1.0]])
        if self.slips:
            phase[1] += 2 * np.pi * self.slips.popleft() * np.arange(100) / 100
        return Block(np.exp(1j * phase) * [[1], [self.gain]], start, self.flags)

    def close(self):
        pass


@pytest.fixture
def pair():
    return Pair()


@pytest.fixture
def heard():
    return []


@contextlib.contextmanager
def locked(rig, **keys):
    with Monitor(rig, **keys) as monitor:
        wait_until(lambda: monitor.snapshot().state == "fully_locked")
        yield monitor


def story(events):
    return [(e.kind, e.details["kind"]) for e in list(events) if e.kind in ("alert", "recovery")]


def stored(path):
    return hilsync.open(path).events()


def over(monitor, kind, times=1):
    wait_until(lambda: story(monitor.events).count(("recovery", kind)) >= times)


def slip(pair, monitor, times):
    """Each has left the window long before the next look by the clock."""
    for count in range(1, times + 1):
        pair.slips.append(1)
        over(monitor, "lock_lost", count)


def test_each_single_slip_is_one_alert_and_one_recovery(pair, heard, tmp_path):
    with locked(Rig(pair, Readout()), record=tmp_path / "a", on_alert=heard.append) as monitor:
        slip(pair, monitor, times=5)
    events = stored(tmp_path / "a")
    assert story(events) == [("alert", "lock_lost"), ("recovery", "lock_lost")] * 5
    assert story(monitor.events) == story(events)
    kept = [Alert.from_event(event) for event in events if event.kind == "alert"]
    assert kept == heard
    assert (np.diff([alert.time_s for alert in kept]) > 0.5).all()


@pytest.mark.slow
def test_a_source_that_stops_sending_is_stale_until_it_sends_again(pair, heard):
    with locked(Rig(pair, Readout()), on_alert=heard.append) as monitor:
        pair.trouble = "silence"
        wait_until(lambda: heard)
        pair.trouble = None
        over(monitor, "stale")
    assert story(monitor.events) == [("alert", "stale"), ("recovery", "stale")]


@pytest.mark.slow
@pytest.mark.parametrize(("flag", "kind"), [(Flag.OVERLOAD, "overload"), (Flag.STALE, "stale")])
def test_a_flagged_channel_is_named(pair, heard, flag, kind):
    with locked(Rig(pair, Readout()), on_alert=heard.append) as monitor:
        pair.flags = np.array([0, flag], np.uint8)
        wait_until(lambda: heard)
        pair.flags = None
        over(monitor, kind)
    assert [alert.kind for alert in heard] == [kind]
    assert "oscillator b" in heard[0].text


@pytest.mark.slow
def test_an_oscillator_that_dies_is_an_alert_although_it_never_slips(pair, heard):
    with locked(Rig(pair, Readout()), on_alert=heard.append) as monitor:
        pair.gain = 0.0
        wait_until(lambda: AlertKind.NO_VERDICT in [alert.kind for alert in heard])
        pair.gain = 1.0
        over(monitor, "no_verdict")
    assert [alert.kind for alert in heard].count("no_verdict") == 1


def test_an_error_is_one_alert_although_it_also_ends_the_script(pair, heard, tmp_path):
    pair.trouble = OSError("NOT SAFE is only a {word} here")
    monitor = Monitor(Rig(pair, Readout()), record=tmp_path / "a", on_alert=heard.append)
    with pytest.raises(OSError, match="word"), monitor:
        monitor.wait(1000)
    assert [alert.kind for alert in heard] == ["error"]
    assert "only a {word} here" in heard[0].text
    assert story(stored(tmp_path / "a")) == [("alert", "error")]


@pytest.mark.parametrize(
    ("error", "kinds"),
    [(ZeroDivisionError(), ["error"]), (InputError("a typo"), []), (KeyboardInterrupt(), [])],
)
def test_a_script_that_fails_is_an_alert_but_a_refusal_or_ctrl_c_is_not(pair, heard, error, kinds):
    with pytest.raises(type(error)), Monitor(Rig(pair, Readout()), on_alert=heard.append):
        raise error
    assert [alert.kind for alert in heard] == kinds


@pytest.mark.slow
def test_a_knob_left_unsafe_at_closing_reaches_the_file_and_the_listener(pair, heard, tmp_path):
    monitor = Monitor(Rig(pair, Readout()), record=tmp_path / "a", on_alert=heard.append)
    monitor.guard.add((dac := Dac()).knob("gate"))
    monitor.connect()
    monitor.guard.arm()
    dac.history.append((0.0, 5.0))  # Outside its limits, from where any write would be a jump.
    with pytest.raises(Unsafe):
        monitor.close()
    assert (heard[-1].kind, heard[-1].subject) == ("not_safe", "gate")
    assert story(stored(tmp_path / "a")).count(("alert", "not_safe")) == 1


def test_a_trip_and_a_knob_that_moved_by_itself_are_told(pair, heard):
    with locked(Rig(pair, Readout()), on_alert=heard.append) as monitor:
        monitor.guard.add((dac := Dac()).knob("gate"))
        monitor.guard.arm()
        dac.history.append((0.0, 0.6))
        wait_until(lambda: heard)
        dac.before_write = failing(1, RuntimeError)
        with pytest.raises(HilsyncError):
            monitor.set({"gate": 0.1})
    assert [(each.kind, each.subject) for each in heard] == [("strayed", "gate"), ("disarmed", "")]


def test_a_full_disk_is_told_and_so_is_its_end(pair, heard, tmp_path):
    monitor = Monitor(Rig(pair, Readout()), record=tmp_path / "a", on_alert=heard.append)
    monitor.connect()
    database = monitor.runtime.journal.recorder._db
    database.execute("PRAGMA query_only = ON")
    wait_until(lambda: heard)
    database.execute("PRAGMA query_only = OFF")
    over(monitor, "not_recording")
    with pytest.raises(HilsyncError, match="lacks part"):
        monitor.close()
    assert story(stored(tmp_path / "a")) == [(k, "not_recording") for k in ("alert", "recovery")]


@pytest.mark.slow
def test_a_pulled_cable_is_one_alert_however_often_it_is_dialled(heard, tmp_path):
    with (
        Bench(ring(tmp_path)) as bench,
        locked(load_rig(bench.rig_path), on_alert=heard.append) as monitor,
    ):
        bench.fault("board", "unplugged", seconds=4)
        over(monitor, "link_lost")
        wait_until(lambda: monitor.snapshot().state == "fully_locked")
    lost = [alert for alert in heard if alert.kind == "link_lost"]
    assert [alert.subject for alert in lost] == ["board"]


def test_a_link_that_answers_only_at_the_second_try_was_never_lost():
    conditions = Conditions()
    assert conditions.of_link(Health("dac", problem="refused", failures=1)) == []
    assert conditions.of_link(Health("dac", "Lab,Source", True, failures=1)) == []
    assert len(conditions.of_link(Health("dac", "Lab,Source", problem="refused", failures=2))) == 1


def test_a_replay_raises_no_alert(pair, heard, tmp_path):
    with locked(Rig(pair, Readout()), record=tmp_path / "a"):
        pair.slips.extend([2] * 10)
        wait_until(lambda: not pair.slips)
    with Monitor(replay_rig(hilsync.open(tmp_path / "a"), 5.0), on_alert=heard.append) as monitor:
        assert monitor.wait(1000).state != "fully_locked"
    assert ("alert", "lock_lost") in story(stored(tmp_path / "a"))
    assert heard == []


def test_a_listener_that_hangs_or_fails_holds_up_no_other(pair, heard, capsys):
    release = threading.Event()
    with locked(Rig(pair, Readout()), on_alert=lambda alert: release.wait()) as monitor:
        monitor.runtime.alerter.listen(lambda alert: 1 / 0)
        monitor.runtime.alerter.listen(heard.append)
        slip(pair, monitor, times=3)
        wait_until(lambda: len(heard) == 3)
        release.set()
    assert capsys.readouterr().err.count("ZeroDivisionError") == 1
    with pytest.raises(InputError, match="on_alert"):
        Monitor(on_alert="mail.py")


def test_requests_are_events_with_their_values(tmp_path):
    with Monitor(record=tmp_path / "a") as monitor:
        monitor.tune(beta=np.float32(0.5), omega=np.arange(8) / 8)
        monitor.set({"alpha": "1.25"})
        with pytest.raises(InputError):
            monitor.set({"alpha": "x"})
    first, second = (e.details for e in stored(tmp_path / "a") if e.kind == "request")
    assert first["settings"] == {"beta": 0.5, "omega": (np.arange(8) / 8).tolist()}
    assert first["text"].startswith("Asked for beta = 0.5, omega = [0, 0.125, ")
    assert second["text"] == "Asked for alpha = 1.25."


@pytest.mark.parametrize(
    ("details", "kind"),
    [
        ({"text": "Lock lost. The phases drift apart."}, "lock_lost"),
        ({"text": "The knobs were disarmed: x. NOT SAFE, check the instrument."}, "not_safe"),
        ({"text": "Stopped: NOT SAFE is only a word here"}, "error"),
        ({"text": "Lock lost.", "kind": "of_a_later_version"}, "error"),
        ({}, "error"),
    ],
)
def test_an_alert_is_rebuilt_from_older_and_newer_files(details, kind):
    alert = Alert.from_event(Event(2.0, 1.7e9, "alert", details))
    assert (alert.kind, alert.text, alert.time_s) == (kind, details.get("text", ""), 2.0)
