import re

import pytest
from scripted_scpi import build, connected

from hilsync import InputError
from hilsync.drivers import LinkError, OutputSpec, SetupError
from hilsync.drivers.dc205 import DC205
from hilsync.drivers.gs200 import GS200
from hilsync.drivers.keysight_33500 import Keysight33500
from hilsync.drivers.qdac2 import QDac2
from hilsync.drivers.redpitaya import RedPitaya
from hilsync.drivers.scpi_knob import ScpiKnob

GENERATOR = {
    "*IDN?": "Agilent Technologies,33522B,MY57800256,5.00-1.19-2.00-58-00",
    "OUTPut1?": "1",
    "OUTPut1:LOAD?": "+5.0E+01",
    "SOURce1:FUNCtion?": "SIN",
    "SOURce1:VOLTage?": "+1.0E+00",
    "SOURce1:VOLTage:UNIT?": "VPP",
    "SOURce1:VOLTage:OFFSet?": "+5.0E-01",
}
ONE_CHANNEL = {"*IDN?": "Agilent Technologies,33511B,MY57800256,5.00-1.19-2.00-58-00"}
YOKOGAWA = {
    "*IDN?": "YOKOGAWA,GS210,91RB18719,2.02",
    "OUTPUT?": "1",
    ":SOUR:FUNC?": "VOLT",
    ":SOUR:RANG?": "+1E+0",
}
QDAC = {"*IDN?": "QDevil, QDAC-II, 1, 11-1.14"} | {
    f"sour1:rang:{span}:{end}?": f"{sign}{volts}"
    for span, volts in (("low", 2), ("high", 10))
    for end, sign in (("min", "-"), ("max", ""))
}
SRS = {"*IDN?": "Stanford_Research_Systems,DC205,s/n20512345,ver1.00", "RNGE?": "0", "SOUT?": "1"}
BOARD = {"*IDN?": "REDPITAYA,INSTR2024,0,01-16"}
SUPPLY = {"*IDN?": "Maker,PS (2),7,1.0", "V3?": "1.5E+00"}


def knob(low=0.0, high=1.0, unit="V", channel=1):
    return OutputSpec(channel, unit, low, high, 1.0, low)


@pytest.mark.parametrize(
    ("kind", "replies"),
    [
        (Keysight33500, GENERATOR),
        (GS200, YOKOGAWA),
        (QDac2, QDAC),
        (DC205, SRS),
        (RedPitaya, BOARD),
    ],
)
def test_connecting_and_checking_only_ask(kind, replies):
    driver, script = connected(kind, replies)
    assert 0 < driver.check_output(knob()) < 0.02
    assert script.orders == []


@pytest.mark.parametrize(
    ("kind", "replies", "spec", "said"),
    [
        (Keysight33500, GENERATOR | {"OUTPut1?": "0"}, knob(), "is off"),
        (Keysight33500, GENERATOR, knob(0, 9.5), "-9 to 9 V"),
        (Keysight33500, GENERATOR, knob(1, 31e6, "Hz"), r"3e\+07 Hz"),
        (Keysight33500, GENERATOR | {"SOURce1:FUNCtion?": "DC"}, knob(1, 2, "Hz"), "set to DC"),
        (GS200, YOKOGAWA | {":SOUR:FUNC?": "CURR"}, knob(), "source A"),
        (GS200, YOKOGAWA, knob(0, 1.3), "1.2 V"),
        (QDac2, QDAC | {"sour1:rang?": "LOW"}, knob(0, 3), "-2 to 2 V"),
        (QDac2, QDAC | {"sour1:volt:mode?": "SWE"}, knob(), "SWE mode"),
        (DC205, SRS | {"SOUT?": "OFF"}, knob(), "is off"),
        (DC205, SRS | {"RNGE?": "RANGE10"}, knob(0, 11), "10.1 V"),
        (RedPitaya, BOARD, knob(-0.1), "0 to 1.8 V"),
    ],
)
def test_an_output_that_is_not_fit_to_move_is_refused(kind, replies, spec, said):
    with pytest.raises(SetupError, match=said):
        connected(kind, replies)[0].check_output(spec)


@pytest.mark.parametrize(
    ("told", "keys", "gain"),
    [("50", {}, 2), ("9.9E+37", {}, 1), ("50", {"load": 50}, 1), ("9.9E+37", {"load": 50}, 0.5)],
)
def test_a_generators_volts_are_those_at_the_real_load(told, keys, gain):
    driver, script = connected(Keysight33500, GENERATOR | {"OUTPut1:LOAD?": told}, **keys)
    driver.write_output(knob(), 0.8)
    assert float(script.last("SOURce1:VOLTage:OFFSet")) == pytest.approx(0.8 / gain)
    assert driver.read_output(knob()) == pytest.approx(0.5 * gain)


