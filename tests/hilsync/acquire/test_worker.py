import contextlib
import logging
import threading

import pytest

from hilsync import HilsyncError
from hilsync.acquire import Station
from hilsync.interfaces import lease
from hilsync.interfaces.instruments import Feed, Limiting, LinkError
from support import wait_until


class Driver:
    def __init__(self, *identities):
        self.identities, self.threads = list(identities), set()

    def connect(self):
        self.threads.add(threading.current_thread())
        identity = self.identities.pop(0) if self.identities[1:] else self.identities[0]
        if identity is None:
            raise LinkError("unplugged")
        return identity

    def close(self):
        raise OSError("even closing fails")


def lose_link():
    raise LinkError("no reply")


@pytest.fixture
def started():
    stations = []

    def start(*identities, listener=lambda text: None):
        stations.append(station := Station("dac", Driver(*identities)))
        station.on_event = listener
        station.start()
        return station

    yield start
    for station in stations:
        station.stop()
        station.join()


def test_it_connects_again_after_a_failure_on_the_one_thread(started):
    station = started("A", None, None, "A")
    station.wait_connected()
    with pytest.raises(LinkError, match="dac: no reply"):
        station.call(lose_link)
    wait_until(lambda: station.connections == 2)
    assert {station.call(threading.current_thread)} == station.driver.threads
    assert (station.health.failures, station.health.problem) == (3, None)


def test_another_instrument_at_the_same_address_is_never_written_to(started):
    station, written = started("A", "B"), []
    station.wait_connected()
    with pytest.raises(LinkError):
        station.call(lose_link)
    wait_until(lambda: "'B' answers in place of 'A'" in (station.health.problem or ""))
    with pytest.raises(LinkError, match="in place of"):
        station.call(lambda: written.append(1))
    station.driver.identities = ["A"]
    wait_until(lambda: station.health.connected)
    assert station.call(lambda: written) == []


def test_an_instrument_that_never_answers_is_an_error(started):
    with pytest.raises(HilsyncError, match="dac: unplugged"):
        started(None).wait_connected()


def ride_out_a_failure(station):
    station.wait_connected()
    with pytest.raises(LinkError):
        station.call(lose_link)
    wait_until(lambda: station.connections == 2 and station.health.connected)
    assert station.call(lambda: "served") == "served"


@pytest.mark.parametrize("error", [OSError("disk full"), SystemExit()], ids=repr)
def test_a_listener_that_raises_fails_no_connection(started, error):
    def listener(text):
        raise error

    station = started("A", listener=listener)
    ride_out_a_failure(station)
    assert station.health.failures == 1


def test_a_logging_handler_that_raises_fails_no_connection(started, caplog, monkeypatch):
    def emit(record):
        tried.append(record)
        raise OSError("disk full")

    tried = []
    caplog.set_level(logging.DEBUG, "hilsync")
    monkeypatch.setattr(caplog.handler, "emit", emit)
    station = started("A")
    ride_out_a_failure(station)
    assert (station.health.failures, bool(tried)) == (1, True)


def test_only_what_happens_after_the_first_connection_is_a_warning(started, caplog):
    caplog.set_level(logging.INFO, "hilsync")
    ride_out_a_failure(started(None, "A"))
    assert [(r.levelname, r.getMessage()) for r in caplog.records] == [
        ("INFO", "dac: unplugged"),
        ("INFO", "dac: connected to A"),
        ("WARNING", "dac: no reply"),
        ("WARNING", "dac: connected to A"),
    ]


def test_a_setup_error_keeps_its_type_and_the_link(started):
    def overloaded():
        raise Limiting("it is overloaded", 0.5)

    station = started("A")
    station.wait_connected()
    with pytest.raises(Limiting, match="dac: it is overloaded") as raised:
        station.call(overloaded)
    assert (raised.value.level, station.health.connected) == (0.5, True)


def test_a_stop_leaves_a_slow_connection_behind_which_then_sets_nothing_up():
    class Slow:
        def connect(self):
            asked.set()
            answers.wait()
            return "A"

        def start(self):
            done.append("start")

        def poll(self):
            return []

        def close(self):
            done.append("close")

    asked, answers, done = threading.Event(), threading.Event(), []
    station = Station("scope", Slow())
    station.streaming = True
    station.start()
    asked.wait()
    station.stop()
    station.join()
    answers.set()
    assert wait_until(lambda: done) == ["close"]
    with pytest.raises(LinkError, match="stopped before it answered"):
        station.wait_connected()


def test_a_link_can_tell_that_its_station_goes_on_or_has_been_stopped(started):
    station = started("A")
    station.wait_connected()
    first = station.call(lease.current)
    ride_out_a_failure(station)
    assert station.call(lease.current) is first
    assert not first.stopping.is_set()
    station.stop()
    assert first.stopping.is_set()


def test_a_logging_handler_that_hangs_does_not_hold_the_link_up(started):
    over, logger = threading.Event(), logging.getLogger("hilsync")
    handler = type("Handler", (logging.Handler,), {"handle": lambda *_: over.wait()})()
    (station := started("A")).wait_connected()
    logger.addHandler(handler)
    try:
        with pytest.raises(LinkError):
            station.call(lose_link)
        wait_until(lambda: station.connections == 2)
        assert station.call(lambda: "served") == "served"
    finally:
        logger.removeHandler(handler)
        over.set()


def test_knobs_are_served_while_a_stream_will_not_start_again():
    class LockIn(Driver):
        starts = 0

        def start(self):
            self.starts += 1
            return lose_link() if self.starts > 1 else Feed("iq", 100.0, clocked=True)

        def poll(self):
            return lose_link()

    def served():
        with contextlib.suppress(LinkError):
            return station.call(lambda: station.driver.starts > 1)

    station = Station("lock-in", LockIn("A"))
    station.streaming = True
    station.start()
    try:
        assert wait_until(served, 30)
        assert not station.health.connected
    finally:
        station.stop()
        station.join()
