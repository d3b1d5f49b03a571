"""What real instruments do around a connection, as the emulators show it."""

import contextlib
import socket
import struct
import sys
import threading
from importlib.metadata import requires

import pytest
import pyvisa
import serial
import tomlkit

from hilsync.drivers import LinkError
from hilsync.drivers.common import transport
from hilsync.drivers.common.start_up import StartUp
from hilsync.interfaces import lease
from hilsync.rig.load import build_workers, read_rig_file
from hilsync.simulator.bench import Bench
from support import ROOT, wait_until

SOCKET, VXI, SERIAL = "TCPIP::x.example::5025::SOCKET", "TCPIP::x.example::INSTR", "COM3"
KNOB = '[knobs.k]\noutput = "a:1"\nlimits = ["0 V", "1 V"]\nslew = "5 V/s"\nsafe = "0 V"\n'
QUICK = 'timeout = "0.5 s"\n'


@pytest.fixture
def emulated(tmp_path):
    """A driver that has not yet connected, its emulator, and their bench."""

    def start(driver, address, keys="", start_up=None, knob=False):
        (tmp_path / "rig.toml").write_text(
            '[array]\ncarrier = "80 kHz"\n'
            + (f'[bench]\nstart_up = {{ a = "{start_up}" }}\n' if start_up else "")
            + f'[devices.a]\ndriver = "{driver}"\naddress = "{address}"\n{keys}\n'
            + (KNOB if knob else '[[oscillators]]\nname = "A"\ninput = "a:1"\n')
        )
        bench = running.enter_context(Bench(tmp_path / "rig.toml"))
        built = build_workers(read_rig_file(bench.rig_path)[1])["a"].driver
        running.callback(built.close)
        return built, bench.instruments["a"], bench

    with contextlib.ExitStack() as running:
        yield start


@pytest.fixture
def dtr_wire(monkeypatch):
    """A pseudo-terminal has no DTR, so pyserial's requests to the system go to the emulator.

    Returns the list of the levels that the line has had.
    """
    if sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminals")
    import fcntl

    port, ioctl = serial.serialposix, fcntl.ioctl

    def wire(instrument, answers_at=True):
        levels, instrument.dtr = [], False

        def intercept(file, request, argument=0, *more):
            if request not in (port.TIOCMBIS, port.TIOCMBIC):
                return ioctl(file, request, argument, *more)
            if struct.unpack("I", argument)[0] & port.TIOCM_DTR:
                levels.append(request == port.TIOCMBIS)
                instrument.dtr = levels[-1] == answers_at
            return argument

        monkeypatch.setattr(fcntl, "ioctl", intercept)
        return levels

    return wire


@pytest.fixture
def silences(monkeypatch):
    """How long each connection stayed silent."""
    asked, stay_silent = [], transport.Transport.stay_silent

    def noting(self, duration_s):
        asked.append(duration_s)
        stay_silent(self, duration_s)

    monkeypatch.setattr(transport.Transport, "stay_silent", noting)
    return asked


def reconnect(driver):
    driver.close()
    return driver.connect()


def take_record(driver):
    driver.arm(False)
    driver.force()
    wait_until(lambda: driver.ready() or driver.force())
    return driver.fetch()


def test_an_instrument_that_waits_for_dtr_answers_by_default(emulated, dtr_wire):
    driver, lockin, _ = emulated("sr830", SERIAL)
    levels = dtr_wire(lockin)
    assert "SR830" in driver.connect()
    assert levels == [True]


def test_what_may_be_an_arduino_gets_dtr_only_after_silence(emulated, dtr_wire):
    templates = 'set = "VOLT {value}"\nquery = "VOLT?"\n'
    driver, source, _ = emulated("scpi-knob", SERIAL, QUICK + templates, knob=True)
    levels = dtr_wire(source)
    with pytest.raises(LinkError, match="is silent"):
        driver.connect()
    assert reconnect(driver)
    assert levels == [False, True, True]


def test_an_instrument_that_dtr_upsets_is_found_at_the_next_attempt(emulated, dtr_wire):
    driver, source, bench = emulated("dc205", SERIAL, QUICK, knob=True)
    levels = dtr_wire(source, answers_at=False)
    with pytest.raises(LinkError, match="is silent"):
        driver.connect()
    assert "DC205" in reconnect(driver)
    bench.fault("a", "lost", 600)
    with pytest.raises(LinkError, match="is silent"):
        reconnect(driver)
    assert levels == [True, False, False, False]


