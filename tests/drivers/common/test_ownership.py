import contextlib
import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from hilsync import InputError
from hilsync.drivers import LinkError
from hilsync.drivers.common import machine_lock, ownership
from hilsync.drivers.common.link import Link
from hilsync.drivers.common.transport import transport_for
from hilsync.interfaces import lease
from hilsync.rig.load import build_workers, read_rig_file
from hilsync.simulator.bench import Bench
from support import wait_until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals and flock")
SOURCE = '[devices.{}]\ndriver = "gs200"\naddress = "{}"\n'
SOCKET = "TCPIP::x.example::5025::SOCKET"


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0), backlog=16) as server:
        yield server.getsockname()[1]


@contextlib.contextmanager
def holding(address):
    with contextlib.closing(transport_for(address)) as transport:
        transport.open(5)
        yield transport


def is_free(address):
    """Asked on a thread of its own, which shares no lease with this one, and dials nothing."""

    def ask():
        with contextlib.closing(transport_for(address)) as transport:
            transport._open = lambda timeout_s: None
            transport.open(5)

    with ThreadPoolExecutor(1) as other:
        error = other.submit(ask).exception()
    assert error is None or "in use by another hilsync" in str(error)
    return error is None


@pytest.mark.parametrize(
    "spelling",
    [
        "TCPIP0::127.0.0.1::{}::SOCKET",
        "tcpip::LocalHost::{}::socket",
        "TCPIP::[::1]::{}::SOCKET",
        "TCPIP::127.000.000.001::{}::SOCKET",
    ],
)
def test_another_spelling_is_refused_until_the_owner_has_closed(port, spelling):
    with holding(f"TCPIP::127.0.0.1::{port}::SOCKET"):
        assert not is_free(spelling.format(port))
    assert is_free(spelling.format(port))


def test_a_name_and_its_ip_address_are_one_host_even_while_the_name_is_unknown(port, monkeypatch):
    look_up, known = socket.getaddrinfo, {"dac.example": "127.0.0.1", "127.0.0.1": "127.0.0.1"}

    def name_server(host, *arguments, **options):
        if host not in known:
            raise socket.gaierror
        return look_up(known[host], *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", name_server)
    assert ownership.host_keys("DAC.example") == ["127.0.0.1"]
    with lease.held(threading.Event()), holding(f"TCPIP::dac.example::{port}::SOCKET") as owner:
        assert not is_free(f"TCPIP::127.0.0.1::{port}::SOCKET")
        del known["dac.example"]
        owner.close()
        with pytest.raises(LinkError, match="not known"):
            owner.open(5)
        assert not is_free(f"TCPIP::127.0.0.1::{port}::SOCKET")


def test_a_program_with_another_temporary_folder_is_refused_and_a_killed_one_lets_go(
    port, tmp_path
):
    address = f"TCPIP::127.0.0.1::{port}::SOCKET"
    code = (
        "import os; from hilsync.drivers.common.transport import transport_for\n"
        f"(owner := transport_for({address!r})).open(5); print(flush=True); input(); os._exit(1)"
    )
    elsewhere = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], env=elsewhere, **pipes) as other:
        other.stdout.readline()
        assert not is_free(address)
        other.communicate(b"\n")
    assert is_free(address)


@posix
def test_a_lock_file_serves_every_user_and_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(machine_lock, "_FOLDER", tmp_path)
    umask = os.umask(0o077)
    try:
        with ownership.claimed("a", "a"):
            (file,) = tmp_path.iterdir()
            assert file.stat().st_mode & 0o777 == 0o444
            with pytest.raises(LinkError, match="in use"), ownership.claimed("a", "a"):
                pass
    finally:
        os.umask(umask)
    assert not file.exists()


