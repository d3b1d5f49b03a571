import math
import sys
import tempfile

import numpy as np
import pytest

from hilsync.drivers import Flag, LinkError, OutputSpec, SetupError, Wiring
from hilsync.drivers.zurich import Zurich, server
from hilsync.drivers.zurich.driver import Aligner, ZurichSettings
from support import wait_until

LATE = 2**63 + 1
"""A timestamp that a float would round."""


def batch(ticks, volts=0.0):
    ticks = np.array(ticks, np.uint64)
    x = volts + (ticks % 1000).astype(float)
    return {"timestamp": ticks, "x": x, "y": 0 * x}


class Session:
    """Stands for the vendor's object. Nodes that were never set read zero."""

    def __init__(self):
        self.nodes = {"clockbase": 60e6, "oscs/0/freq": 1e6, "oscs/1/freq": 2e6}
        self.nodes |= {"demods/0/harmonic": 1, "demods/2/harmonic": 1, "demods/2/adcselect": 1}
        self.tick, self.paths, self.opened = LATE, [], None

    def __call__(self, *arguments):
        self.opened = arguments
        return self

    def getDouble(self, path):
        return self.nodes.get(path.removeprefix("/dev1234/"), 0)

    getInt = getDouble

    def set(self, pairs):
        for path, value in pairs:
            self.nodes[path.removeprefix("/dev1234/")] = 1875 if "rate" in path else value

    def connectDevice(self, device, interface):
        if interface != "USB":
            raise RuntimeError("not on this interface")

    def sync(self):
        pass

    def subscribe(self, path):
        self.paths.append(path)

    def poll(self, seconds, milliseconds, flags, flat):
        ticks, self.tick = [self.tick, self.tick + 32000], self.tick + 64000
        return {path: batch(ticks, i) for i, path in enumerate(sorted(self.paths))}


@pytest.fixture
def session(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))  # Tests side by side share no claim.
    monkeypatch.setattr(server, "_session_class", lambda emulated: stand_in)
    stand_in = Session()
    return stand_in


def connected(**keys):
    driver = Zurich(ZurichSettings(**{"address": "DEV1234"} | keys), Wiring("chain", None, (3, 1)))
    driver.connect()
    return driver


def test_samples_come_in_the_channels_order_at_the_rate_that_the_device_chose(session):
    driver = connected()
    assert driver.start().rate_hz == 1875
    (chunk,) = wait_until(driver.poll)
    assert chunk.samples[:, 0] == pytest.approx(math.sqrt(2) * (LATE % 1000 + np.array([1, 0])))
    assert chunk.times_s.tolist() == [0, 32000 / 60e6]


@pytest.mark.parametrize(
    ("port", "level", "node", "value"),
    [(8004, 6, "status/flags/binary", 2), (8005, 1, "status/flags/adcclip/1", 1)],
)
def test_an_overload_flags_the_demodulators_on_that_input(session, port, level, node, value):
    driver = connected(port=port)
    assert session.opened == ("localhost", port, level)
    driver.start()
    assert driver.poll() == []
    session.nodes[node] = value
    assert driver.poll()[0].flags.tolist() == [Flag.OVERLOAD, 0]


def test_demodulators_at_different_frequencies_are_refused(session):
    session.nodes["demods/2/oscselect"] = 1
    with pytest.raises(SetupError, match="2000000 Hz, 1000000 Hz"):
        connected().start()


def test_a_changed_setting_or_a_clock_that_goes_back_breaks_the_link(session):
    driver = connected()
    driver.start()
    session.nodes["demods/0/order"] = 1
    with pytest.raises(LinkError, match="demods/0/order was 4"):
        wait_until(lambda: driver.poll() and None, 20)
    driver.start()
    driver.poll()
    session.tick = 0
    with pytest.raises(LinkError, match="clock went back"):
        driver.poll()


def test_an_aux_output_that_carries_a_signal_is_no_knob(session):
    with pytest.raises(SetupError, match="Manual"):
        connected().check_output(OutputSpec(1, "V", -1, 1, 1, 0))


def test_an_aux_outputs_value_is_given_a_moment_to_follow_its_offset(session):
    lagging, get = iter([0.0, 0.0, 0.5003]), session.getDouble
    session.getDouble = lambda path: next(lagging) if path.endswith("value") else get(path)
    driver, spec = connected(), OutputSpec(1, "V", -1, 1, 1, 0)
    driver.write_output(spec, 0.5)
    assert driver.read_output(spec) == 0.5


def test_a_device_has_one_owner_whichever_server_leads_to_it(session):
    owner = connected()
    with pytest.raises(LinkError, match="in use by another hilsync"):
        connected(address="dev01234", host="127.0.0.1", port=8005)
    connected(address="dev1235").close()
    owner.close()
    connected().close()


def test_demodulators_are_matched_by_timestamp_across_polls_and_losses():
    aligner = Aligner(2)
    polls = [[[1, 2, 3, 4], [2]], [None, [3]], [[6, 7], [4, 5, 6]], [None, None], [None, [7, 8]]]
    results = [aligner.add([ticks and batch(ticks) for ticks in poll]) for poll in polls]
    assert [ticks.tolist() for ticks, _ in results] == [[2], [3], [4, 6], [], [7]]
    assert np.hstack([rms for _, rms in results]).tolist() == [[2, 3, 4, 6, 7]] * 2


def test_a_missing_vendor_package_is_named_with_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "zhinst.core", None)
    with pytest.raises(SetupError, match=r"pip install .hilsync\[zurich\]"):
        connected()