@pytest.mark.parametrize("board", ["serial-board", "serial-text"])
def test_a_board_gets_dtr_after_silence_and_keeps_it(emulated, dtr_wire, board):
    driver, emulator, _ = emulated(board, SERIAL, QUICK)
    levels = dtr_wire(emulator)
    assert driver.connect() == reconnect(driver)
    assert levels == [False, True, True]


@pytest.mark.parametrize("board", ["serial-board", "serial-text"])
def test_a_board_that_has_answered_is_never_restarted_by_dtr(emulated, dtr_wire, board):
    driver, emulator, bench = emulated(board, SERIAL, QUICK)
    levels = dtr_wire(emulator, answers_at=False)
    driver.connect()
    bench.fault("a", "lost", 600)
    with pytest.raises(LinkError):
        wait_until(lambda: not reconnect(driver))
    assert set(levels) == {False}


@pytest.mark.parametrize("kind", ["sr830", "serial-board", "serial-text"])
def test_a_dtr_that_the_rig_gives_is_kept_and_named_in_the_message(emulated, dtr_wire, kind):
    driver, emulator, _ = emulated(kind, SERIAL, 'timeout = "0.1 s"\ndtr = false')
    levels = dtr_wire(emulator)
    for _ in range(2):
        with pytest.raises(LinkError, match="`dtr"):
            reconnect(driver)
    assert levels == [False, False]


@pytest.mark.slow
def test_by_default_a_board_is_left_alone_until_its_bootloader_has_gone(emulated):
    driver, _, _ = emulated("serial-board", SERIAL, start_up="1 s")
    assert "emulated-board" in driver.connect()


@pytest.mark.slow
def test_a_board_that_is_greeted_at_once_stays_in_its_bootloader(emulated):
    keys = 'timeout = "1.5 s"\nstart_up = "0 s"\ndtr = false'
    driver, _, _ = emulated("serial-board", SERIAL, keys, start_up="1 s")
    with pytest.raises(LinkError, match="`start_up`"):
        driver.connect()


@pytest.mark.slow
def test_a_board_that_restarts_at_each_opening_gets_its_silence_each_time(emulated, silences):
    driver, _, _ = emulated("serial-board", SERIAL, 'start_up = "0.8 s"', start_up="0.3 s")
    driver.connect()
    wait_until(lambda: driver.read_status().time_us > 1e6)
    with pytest.raises(LinkError, match="restarted"):
        reconnect(driver)
    assert "emulated-board" in reconnect(driver)
    assert silences == [0.8] * 3


@pytest.mark.slow
def test_a_board_that_runs_on_is_greeted_at_once_until_that_fails(emulated, silences):
    _, _, bench = emulated("serial-board", SERIAL, QUICK, knob=True)
    document, _ = read_rig_file(bench.rig_path)
    assert document["devices"]["a"]["start_up"] == "0 s", "a rehearsal need not wait"
    document["devices"]["a"]["start_up"] = "0.1 s"
    bench.rig_path.write_text(tomlkit.dumps(document))
    board = bench.instruments["a"]
    wait_until(lambda: board._sample > 250)
    with contextlib.closing(build_workers(read_rig_file(bench.rig_path)[1])["a"].driver) as driver:
        assert driver.connect() == reconnect(driver)
        bench.fault("a", "lost", 600)
        for _ in range(3):
            with pytest.raises(LinkError, match="no board answers"):
                reconnect(driver)
    assert silences == [0.1, 0, 0, 0.1, 0.4]


@pytest.mark.slow
@pytest.mark.parametrize("address", [SOCKET, VXI])
def test_a_scope_that_is_slow_to_start_is_waited_for_on_each_connection(emulated, caplog, address):
    driver, _, _ = emulated("keysight-scope", address, QUICK, start_up="1.2 s")
    assert driver.connect() == reconnect(driver)
    waits = [record for record in caplog.records if "waiting" in record.getMessage()]
    assert [record.levelname for record in waits] == ["WARNING"] * 2
    assert "30 s" in waits[0].getMessage()


def test_a_dead_address_gets_one_long_wait_in_three_attempts(emulated, caplog):
    keys = 'timeout = "0.05 s"\nstart_up = "0.2 s"'
    driver, _, _ = emulated("keysight-scope", SOCKET, keys, start_up="600 s")
    caplog.set_level("INFO", "hilsync")
    for _ in range(3):
        with pytest.raises(LinkError, match="open but silent"):
            reconnect(driver)
    assert caplog.text.count("waiting") == 1