@posix
def test_with_no_place_for_a_lock_the_link_still_opens(port, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(machine_lock, "_FOLDER", tmp_path / "absent")
    with holding(f"TCPIP::127.0.0.1::{port}::SOCKET"):
        assert "cannot keep other programs off" in caplog.text


def test_an_instrument_stays_held_between_two_attempts(port):
    address = f"TCPIP::127.0.0.1::{port}::SOCKET"
    with lease.held(threading.Event()):
        for _ in range(2):
            with holding(address):
                pass
            assert not is_free(address)
    assert is_free(address)


def test_a_rig_with_two_spellings_of_one_instrument_is_refused(tmp_path):
    (tmp_path / "rig.toml").write_text(
        SOURCE.format("a", "TCPIP::x.example") + SOURCE.format("b", "TCPIP0::X.example::INSTR")
    )
    with pytest.raises(InputError, match=r"devices\.b\.address: is also that of a"):
        build_workers(read_rig_file(tmp_path / "rig.toml")[1])


def test_a_station_holds_its_instrument_while_the_link_is_down(tmp_path):
    (tmp_path / "rig.toml").write_text(SOURCE.format("a", SOCKET))
    with Bench(tmp_path / "rig.toml") as bench:
        worker = build_workers(read_rig_file(bench.rig_path)[1])["a"]
        worker.start()
        worker.wait_connected()
        bench.fault("a", "unplugged", 600)
        with pytest.raises(LinkError):
            worker.call(lambda: worker.driver.link.query("*IDN?"))
        wait_until(lambda: worker.health.failures > 1)
        is_taken = not any(is_free(bench.addresses["a"]) for _ in range(5))
        worker.stop()
        worker.join()
        assert (is_taken, is_free(bench.addresses["a"])) == (True, True)


@posix
def test_a_link_holds_its_port_but_not_once_it_leads_elsewhere(tmp_path):
    ends, link = os.openpty(), tmp_path / "by-id"
    link.symlink_to(name := os.ttyname(ends[1]))
    with lease.held(threading.Event()):
        with holding(f"ASRL{link}::INSTR"):
            assert not is_free(name)
            link.unlink()
        assert (is_free(name), is_free(str(link))) == (True, False)
    for end in ends:
        os.close(end)


@pytest.fixture
def twins(tmp_path):
    """Two links to instruments with one serial number: a socket, and VXI-11 or a serial port."""

    def start(second):
        links = []
        for address in (SOCKET, second):
            (tmp_path / "rig.toml").write_text(SOURCE.format("a", address))
            bench = running.enter_context(Bench(tmp_path / "rig.toml"))
            links.append(Link(transport_for(bench.addresses["a"]), 20))
            running.callback(links[-1].close)
        return links

    with contextlib.ExitStack() as running:
        yield start


@pytest.mark.parametrize("second", [SOCKET, "GPIB0::1::INSTR", "COM3"])
def test_emulators_with_one_identity_run_side_by_side(twins, second):
    one, other = twins(second)
    assert one.open("YOKOGAWA") == other.open("YOKOGAWA")


def test_one_real_instrument_is_refused_on_its_second_interface(twins, monkeypatch):
    monkeypatch.setattr(ownership, "may_be_emulated", lambda keys: False)
    one, other = twins("GPIB0::1::INSTR")
    one.open("YOKOGAWA")
    with pytest.raises(LinkError, match=r"YOKOGAWA.* is in use by another hilsync"):
        other.open("YOKOGAWA")
    with pytest.raises(LinkError, match="opened again"):
        other.write(":SOUR:LEV 1")


@pytest.mark.parametrize(
    ("identity", "is_unique"),
    [
        ("Stanford_Research_Systems,SR830,s/n54436,ver1.07", True),
        ("QDevil,QDAC-II,368,13-1.57", True),
        ("HEWLETT-PACKARD,E3631A,0,2.1-5.0-1.0", False),
        ("REDPITAYA,INSTR2023,2023-05-17,05-03", False),
        ("OurLab,GateBox,001,1.0", False),
        ("OurLab,GateBox,12345,1.0", False),
        ("OurLab,GateBox,9999,1.0", False),
        ("GateBox 2024", False),
    ],
)
def test_only_a_real_serial_number_tells_instruments_apart(identity, is_unique):
    assert (ownership.identity_key(identity) is not None) == is_unique
