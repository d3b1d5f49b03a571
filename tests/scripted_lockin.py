"""An SRS lock-in as a table of settings, whose every reply a test can dictate."""

import pytest

from hilsync.drivers import Wiring
from hilsync.drivers.common.transport import Transport
from hilsync.drivers.sr830 import SR830
from hilsync.drivers.sr860 import SR860
from hilsync.interfaces.tables import parse
from support import wait_until

LOOPBACK = "TCPIP::127.0.0.1::INSTR"
COMMON = {"PHAS?": "0", "HARM?": "1", "*ESR?": "0", "LIAS?": "0", "CUROVLDSTAT?": "0"}
ANSWERS = {
    SR830: {
        "*IDN?": "Stanford_Research_Systems,SR830,s/n54436,ver1.07",
        "FMOD?": "1",
        "FREQ?": "50000",
        "DDEF? 1": "1,0",
        "SNAP? 1,2": "-4.17234e-007,-5.9605e-007",
    },
    SR860: {
        "*IDN?": "Stanford_Research_Systems,SR865A,002725,V1.34",
        "RSRC?": "0",
        "FREQDET?": "50000",
        "SNAP? 0,1": "-4.17234e-07,-5.9605e-07",
        "STREAMRATEMAX?": "1250000",
        "CAPTURERATEMAX?": "1250000",
    },
}


class Table(Transport):
    """A question gets what was last set. An answer may be a function of the command."""

    def __init__(self, answers):
        super().__init__("table")
        self.answers, self.heard, self.pending, self.twice = answers, [], [], None
        self.fixed = {}

    def _claim(self):
        pass

    def _open(self, timeout_s):
        self.pending.clear()

    def _send(self, data, timeout_s):
        self.heard.append(command := data.decode().strip())
        name, _, arguments = command.partition(" ")
        answer = self.fixed.get(command) or self.answers.get(command, self.answers.get(name))
        answer = answer(arguments) if callable(answer) else answer
        if "?" in name:
            reply = answer if isinstance(answer, bytes) else f"{answer}\r\n".encode()
            self.pending += [reply] * (2 if name == self.twice else 1)
            self.twice = None if name == self.twice else self.twice
        else:
            index, comma, values = arguments.partition(",")
            self.answers[f"{name}? {index}" if comma else f"{name}?"] = values or index

    def _receive(self, most, timeout_s):
        """A reply comes only when it is waited for, so a second copy is not seen in advance."""
        return self.pending.pop(0) if timeout_s and self.pending else b""


@pytest.fixture(name="connect")
def connector():
    drivers = []

    def connected(kind, answers=(), **keys):
        usual = {"address": LOOPBACK, "mode": "snapshot", "timeout": "0.1 s"}
        drivers.append(driver := kind(parse(kind.Settings, usual | keys), Wiring("", None, (1,))))
        driver.link.transport = table = Table(COMMON | ANSWERS[kind] | dict(answers))
        driver.connect()
        return driver, table

    yield connected
    for driver in drivers:
        driver.close()


def chunks(driver):
    return wait_until(driver.poll)


def poll_for_ever(driver, seen):
    wait_until(lambda: seen.extend(driver.poll()), 20)
