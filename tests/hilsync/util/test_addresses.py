import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hilsync.util.addresses import instrument_keys

INSTRUMENTS = [
    [
        "TCPIP::dac.example",
        "TCPIP0::dac.example::INSTR",
        " tcpip1::DAC.Example.::inst0::instr ",
        "TCPIP::dac.example::inst0",
        "TCPIP::dac.example::hislip0::INSTR",
        "TCPIP::dac.example::hislip0,4880::INSTR",
        "TCPIP::dac.example::5025::SOCKET",
        "TCPIP00::dac.example::05025::socket",
    ],
    ["TCPIP::dac.example::inst1::INSTR", "TCPIP::dac.example::hislip1"],
    ["TCPIP::192.0.2.10::INSTR", "TCPIP::192.000.002.010", "TCPIP::[::ffff:192.0.2.10]::INSTR"],
    ["TCPIP::192.0.2.8::INSTR"],
    ["TCPIP::[2001:db8::1]::INSTR", "TCPIP::[2001:DB8:0:0::0001]::5555::SOCKET"],
    [f"TCPIP::{host}::40001::SOCKET" for host in ("localhost", "127.0.0.1", "[::1]", "0.0.0.0")],
    ["TCPIP::127.0.0.1::40002::SOCKET"],
    ["TCPIP::127.0.0.2::40002::SOCKET"],
    ["TCPIP::127.0.0.1,40003::INSTR", "TCPIP0::localhost,40003::inst0::INSTR"],
    ["TCPIP::127.0.0.1,40004::INSTR"],
    ["TCPIP::terminals.example::5024::SOCKET"],
    ["TCPIP::terminals.example::5025::SOCKET"],
    ["TCPIP::gateway.example::gpib0,8::INSTR", "TCPIP0::gateway.example::GPIB,08"],
    ["TCPIP::gateway.example::gpib0,9::INSTR"],
    ["TCPIP::gateway.example::INSTR"],
    ["GPIB::8", "GPIB0::8::INSTR", "gpib0::08::instr", "GPIB0::8::0::INSTR"],
    ["GPIB1::8::INSTR"],
    ["GPIB0::8::2::INSTR"],
    [
        "USB::0x0957::0x2C07::MY123::INSTR",
        "USB0::2391::11271::MY123::0::INSTR",
        "usb1::0X957::0x2c07::my123",
    ],
    ["USB::0x0957::0x2C07::MY124::INSTR"],
    ["ASRL3::INSTR", "asrl03", "COM3", "com3", r"\\.\COM3", "ASRLCOM3::INSTR"],
    ["COM13"],
    ["/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR", "/dev/../dev//ttyUSB0"],
    ["/dev/ttyUSB1"],
    ["/dev/cu.usbserial-A1", "/dev/tty.usbserial-A1"],
    ["dev1234", "DEV1234"],
]


@pytest.mark.parametrize("spellings", INSTRUMENTS, ids=lambda spellings: spellings[0])
def test_the_spellings_of_one_instrument_share_a_key_that_no_other_has(spellings):
    assert set.intersection(*map(instrument_keys, spellings))
    others = [address for each in INSTRUMENTS if each is not spellings for address in each]
    for one, other in itertools.product(spellings, others):
        assert not instrument_keys(one) & instrument_keys(other), (one, other)


@given(st.sampled_from(["", "TCPIP::", "TCPIP::h::", "GPIB::", "USB::", "ASRL"]), st.text())
def test_any_text_has_a_key(start, rest):
    assert instrument_keys(start + rest)
