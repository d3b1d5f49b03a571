from hilsync import Alert, AlertKind
from hilsync.monitor.throttle import BURST, QUIET_S, Throttle

LOST = Alert(AlertKind.LINK_LOST, "Lost.", "dac")


def passing(throttle, now_s, *alerts, ending=False):
    for alert in alerts:
        throttle.add(alert, now_s)
    return [(due, throttle.passed(due, now_s)) for due in throttle.due(now_s, ending)]


def flapped(throttle, seconds):
    return [each for now_s in range(seconds) for each in passing(throttle, now_s, LOST)]


def test_a_night_of_flapping_makes_few_calls_which_count_every_alert():
    throttle, night_s = Throttle(), 12 * 3600
    calls = flapped(throttle, night_s) + passing(throttle, night_s, ending=True)
    assert len(calls) == 20
    assert [held_back for _, held_back in calls[: BURST + 2]] == [0] * BURST + [59, 119]
    assert sum(1 + held_back for _, held_back in calls) == night_s


def test_flapping_hides_no_other_kind_or_subject():
    flapped(throttle := Throttle(), 30)
    others = [Alert(AlertKind.NOT_SAFE, "Unsafe.", "dac"), Alert(LOST.kind, "Lost.", "scope")]
    assert passing(throttle, 30, LOST, *others) == [(each, 0) for each in others]


def test_what_was_held_back_is_told_once_it_is_quiet_and_the_next_is_news_again():
    flapped(throttle := Throttle(), 4000)
    assert passing(throttle, 4001) == []
    ((alert, held_back),) = passing(throttle, 4000 + QUIET_S)
    assert (alert, held_back > 100) == (LOST, True)
    assert passing(throttle, 4001 + QUIET_S, LOST) == [(LOST, 0)]