@pytest.mark.parametrize(("unit", "shown"), [("VPP", 1.0), ("VRMS", 0.353553), ("DBM", 3.9794)])
def test_an_amplitude_is_in_peak_volts_whatever_unit_is_shown(unit, shown):
    replies = GENERATOR | {"SOURce1:VOLTage:UNIT?": unit, "SOURce1:VOLTage?": str(shown)}
    driver, script = connected(Keysight33500, replies, volts="amplitude")
    driver.write_output(knob(), 1.0)
    assert float(script.last("SOURce1:VOLTage")) == pytest.approx(shown, rel=1e-5)
    assert driver.read_output(knob()) == pytest.approx(1.0, rel=1e-5)


def test_a_one_channel_generator_is_not_asked_about_a_second():
    driver, script = connected(Keysight33500, GENERATOR | ONE_CHANNEL)
    driver.check_output(knob())
    driver.write_output(knob(), 0.5)
    assert not [line for line in script.heard if re.search("TRAC|COUP|COMB|2:", line)]
    with pytest.raises(SetupError, match="33511B has no output 2"):
        driver.check_output(knob(channel=2))


@pytest.mark.parametrize(
    ("kind", "replies", "limiting", "clear"),
    [
        (GS200, YOKOGAWA | {":SOUR:LEV?": "+5E-1"}, {":STAT:COND?": "+1024"}, "4381"),
        (DC205, SRS | {"VOLT?": "0.5"}, {"OVLD?": "1"}, "0"),
        (DC205, SRS | {"VOLT?": "0.5"}, {"OVLD?": "OVLD"}, "OKAY"),
    ],
)
def test_only_a_sources_limiter_spoils_its_read_back(kind, replies, limiting, clear):
    driver, script = connected(kind, replies | limiting)
    with pytest.raises(SetupError, match="limit") as raised:
        driver.read_output(knob())
    assert raised.value.level == 0.5
    script.replies |= dict.fromkeys(limiting, clear)
    assert driver.read_output(knob()) == 0.5


def test_an_overload_is_found_even_where_no_level_is_read_back():
    with pytest.raises(SetupError, match="overloaded"):
        connected(DC205, SRS | {"OVLD?": "1"})[0].check_output(knob())


def test_a_frequency_is_written_with_every_digit():
    driver, script = connected(Keysight33500, GENERATOR)
    driver.write_output(knob(1, 3e7, "Hz"), 20_000_000.123456)
    assert script.orders == ["SOURce1:FREQuency 20000000.123456"]


@pytest.mark.parametrize(
    ("kind", "replies"),
    [
        (Keysight33500, GENERATOR | {"OUTPut1:LOAD?": ["10", "50"]}),
        (GS200, YOKOGAWA | {":SOUR:FUNC?": "CURR"}),
        (DC205, SRS | {"SOUT?": "0"}),
    ],
)
def test_nothing_is_written_while_its_meaning_is_in_doubt(kind, replies):
    driver, script = connected(kind, replies)
    with pytest.raises((LinkError, SetupError)):
        driver.write_output(knob(), 0.1)
    assert script.orders == []


@pytest.mark.parametrize(
    ("reply", "value"), [(b"", None), (b"\r\n", None), ("#0", None), ("0.9", 0.9), ([b"", "1"], 1)]
)
def test_a_slow_output_is_read_back_if_the_server_can(reply, value):
    driver, script = connected(RedPitaya, BOARD | {"ANALOG:PIN? AOUT0": reply})
    assert driver.read_output(knob()) == value
    driver.write_output(knob(), 0.5)
    assert script.wire.endswith(b"ANALOG:PIN AOUT0,0.5\r\n")


def test_templates_are_filled_in_and_the_whole_identity_is_kept():
    keys = {"set": "V{channel} {value}", "query": "V{channel}?", "resolution": "2 mV"}
    driver, script = connected(ScpiKnob, SUPPLY, identity="ps (2)", **keys)
    driver.write_output(spec := knob(channel=3), 1.25e-7)
    assert script.orders == ["V3 1.25e-07"]
    assert (driver.read_output(spec), driver.check_output(spec)) == (1.5, 0.002)
    assert driver.connect() == SUPPLY["*IDN?"]


def test_an_instrument_without_the_stated_identity_is_refused():
    with pytest.raises(SetupError, match="Maker"):
        connected(ScpiKnob, SUPPLY, set="V {value}", identity="Other", timeout="50 ms")


@pytest.mark.parametrize(
    ("key", "written"),
    [
        ("set", "V{channel}"),
        ("set", "V{channel} {value:.3f}"),
        ("set", "V{channel} {value} {value.real}"),
        ("set", "V{channel} {value}\n*RST"),
        ("set", "V{channel} {value} µV"),
        ("set", "V {value}"),
        ("query", "V{channel}? {value}"),
        ("query", "V?"),
        ("resolution", "1 Hz"),
        ("resolution", -1.0),
    ],
)
def test_a_wrong_template_is_refused_at_load(key, written):
    keys = {"set": "V{channel} {value}", key: written}
    with pytest.raises(InputError) as refused:
        build(ScpiKnob, outputs=(knob(), knob(channel=2)), **keys)
    assert refused.value.field == key
