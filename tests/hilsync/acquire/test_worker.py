import contextlib
import logging
import threading

import pytest

from hilsync import HilsyncError
from hilsync.acquire import InstrumentWorker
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
    workers = []

    def start(*identities, listener=lambda text: None):
        workers.append(worker := InstrumentWorker("dac", Driver(*identities)))
        worker.on_event = listener
        worker.start()
        return worker

    yield start
    for worker in workers:
        worker.stop()
        worker.join()


def test_it_connects_again_after_a_failure_on_the_one_thread(started):
    worker = started("A", None, None, "A")
    worker.wait_connected()
    with pytest.raises(LinkError, match="dac: no reply"):
        worker.call(lose_link)
    wait_until(lambda: worker.connections == 2)
    assert {worker.call(threading.current_thread)} == worker.driver.threads
    assert (worker.health.failures, worker.health.problem) == (3, None)


def test_another_instrument_at_the_same_address_is_never_written_to(started):
    worker, written = started("A", "B"), []
    worker.wait_connected()
    with pytest.raises(LinkError):
        worker.call(lose_link)
    wait_until(lambda: "'B' answers in place of 'A'" in (worker.health.problem or ""))
    with pytest.raises(LinkError, match="in place of"):
        worker.call(lambda: written.append(1))
    worker.driver.identities = ["A"]
    wait_until(lambda: worker.health.connected)
    assert worker.call(lambda: written) == []


def test_an_instrument_that_never_answers_is_an_error(started):
    with pytest.raises(HilsyncError, match="dac: unplugged"):
        started(None).wait_connected()


def ride_out_a_failure(worker):
    worker.wait_connected()
    with pytest.raises(LinkError):
        worker.call(lose_link)
    wait_until(lambda: worker.connections == 2 and worker.health.connected)
    assert worker.call(lambda: "served") == "served"


@pytest.mark.parametrize("error", [OSError("disk full"), SystemExit()], ids=repr)
def test_a_listener_that_raises_fails_no_connection(started, error):
    def listener(text):
        raise error

    worker = started("A", listener=listener)
    ride_out_a_failure(worker)
    assert worker.health.failures == 1


def test_a_logging_handler_that_raises_fails_no_connection(started, caplog, monkeypatch):
    def emit(record):
        tried.append(record)
        raise OSError("disk full")

    tried = []
    caplog.set_level(logging.DEBUG, "hilsync")
    monkeypatch.setattr(caplog.handler, "emit", emit)
    worker = started("A")
    ride_out_a_failure(worker)
    assert (worker.health.failures, bool(tried)) == (1, True)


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

    worker = started("A")
    worker.wait_connected()
    with pytest.raises(Limiting, match="dac: it is overloaded") as raised:
        worker.call(overloaded)
    assert (raised.value.level, worker.health.connected) == (0.5, True)


@pytest.mark.slow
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
    worker = InstrumentWorker("scope", Slow())
    worker.streaming = True
    worker.start()
    asked.wait()
    worker.stop()
    worker.join()
    answers.set()
    assert wait_until(lambda: done) == ["close"]
    with pytest.raises(LinkError, match="stopped before it answered"):
        worker.wait_connected()


def test_a_link_can_tell_that_its_station_goes_on_or_has_been_stopped(started):
    worker = started("A")
    worker.wait_connected()
    first = worker.call(lease.current)
    ride_out_a_failure(worker)
    assert worker.call(lease.current) is first
    assert not first.stopping.is_set()
    worker.stop()
    assert first.stopping.is_set()


def test_a_logging_handler_that_hangs_does_not_hold_the_link_up(started):
    over, logger = threading.Event(), logging.getLogger("hilsync")
    handler = type("Handler", (logging.Handler,), {"handle": lambda *_: over.wait()})()
    (worker := started("A")).wait_connected()
    logger.addHandler(handler)
    try:
        with pytest.raises(LinkError):
            worker.call(lose_link)
        wait_until(lambda: worker.connections == 2)
        assert worker.call(lambda: "served") == "served"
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
            return worker.call(lambda: worker.driver.starts > 1)

    worker = InstrumentWorker("lock-in", LockIn("A"))
    worker.streaming = True
    worker.start()
    try:
        assert wait_until(served)
        assert not worker.health.connected
    finally:
        worker.stop()
        worker.join()
