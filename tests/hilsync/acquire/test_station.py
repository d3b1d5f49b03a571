import threading

import pytest

from hilsync import HilsyncError
from hilsync.acquire import Station
from hilsync.instruments import LinkError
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

    def start(*identities):
        stations.append(station := Station("dac", Driver(*identities)))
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
