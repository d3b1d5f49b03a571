from dataclasses import replace

from dac import Dac, failing
from hilsync import Guard, Snapshot, State
from hilsync.acquire.worker import Health
from hilsync.display.alerts import AlertDetector, AlertKind
from hilsync.monitor.view import View


def view(state=State.UNKNOWN, **fields):
    return View(replace(Snapshot.unknown(("A", "B"), "Why."), state=state), **fields)


def kinds(detector, shown, overloaded=None):
    return [alert.kind for alert in detector.news(shown, overloaded)]


def test_each_condition_is_told_once_with_its_kind():
    detector = AlertDetector(Guard())
    assert kinds(detector, view(State.FULLY_LOCKED)) == []
    troubled = view(
        State.UNSYNCHRONIZED,
        links=(Health("dac", problem="no reply", failures=1),),
        error=OSError("NOT SAFE is only a {word} here"),
        recording_problem="the disk is full",
        strayed=("knob a moved", "knob b moved"),
    )
    assert [alert.text for alert in detector.news(troubled, "oscillator A")] == [
        "Lock lost. Why.",
        "The link to dac was lost: no reply.",
        "Overload on oscillator A; reduce the readout's gain.",
        "Stopped: NOT SAFE is only a {word} here",
        "NOT RECORDING: the disk is full.",
        "Moved by itself: knob a moved.",
        "Moved by itself: knob b moved.",
    ]
    assert kinds(detector, troubled, "oscillator A") == []
    assert kinds(AlertDetector(Guard()), view(error=troubled.error)) == [AlertKind.ERROR]


def test_a_knob_left_unsafe_is_news_although_the_trip_was_told_already():
    dac, seen = Dac(), []
    guard = Guard([dac.knob()], patience_s=0.05)
    detector, fail = AlertDetector(guard), failing(10**6)
    guard.arm()
    dac.before_read = lambda: (seen.extend(kinds(detector, view())), fail())
    guard.trip("the source failed")
    (alert,) = detector.news(view(), None)
    dac.before_read = lambda: None
    guard.make_safe()
    assert (seen, alert.kind) == ([AlertKind.DISARMED], AlertKind.NOT_SAFE)
    assert "the source failed. NOT SAFE" in alert.text
