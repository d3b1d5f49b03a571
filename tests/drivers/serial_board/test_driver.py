"""The framing, and one set of checks on the protocol for both the C board and the emulator."""

import binascii
import contextlib
import mmap
import shutil
import struct
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hilsync
from hilsync.drivers import Flag, LinkError, OutputSpec, SetupError, Wiring
from hilsync.drivers.serial_board import SerialBoard
from hilsync.drivers.serial_board.frames import Decoder, Frame, encode, stuff, unstuff
from hilsync.drivers.serial_board.messages import Capabilities, Type
from hilsync.errors import InputError
from hilsync.interfaces.outputs import FeedbackLaw
from hilsync.simulator.bench import Bench
from support import ROOT, wait_until

KNOB = OutputSpec(1, "V", -4.5, 4.5, 5.0, 0.25)
FRAMES = st.lists(
    st.builds(Frame, st.integers(0, 255), st.integers(0, 2**32 - 1), st.binary(max_size=272)),
    min_size=3,
    max_size=6,
)
RIG = (
    '[bench]\nthermal_noise = 0\ndrift = 0\n[array]\nwindow = "0.5 s"\n'
    '[devices.b]\ndriver = "serial-board"\naddress = "COM3"\n'
    + "".join(f'[[oscillators]]\nname = "{n}"\ninput = "b:{n}"\n' for n in (1, 2, 3, 4))
    + '[knobs.k]\noutput = "b:1"\nlimits = ["-1 V", "1 V"]\nslew = "5 V/s"\nsafe = "0 V"\n'
)


def test_stuffing_matches_the_published_examples_and_the_crc_is_crc32():
    assert stuff(b"\x11\x22\0\x33") == b"\3\x11\x22\2\x33"
    assert stuff(bytes(range(1, 256))) == b"\xff" + bytes(range(1, 255)) + b"\2\xff"
    content = b"\x09\1\0\0\0" + bytes(range(256))
    wire = encode(Frame(9, 1, bytes(range(256))))
    assert unstuff(wire[1:-1]) == content + struct.pack("<I", binascii.crc32(content))


