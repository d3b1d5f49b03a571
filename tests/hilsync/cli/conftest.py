import socketserver
import threading

import pytest

RIG = """
[devices.sim]
driver = "simulator"
equation = "amplitude"
n = 2
speed = 1e-3
[devices.dac]
driver = "scpi-knob"
address = "TCPIP::127.0.0.1::{}::SOCKET"
timeout = "1 s"
set = "VOLT {{value}}"
query = "VOLT?"
[knobs.gate]
output = "dac:1"
limits = ["-1 V", "1 V"]
slew = "5 V/s"
safe = "0 V"
"""


class Client(socketserver.StreamRequestHandler):
    def handle(self):
        source = self.server
        for line in map(bytes.decode, self.rfile):
            source.heard.append(line := line.strip())
            if line.startswith("VOLT "):
                source.volts.append(float(line[5:]))
            usual = {"*IDN?": "Lab,Source,17,1.0", "VOLT?": source.volts[-1]}
            if (reply := (usual | source.replies).get(line)) is not None:
                self.wfile.write(f"{reply}\n".encode())


@pytest.fixture
def source(tmp_path):
    """A voltage source on a local port, with its `rig`. A reply of None in `replies` is silence."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Client) as server:
        server.daemon_threads, server.handle_error = True, lambda *_: None
        server.heard, server.volts, server.replies = [], [0.0], {}
        server.rig = tmp_path / "rig.toml"
        server.rig.write_text(RIG.format(server.server_address[1]))
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()
