"""The SR830's buffer, and the SR860's stream and capture."""

import math
import socket

import numpy as np
import pytest
from scripted_lockin import chunks
from scripted_lockin import connector as connector

from hilsync import InputError
from hilsync.drivers import LinkError, sr830
from hilsync.drivers.sr830 import SR830, unpack_trace
from hilsync.drivers.sr860 import SR860
from support import wait_until

POINT = bytes.fromhex("0A0D6400")  # A mantissa that looks like a line end.


def test_buffer_points_are_mantissa_and_exponent():
    volts = unpack_trace(bytes.fromhex("00406400 00C06400 0A004064"))
    assert volts[:2].tolist() == [9.765625e-4, -9.765625e-4]
    assert np.isnan(volts[2])


def buffered(connect, lead=b""):
    def trace(arguments):
        return lead + POINT * int(arguments.split(",")[2])

    return connect(SR830, {"SPTS?": "8", "TRCL?": trace}, mode="buffer")


def test_a_full_buffer_starts_again_and_says_so(connect, monkeypatch):
    monkeypatch.setattr(sr830, "_POINTS", 8)
    (driver, table), seen = buffered(connect), []
    driver.start()
    wait_until(lambda: seen.extend(driver.poll()) or len(seen) > 1)
    assert seen[1].restarted
    assert seen[1].samples == pytest.approx(np.full((1, 8), 2**0.5 * 0x0D0A / 2**24 * (1 + 1j)))
    assert table.heard.count("STRT") > 2
    assert {"DDEF 1,0,0", "DDEF 2,0,0", "OEXP 1,0,0", "OEXP 2,0,0", "SEND 0"} < {*table.heard}


def test_a_late_line_feed_before_buffer_data_is_not_read_as_data(connect):
    driver, _ = buffered(connect, lead=b"\n")
    driver.start()
    with pytest.raises(LinkError, match="out of range"):
        chunks(driver)


@pytest.mark.parametrize(
    ("kind", "keys", "said"),
    [
        (SR830, {"address": "COM3", "mode": "buffer", "rate": "128 Hz"}, "64 Hz at 9600 baud"),
        (SR860, {"address": "TCPIP::127.0.0.1::23::SOCKET", "mode": "stream"}, "VXI-11"),
    ],
)
def test_what_the_link_cannot_carry_is_refused(connect, kind, keys, said):
    with pytest.raises(InputError, match=said):
        connect(kind, **keys)


def test_a_stream_that_never_arrives_blames_the_firewall_and_is_switched_off(connect):
    driver, table = connect(SR860, mode="stream")
    with pytest.raises(LinkError, match=r"firewall.*capture.*snapshot"):
        driver.start()
    driver.close()
    assert table.heard[-1] == "STREAM OFF"


def can_send_from(host):
    with (
        socket.socket(type=socket.SOCK_DGRAM) as one,
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):
        one.bind(("127.0.0.1", 0))
        one.settimeout(30)
        try:
            other.bind((host, 0))
        except OSError:
            return False
        other.sendto(b"?", one.getsockname())
        return one.recvfrom(1)[1][0] == host


@pytest.mark.parametrize(
    "stranger", [("127.0.0.2", 9, 3), ("127.0.0.1", 8, 2)], ids=["host", "rate"]
)
def test_only_the_instruments_own_packets_are_taken(connect, stranger):
    if not can_send_from(stranger[0]):
        pytest.skip("macOS and Wine have one loopback address")

    def send(_):
        for host, halvings, volts in [stranger, ("127.0.0.1", 9, 1)]:
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                sender.bind((host, 0))
                packet = bytes([0x20, halvings, 0x31, 0]) + np.full(16, volts, ">c8").tobytes()
                sender.sendto(packet, ("127.0.0.1", int(table.answers["STREAMPORT?"])))

    driver, table = connect(SR860, {"STREAM ON": send}, mode="stream")
    driver.start()
    assert chunks(driver)[0].samples == pytest.approx(np.full((1, 16), math.sqrt(2)))


def test_a_capture_is_read_after_it_stops_in_blocks_of_at_most_64_kb(connect):
    def block(arguments):
        offset, count = (128 * int(each) for each in arguments.split(","))
        assert count <= 64 * 128
        assert [c for c in table.heard if c.startswith("CAPTUREST")][-2] == "CAPTURESTOP"
        data = (np.arange(offset, offset + count) * 1e-5).astype("<c8").tobytes()
        return b"#%d%d" % (len(str(len(data))), len(data)) + data

    answers = {"CAPTURESTAT?": "6", "CAPTUREBYTES?": "102400", "CAPTUREGET?": block}
    driver, table = connect(SR860, answers, mode="capture", rate="1.25 MHz", length="10.2 ms")
    table.fixed["CAPTURERATE?"] = "1250000"
    assert driver.start().longest_s == 12800 / 1.25e6
    assert chunks(driver)[0].samples[0] == pytest.approx(np.arange(12800) * 1e-5 * math.sqrt(2))
