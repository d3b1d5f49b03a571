"""A driver whose instrument is a table of replies."""

from hilsync.drivers import Wiring
from hilsync.drivers.common.transport import Transport
from hilsync.interfaces.tables import parse


class Scripted(Transport):
    """A reply is text, bytes, a function of this script, or a list whose last entry stays.

    A question that is not in the table meets silence.
    """

    def __init__(self, replies):
        super().__init__("scripted")
        self.replies, self.heard, self.pending, self.wire = dict(replies), [], b"", b""

    @property
    def orders(self):
        return [line for line in self.heard if "?" not in line]

    def last(self, header):
        """The argument that `header` was last given."""
        return next(x.split()[1] for x in reversed(self.heard) if x.startswith(f"{header} "))

    def _claim(self):
        pass

    def _open(self, timeout_s):
        pass

    def _send(self, data, timeout_s):
        self.wire += data
        self.heard.append(line := data.decode().strip())
        reply = self.replies.get(line, b"")
        if isinstance(reply, list):
            reply = reply.pop(0) if reply[1:] else reply[0]
        reply = reply(self) if callable(reply) else reply
        self.pending += f"{reply}\n".encode() if isinstance(reply, str) else reply

    def _receive(self, most, timeout_s):
        data, self.pending = self.pending[:most], self.pending[most:]
        return data


def block(samples, end=b"\n"):
    return b"#9%09d" % samples.nbytes + samples.tobytes() + end


def build(kind, channels=(), outputs=(), carrier_hz=None, **keys):
    keys = {"address": "TCPIP::127.0.0.1::9::SOCKET", **keys}
    return kind(parse(kind.Settings, keys), Wiring("all", carrier_hz, channels, outputs))


def connected(kind, replies, **options):
    driver = build(kind, **options)
    driver.link.transport = script = Scripted(replies)
    driver.connect()
    return driver, script
