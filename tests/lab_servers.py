"""What the examples talk to, on loopback: a mail server, and the gate box of own-driver/."""

import contextlib
import socketserver
import threading
from email import message_from_bytes, policy

import tomlkit

from support import ROOT

OWN_DRIVER = ROOT / "examples" / "own-driver"


class Smtp(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            self.server.heard.append(line.strip().decode())
            verb = line[:4].upper()
            if verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                mail = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.mails.append(message_from_bytes(mail, policy=policy.default))
            replies = {
                b"EHLO": b"250-hello\r\n250 AUTH PLAIN",
                b"AUTH": b"235 ok",
                b"QUIT": b"221 ok",
            }
            self.wfile.write(replies.get(verb, b"250 ok") + b"\r\n")


class Box(socketserver.StreamRequestHandler):
    def handle(self):
        for line in map(bytes.strip, self.rfile):
            if line == b"*IDN?":
                self.wfile.write(b"OurLab,GateBox,1,1.0\n")
            elif line == b"GATE2?":
                self.wfile.write(b"%d\n" % self.server.millivolts[-1])
            else:
                self.server.millivolts.append(int(line.removeprefix(b"GATE2 ")))


def mail_server():
    return _serving(Smtp, heard=[], mails=[])


def gate_box(folder, monkeypatch):
    """The instrument, with its driver as if it were installed into `folder`."""
    project = tomlkit.parse((OWN_DRIVER / "pyproject.toml").read_text())["project"]
    (info := folder / "gate_box-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: gate-box\nVersion: 1.0\n")
    points = project["entry-points"]["hilsync.devices"].items()
    lines = [f"{name} = {target}" for name, target in points]
    (info / "entry_points.txt").write_text("\n".join(["[hilsync.devices]", *lines]))
    monkeypatch.syspath_prepend(folder)
    monkeypatch.syspath_prepend(OWN_DRIVER)
    return _serving(Box, millivolts=[40])


@contextlib.contextmanager
def _serving(handler, **state):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        vars(server).update(state, port=server.server_address[1])
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()