def test_stopping_ends_the_long_wait(emulated):
    driver, _, _ = emulated("keysight-scope", SOCKET, 'timeout = "0.05 s"', start_up="600 s")
    (stopping := threading.Event()).set()
    with lease.held(stopping), pytest.raises(LinkError, match="stopped before"):
        driver.connect()


@pytest.mark.parametrize(("has_knobs", "longest_s"), [(True, 0.015), (False, 30)])
def test_a_prompt_instrument_gets_a_long_wait_again_only_if_it_has_no_knobs(has_knobs, longest_s):
    start_up, waits_s = StartUp(30, has_knobs), []
    start_up.answered(0.01)
    for start_up.silences in range(4):
        waits_s.append(start_up.extra_s())
    assert waits_s == pytest.approx([0.015, 0.015, 0.015, longest_s])


@pytest.mark.parametrize("scope", ["keysight-scope", "rigol-scope", "tek-scope"])
def test_no_block_over_visa_leaves_its_line_end_to_be_interrupted(emulated, scope):
    driver, emulator, _ = emulated(scope, VXI, 'timeout = "20 s"')
    driver.connect()
    driver.prepare(1e-3)
    for _ in range(2):
        assert take_record(driver).volts.size
    assert -410 not in [error.code for error in emulator.errors]


@pytest.mark.slow
@pytest.mark.parametrize("end", [b"", b"\n", b"\r\n"])
@pytest.mark.parametrize("size", [0, 1, 15, 16, 17, 48, 49, 63, 64, 65, 128])
def test_a_block_over_visa_is_read_to_its_end_whatever_its_size(emulated, monkeypatch, size, end):
    driver, scope, _ = emulated("keysight-scope", VXI, 'timeout = "20 s"')
    driver.connect()
    monkeypatch.setattr(transport, "_LARGEST_READ", 64)
    scope.execute = lambda session, line: session.send(b"#3%03d" % size + bytes(size) + end)
    assert driver.link.block("DATA?") == bytes(size)
    assert not scope.sessions[0].has_reply


def test_an_emulated_scope_complains_of_a_reply_that_was_left_unread(emulated):
    driver, scope, _ = emulated("keysight-scope", VXI, 'timeout = "20 s"')
    driver.connect()
    driver.link.raw("*IDN?", 5)
    driver.link.write("*WAI")
    wait_until(lambda: scope.errors)
    assert driver.link.query("SYST:ERR?") == '-410,"Query INTERRUPTED"'


def test_a_normal_install_brings_what_usb_needs():
    project = tomlkit.parse((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    ours = {each.partition(">")[0] for each in project["dependencies"]}
    needed = {each.partition(";")[0] for each in requires("pyvisa-py") if "usb" in each}
    assert "pyusb" in needed
    assert needed <= ours


def test_a_failure_on_usb_names_libusb_and_the_permissions(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Access denied")

    monkeypatch.setattr(pyvisa, "ResourceManager", refuse)
    with contextlib.closing(transport.transport_for("USB::1::2::none::INSTR")) as usb:
        with pytest.raises(LinkError, match=r"Access denied.*libusb.*udev"):
            usb.open(1)


def test_a_red_pitaya_record_takes_no_question_but_whether_it_is_complete(emulated):
    driver, board, _ = emulated("redpitaya", SOCKET, 'timeout = "20 s"')
    driver.connect()
    driver.prepare(1e-4)
    take_record(driver)
    heard, execute = [], board.execute
    board.execute = lambda session, line: (heard.append(line), execute(session, line))
    driver.arm(False)
    driver.force()
    wait_until(driver.ready)
    driver.fetch()
    assert {line for line in heard if "?" in line} == {"ACQ:TRIG:FILL?", "ACQ:SOUR1:DATA?"}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether it delays an ACK")
def test_the_pieces_of_a_red_pitayas_reply_are_acknowledged_at_once(emulated, monkeypatch):
    driver, _, _ = emulated("redpitaya", SOCKET, 'timeout = "20 s"')
    driver.connect()
    prompt, recv = [], socket.socket.recv

    def noting(connection, most):
        if threading.current_thread() is threading.main_thread():
            prompt.append(connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK))
        return recv(connection, most)

    monkeypatch.setattr(socket.socket, "recv", noting)
    assert [driver.link.integer("ACQ:DEC?") for _ in range(30)] == [1] * 30
    assert set(prompt) == {1}
