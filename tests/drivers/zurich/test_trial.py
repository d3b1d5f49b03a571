"""A data server that stays silent must not freeze the program."""

import socket
import subprocess
import sys

import pytest

from hilsync.drivers import LinkError, Wiring
from hilsync.drivers.zurich import Zurich, server
from hilsync.drivers.zurich.driver import ZurichSettings

pytestmark = pytest.mark.slow

VENDOR = """
import ctypes, sys

def freeze():
    "Waits with the global lock held, as the vendor's library does."
    if sys.platform == "win32":
        ctypes.PyDLL("kernel32").Sleep(600_000)
    else:
        ctypes.PyDLL(None).sleep(600)

class ziDAQServer:
    def __init__(self, host, port, level):
        print("a line of the library's own", end="")
        if host == "silent":
            freeze()
        if host == "absent":
            raise RuntimeError("Connection refused")
        self.host = host

    def connectDevice(self, device, interface):
        if self.host == "stuck":
            freeze()

    def getDouble(self, path):
        return 60e6

    def disconnect(self):
        pass
"""
SCRIPT = """
import os, sys
sys.path.insert(0, sys.argv[1])
from hilsync.drivers import LinkError, Wiring
from hilsync.drivers.zurich import driver as zurich, server

print("script began")
setattr(server, sys.argv[3], 0.5)
settings = zurich.ZurichSettings(address=f"dev{os.getpid()}", host=sys.argv[2])
try:
    print(zurich.Zurich(settings, Wiring("all", None, (1,))).connect())
except LinkError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("host", "shortened", "said"),
    [
        ("silent", "_SERVER_S", "answers at silent:8004: no reply within 0.5 s; check `host`"),
        ("stuck", "_DEVICE_S", "no reply within 0.5 s; check the device's name"),
        ("absent", "_DEVICE_S", "answers at absent:8004: Connection refused"),
        ("sound", "nothing", "Zurich Instruments dev"),
    ],
)
def test_a_script_without_a_main_guard_outlives_a_library_that_holds_the_lock(
    tmp_path, host, shortened, said
):
    (package := tmp_path / "site" / "zhinst").mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "core.py").write_text(VENDOR)
    (script := tmp_path / "script.py").write_text(SCRIPT)
    ran = subprocess.run(
        [sys.executable, script, package.parent, host, shortened],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert said in ran.stdout, ran.stderr
    assert ran.stdout.count("script began") == 1


def test_a_rehearsal_against_a_silent_port_ends_with_an_error(monkeypatch):
    monkeypatch.setattr(server, "_SERVER_S", 0.5, raising=False)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings = ZurichSettings(address="dev1", host="127.0.0.1", port=silent.getsockname()[1])
        driver = Zurich(settings, Wiring("all", None, (1,), (), True))
        for _ in range(2):  # The first attempt must not keep the device claimed.
            with pytest.raises(LinkError, match=r"no reply within 0\.5 s"):
                driver.connect()