@given(FRAMES, st.lists(st.integers(0, 1800)))
def test_any_cutting_of_the_stream_gives_the_same_frames(frames, cuts):
    wire, decoder, cuts = b"\7" * 400 + b"".join(map(encode, frames)), Decoder(), sorted(cuts)
    pieces = [wire[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    assert [frame for piece in pieces for frame in decoder.feed(piece)] == frames
    assert decoder.damaged == 1


@given(FRAMES, st.integers(0, 2000), st.integers(0, 300), st.binary(max_size=8))
def test_damage_gives_no_wrong_frame_and_spares_the_next(frames, at, lost, noise):
    wire = b"".join(map(encode, frames[:-1]))
    at %= len(wire)
    found = Decoder().feed(wire[:at] + noise + wire[at + lost :] + encode(frames[-1]))
    assert set(found) <= set(frames)
    assert found[-1] == frames[-1]


def test_another_version_of_the_protocol_is_named():
    with pytest.raises(SetupError, match="version 2"):
        Capabilities.parse(b"\2")


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    if sys.platform == "win32" or not shutil.which("cc"):
        pytest.skip("the board's C code needs a compiler named cc, and pseudo-terminals")
    program, sources = tmp_path_factory.mktemp("c") / "board", ROOT / "examples" / "serial-board"
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
    files = [*sources.glob("*.c"), Path(__file__).with_name("clock.c")]
    subprocess.run(["cc", *flags, "-o", program, *files, "-lm"], check=True)
    return program


@pytest.fixture
def clock_file(clock, tmp_path):
    """Where clock.c reads the time."""
    (path := tmp_path / "clock").write_bytes(struct.pack("Q", round(1e6 * clock.now_s())))
    ended = threading.Event()

    def publish():
        with mmap.mmap(file.fileno(), 8) as shared, memoryview(shared).cast("Q") as microseconds:
            while not ended.wait(0.001):
                microseconds[0] = round(1e6 * clock.now_s())

    with path.open("r+b") as file:
        (thread := threading.Thread(target=publish)).start()
        yield file
        ended.set()
        thread.join()


@pytest.fixture
def c_board(firmware, clock_file, tmp_path):
    log = tmp_path / "log"

    def writes(output):
        """(value, seconds) of each write to an output."""
        lines = [line.split() for line in log.read_text().split("\n")[1:-1]]
        return [(float(v), (int(us) + 300_000) % 2**32 / 1e6) for n, v, us in lines if n == output]

    with (
        log.open("w") as out,
        subprocess.Popen([firmware], stdin=clock_file, stdout=out) as process,
    ):
        try:
            wait_until(lambda: "\n" in log.read_text())
            yield SimpleNamespace(
                address=log.read_text().split()[0],
                knob_writes=lambda: writes("knob1"),
                drive=lambda: [(0, 0), *writes("drive")][-1][0],
            )
        finally:
            process.kill()


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    with Bench(tmp_path / "rig.toml") as bench:
        yield bench


@pytest.fixture(params=["c", "emulated"])
def board(request):
    if request.param == "c":
        return request.getfixturevalue("c_board")
    bench = request.getfixturevalue("bench")
    emulator = bench.instruments["b"]
    return SimpleNamespace(
        address=bench.addresses["b"],
        knob_writes=lambda: [(each[3], each[0]) for each in emulator.history],
        drive=lambda: emulator.drive[0].real,
    )


@contextlib.contextmanager
def connected(address, channels=(1, 2, 3, 4), watchdog="60 s", **keys):
    keys = {"watchdog": watchdog, "timeout": "20 s", "start_up": "0 s", **keys}
    settings = SerialBoard.Settings(address=address, **keys)
    with contextlib.closing(
        SerialBoard(settings, Wiring("all", None, channels, (KNOB,)))
    ) as driver:
        driver.connect()
        yield driver


def test_the_board_echoes_every_byte_value_and_survives_noise(board):
    with connected(board.address) as driver:
        driver._transport.send(b"\1\2\3\0" + b"\xff" * 700, 1)
        for payload in [bytes(range(256)), bytes(272), *(b"\xff" * n for n in range(244, 273))]:
            driver.echo(payload)
        assert driver.read_status().damaged == 2


def test_connecting_and_reading_change_no_output_and_arm_nothing(board):
    with connected(board.address) as driver:
        assert driver.check_output(KNOB) == pytest.approx(1e-4)
        assert driver.read_output(KNOB) == 0
        assert not driver.read_status().armed
        with pytest.raises(SetupError, match="reaches"):
            driver.check_output(replace(KNOB, high=11))
        with pytest.raises(SetupError, match="not in Hz"):
            driver.check_output(replace(KNOB, unit="Hz"))
    assert board.knob_writes() == []
    with pytest.raises(SetupError, match="4 input"), connected(board.address, (5,)):
        pass


def test_the_board_itself_refuses_bad_writes_and_ignores_old_ones(board):
    with connected(board.address) as driver:
        with pytest.raises(LinkError, match="watchdog"):
            driver._request(Type.SET, struct.pack("<Bf", 1, 1))
        driver.write_output(KNOB, 1)
        old = Frame(Type.SET, driver._number, struct.pack("<Bf", 1, 1))
        driver.write_output(KNOB, 2)
        driver._send(old)
        for value in (4.6, -4.6, np.nan):
            with pytest.raises(SetupError, match="outside its limits"):
                driver.write_output(KNOB, value)
        with pytest.raises(SetupError, match="outside its limits"):
            driver._request(Type.DRIVE, struct.pack("<I8f", 0, 0.8, 0.8, *[0] * 6))
        with pytest.raises(SetupError, match="did not understand"):
            driver._request(Type.SET, struct.pack("<Bf", 0, 1))
    assert {value for value, _ in board.knob_writes()} == {1, 2}
    assert (board.knob_writes()[-1][0], board.drive()) == (2, 0)


def test_silence_zeroes_the_drive_and_ramps_to_safety_which_the_driver_reports(board, clock):
    with connected(board.address, watchdog="0.5 s") as driver:
        with clock.held():
            driver.write_output(KNOB, 1.25)
            driver.write_drive([0.5, 0, 0, 0], 0)
            wait_until(lambda: board.drive() == 0.5)
        wait_until(lambda: board.knob_writes()[-1][0] == KNOB.safe)
        values, times_s = np.array(board.knob_writes()).T
        assert board.drive() == 0
        assert np.abs(np.diff(values)).max() <= 0.0201 * KNOB.slew_per_s
        assert (1.25 - values <= KNOB.slew_per_s * (times_s - times_s[0] - 0.45).clip(0)).all()
        with pytest.raises(LinkError, match="watchdog tripped"):
            driver.write_output(KNOB, 1.25)
        driver.close()
        driver.connect()
        with clock.held():
            driver.write_output(KNOB, 0.5)
            assert (driver.read_output(KNOB), driver.status.trips) == (0.5, 1)


@pytest.mark.slow
def test_a_host_that_reconnects_keeps_its_knobs_but_its_successor_cannot(board, clock):
    clock.automatic = False
    with connected(board.address, watchdog="0.7 s") as driver:
        driver.write_output(KNOB, 0.5)
        began_us = driver.read_status().time_us
        while driver.status.time_us < began_us + 800_000:
            driver.close()
            driver.connect()
            clock.tick(0.02)
            time.sleep(0.02)
        assert driver.read_output(KNOB) == 0.5
    with connected(board.address) as successor:
        with pytest.raises(LinkError, match="back at safety"):
            successor.write_output(KNOB, 1)
        clock.automatic = True
        wait_until(lambda: successor.read_output(KNOB) == KNOB.safe)
        successor.write_output(KNOB, 1)


def test_the_board_times_each_drive_and_counts_samples_left_unanswered(board):
    with connected(board.address, deadline="1 ms") as driver:
        driver.start()
        wait_until(lambda: driver.poll() and driver.newest > 10)
        for age in (10, 6):
            driver.write_drive([0.25, 1j, 0, 0], driver.newest - age)
        status = driver.read_status()
        assert (status.drives, status.late, status.unanswered, board.drive()) == (2, 2, 3, 0.25)
        assert status.delay_us >= 6 * 2000
        assert status.worst_delay_us >= 10 * 2000
        for wrong in ([0, 0], [np.nan, 0, 0, 0], [0.8 + 0.8j, 0, 0, 0]):
            with pytest.raises(InputError):
                driver.write_drive(wrong, driver.newest)


@pytest.mark.parametrize("lost", [2, 3])
def test_a_zero_drive_that_is_lost_is_sent_again_or_reported(board, lost):
    with connected(board.address) as driver:
        driver.start()
        wait_until(driver.poll)
        driver.answer_with(FeedbackLaw(np.zeros((8, 8)), np.full(8, 0.25), 1.0))
        wait_until(lambda: driver.poll() and board.drive() == 0.25)
        send, losses = driver._send, [True] * lost

        def lossy(frame):
            if not (frame.type == Type.DRIVE and losses and losses.pop()):
                send(frame)

        driver._send = lossy
        if lost == 3:
            with pytest.raises(LinkError, match="not confirmed that its drive is off"):
                driver.answer_with(None)
        else:
            driver.answer_with(None)
            assert board.drive() == 0


def test_the_c_board_streams_in_wiring_order_across_the_wrap_of_its_clock(c_board):
    with connected(c_board.address, (3, 1)) as driver:
        feed, chunks = driver.start(), []
        assert (feed.rate_hz, feed.reference_hz) == (500, 80e3)
        while not chunks or chunks[-1].times_s[-1] < max(2**32 / 1e6, chunks[0].times_s[0]) + 0.05:
            chunks += driver.poll()
        z, times_s = np.hstack([c.samples for c in chunks]), np.hstack([c.times_s for c in chunks])
        assert z[0] / z[1] == pytest.approx(3 * np.exp(1j), rel=1e-5)
        assert times_s[-1] - times_s[0] == pytest.approx((times_s.size - 1 + driver.lost) / 500)
        driver.write_output(KNOB, 4.4)
        flags = wait_until(lambda: [list(c.flags) for c in driver.poll() if c.flags.any()])
        assert flags[0] == [0, Flag.OVERLOAD]


def test_repeated_samples_are_dropped_lost_ones_counted_and_a_reboot_reported(bench):
    with connected(bench.addresses["b"]) as driver:
        driver.start()
        chunks = wait_until(driver.poll)
        for fault in ("repeated", "lost"):
            while not getattr(driver, fault):
                bench.fault("b", fault, 0.03)
                chunks += [chunk for _ in range(6) for chunk in driver.poll()]
        steps = np.diff(np.hstack([chunk.times_s for chunk in chunks])) * 500
        assert steps.min() == pytest.approx(1)
        assert (steps - 1).sum() == pytest.approx(driver.lost)
        with bench.instruments["b"].lock:  # As behind a USB adapter, which keeps the port open.
            bench.instruments["b"].power_on()
        with pytest.raises(LinkError, match="restarted"):
            wait_until(driver.keep_alive)


def test_a_rig_with_only_an_address_reads_the_array_and_turns_a_knob(bench):
    with hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
        found = wait_until(lambda: (s := monitor.wait(0.05)).state != "unknown" and s)
        z = bench.array.z()
        assert found.state == "fully_locked"
        assert found.amplitude == pytest.approx(np.abs(z), rel=0.01)
        assert np.abs(np.angle(np.exp(1j * np.diff(found.phase)) * z[:-1] / z[1:])).max() < 0.017
        monitor.guard.arm()
        monitor.guard.set("k", 0.3)
        assert bench.instruments["b"].output(1) == pytest.approx(0.3)
    assert bench.instruments["b"].output(1) == 0
