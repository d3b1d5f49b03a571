import os
import socket
import subprocess
import sys

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from hilsync import InputError
from hilsync.drivers import LinkError, SetupError
from hilsync.drivers.common.link import Link
from hilsync.drivers.common.transport import Transport, transport_for

IDENTITY = b"Maker,Model,123,1.0\n"


class Scripted(Transport):
    """Answers each command with the next of `replies`, `piece` bytes at a time."""

    def __init__(self, *replies, piece=1 << 20):
        super().__init__("scripted")
        self.replies, self.piece, self.pending = list(replies), piece, b""

    def _claim(self):
        pass

    def _open(self, timeout_s):
        pass

    def _send(self, data, timeout_s):
        self.pending += self.replies.pop(0)

    def _receive(self, most, timeout_s):
        size = min(most, self.piece) if timeout_s else most
        data, self.pending = self.pending[:size], self.pending[size:]
        return data


def opened(*replies, **options):
    link = Link(Scripted(IDENTITY, *replies, **options), 0.2)
    assert link.open("Maker,") == "Maker,Model,123,1.0"
    return link


@given(st.binary(max_size=300), st.integers(1, 50), st.sampled_from([b"", b"\n", b"\r\n"]))
def test_a_block_is_read_by_its_length_whatever_it_holds_and_ends_in(extra, piece, trailer):
    payload = bytes(range(256)) + extra
    link = opened(b"#3%d" % len(payload) + payload + trailer, b"-4.17e-007\r", piece=piece)
    assert link.block("DATA?") == payload
    assert link.number("X?") == -4.17e-7


@pytest.mark.parametrize("late", [b"1.0\n", b"1.", b"#3100\n\xff", IDENTITY, b"1.0\n" + IDENTITY])
def test_a_late_reply_never_answers_the_next_query(late):
    link = opened(b"", late + IDENTITY, b"2.0\n")
    with pytest.raises(LinkError, match="no whole reply to A"):
        link.number("A?")
    with pytest.raises(LinkError, match="opened again"):
        link.number("B?")
    link.open("Maker,")
    assert link.number("B?") == 2


def test_a_reply_that_comes_twice_is_noticed():
    link = opened(b"1.0\n1.0\n", b"2.0\n")
    assert link.number("A?") == 1
    with pytest.raises(LinkError, match="unasked"):
        link.number("B?")


@pytest.mark.parametrize("reply", [b"1_0", b"nan", b"1e999", b"1,2", b"1.\xff5", b"0x10", b"1 V"])
def test_what_is_not_one_plain_number_is_refused(reply):
    with pytest.raises(LinkError):
        opened(reply + b"\n").number("A?")


@pytest.mark.parametrize("reply", [b"#0", b"#9999999999", b"#2x1", b"+0\n", b"#15ab"])
def test_a_block_with_a_wrong_header_or_length_is_refused(reply):
    with pytest.raises(LinkError):
        opened(reply).block("DATA?")


def test_a_reply_without_end_is_cut_off():
    with pytest.raises(LinkError, match="runs on"):
        opened(b"1" * 200_000).query("A?")


def test_another_instrument_is_named():
    with pytest.raises(SetupError, match="Other,Thing"):
        Link(Scripted(b"Other,Thing,1,2\n"), 0.05).open("Maker,")


@pytest.mark.parametrize("address", ["", "scope", "TCPIP::host::99999::SOCKET", "192.0.2.1"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="TCPIP::HOST"):
        transport_for(address)


def test_a_closed_port_and_a_closed_connection_are_told_apart():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        transport = transport_for(f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET")
        with pytest.raises(LinkError, match="nothing listens"):
            transport.open(5)
        transport.close()
        server.listen()
        transport.open(5)
        server.accept()[0].close()
        with pytest.raises(LinkError, match="closed the connection"):
            transport.receive(1, 5)
        transport.close()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_serial_port_has_one_owner():
    ends = os.openpty()
    address = f"ASRL{os.ttyname(ends[1])}::INSTR"
    owner, second = transport_for(address), transport_for(os.ttyname(ends[1]))
    owner.open(1)
    with pytest.raises(LinkError, match="in use by another hilsync"):
        second.open(1)
    code = f"from hilsync.drivers.common.transport import *; transport_for({address!r}).open(1)"
    other = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "in use by another hilsync" in other.stderr
    for transport in (owner, second):
        transport.close()
    with serial.Serial(os.ttyname(ends[1]), exclusive=True):
        with pytest.raises(LinkError, match="another program"):
            second.open(1)
    second.close()
    for end in ends:
        os.close(end)
