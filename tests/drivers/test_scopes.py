import numpy as np
import pytest
from scripted_scpi import block, connected

from hilsync.drivers import Flag, LinkError
from hilsync.drivers.keysight_scope import KeysightScope
from hilsync.drivers.redpitaya import RedPitaya
from hilsync.drivers.rigol_scope import RigolScope
from hilsync.drivers.tek_scope import TekScope

CODES = (np.arange(2000) % 200 + 20).astype(np.uint8)
PREAMBLE = "+0,+0,+2000,+1,+1E-08,-1E-05,+10,+1E-02,+5E-01,+128"


def keysight(codes=CODES, preamble=PREAMBLE, condition="+32", **options):
    replies = {
        "*IDN?": "AGILENT TECHNOLOGIES,DSO-X 2024A,MY1,02.43",
        ":OPERegister:CONDition?": condition,
        ":WAVeform:PREamble?": preamble,
        ":WAVeform:DATA?": block(codes),
    }
    return connected(KeysightScope, replies, channels=(1,), **options)


def paged(codes, start, stop):
    return lambda script: block(codes[int(script.last(start)) - 1 : int(script.last(stop))])


def rigol(codes, model="DS1104Z Plus", more=(), **options):
    fields = f"{codes.itemsize - 1},2,{codes.size},1,1e-06,-0.3,0,4.000000e-02,-75,127"
    replies = {
        "*IDN?": f"RIGOL TECHNOLOGIES,{model},DS1,00.04.03",
        ":TRIGger:STATus?": "STOP",
        ":ACQuire:MDEPth?": str(codes.size),
        ":WAV:PRE?": fields,
        ":WAV:DATA?": paged(codes, ":WAV:STAR", ":WAV:STOP"),
    }
    return connected(RigolScope, replies | dict(more), channels=(1,), **options)


def tek(codes, zero_s="2e-10", channels=(1,), **options):
    scaling = {"NR_Pt": str(codes.size), "XINcr": "1e-9", "XZEro": zero_s, "PT_Off": "3000"}
    scaling |= {"YMUlt": "15.625e-6", "YOFf": "6400", "YZEro": "0"}
    replies = {f"WFMOutpre:{name}?": reply for name, reply in scaling.items()} | {
        "*IDN?": "TEKTRONIX,MSO54,C1,CF:91.1CT FV:1.2",
        "ACQuire:STATE?": "0",
        "HORizontal:RECOrdlength?": str(codes.size),
        "CURVe?": paged(codes.astype("<i2"), "DATa:STARt", "DATa:STOP"),
    }
    return connected(TekScope, replies, channels=channels, **options)


def board(more=(), **options):
    replies = {
        "*IDN?": "REDPITAYA,INSTR2024,0,01-16",
        "ACQ:DEC?": lambda script: script.last("ACQ:DEC"),
        "ACQ:TRIG:STAT?": "TD",
        "ACQ:TRIG:FILL?": "1",
    }
    return connected(RedPitaya, replies | dict(more), channels=(1, 2), **options)


def test_keysight_adds_its_origin_in_volts_and_survives_a_bare_zero():
    record = keysight(preamble=["+0", PREAMBLE])[0].fetch()
    assert record.volts[0] == pytest.approx((CODES - 128.0) * 0.01 + 0.5, abs=1e-6)
    assert (record.rate_hz, record.first_s) == pytest.approx((1e8, -1.01e-5))
    assert not record.flags.any()


@pytest.mark.parametrize(
    "options",
    [
        {"preamble": PREAMBLE.replace("+0,+0", "+0,+1")},
        {"preamble": PREAMBLE.replace("+128", "+0")},
        {"preamble": PREAMBLE.replace("+1E-08", "+0")},
        {"preamble": [PREAMBLE.replace("+1E-02", "+7E-02"), PREAMBLE]},
        {"codes": CODES[:1000]},
        {"codes": 0 * CODES},
        {"condition": "+40"},
    ],
    ids=["peak detect", "signed", "no step", "garbled", "short", "empty", "running"],
)
def test_keysight_refuses_a_record_that_is_not_what_was_asked_for(options):
    with pytest.raises(LinkError):
        keysight(**options)[0].fetch()


@pytest.mark.parametrize(
    ("code", "flag"), [(0, Flag.GAP), (1, Flag.OVERLOAD), (255, Flag.OVERLOAD)]
)
def test_keysight_tells_holes_from_clipping_and_cuts_those_at_the_ends(code, flag):
    codes = CODES.copy()
    codes[:100], codes[500] = 0, code
    record = keysight(codes)[0].fetch()
    assert (record.flags.tolist(), record.volts.shape) == ([flag], (1, 1900))
    assert record.first_s == pytest.approx(-1.01e-5 + 100e-8)
    assert np.isfinite(record.volts).all()


def test_keysight_shortens_a_long_record_rather_than_skip_samples():
    driver, script = keysight(points=1000, carrier_hz=2e7)
    driver.fetch()
    driver.arm(False)
    assert script.last(":WAVeform:POINts") == "MAXimum"
    assert 0.5e-5 < float(script.last(":TIMebase:RANGe")) <= 1e-5


def test_rigol_subtracts_its_origin_in_codes_and_pages_around_the_trigger():
    codes = (np.arange(600_000) % 199 + 20).astype(np.uint8)
    driver, script = rigol(codes, points=300_000)
    record = driver.fetch()
    assert np.allclose(record.volts[0], (codes[150_000:450_000] - 127.0) * 0.04 + 3, atol=1e-5)
    assert record.first_s == pytest.approx(-0.15)
    assert script.heard.count(":WAV:DATA?") == 2


def test_rigol_does_not_take_the_last_records_stop_for_the_next():
    driver, _ = rigol(CODES, more={":TRIGger:STATus?": ["STOP", "STOP", "WAIT"]})
    driver.arm(False)
    assert not driver.ready()


def test_rigol_finds_a_depth_that_the_channels_allow_while_running():
    def depth(script):
        return "30000" if script.last(":ACQuire:MDEPth") == "30000" else "AUTO"

    driver, script = rigol(CODES, more={":ACQuire:MDEPth?": depth})
    driver.prepare(1e-3)
    assert script.last(":ACQuire:MDEPth") == "30000"
    assert script.orders.index(":RUN") < script.orders.index(":ACQuire:MDEPth 120000")


def test_a_dho_is_read_in_words_and_an_mso5000_in_one_block():
    words = CODES.astype("<u2") + 1000
    dho, _ = rigol(words, "DHO804", {":ACQuire:MDEPth?": "2.0000E+03"})
    assert dho.fetch().volts[0] == pytest.approx((words - 52.0) * 0.04)
    mso, _ = rigol(CODES, "MSO5074", {":WAV:DATA?": block(CODES)}, points=1000)
    assert mso.fetch().volts[0] == pytest.approx((CODES[1000:] - 52.0) * 0.04)


AUTOMATIC = {":ACQuire:MDEPth?": "AUTO", ":ACQuire:SRATe?": "1.000000e+06"}


@pytest.mark.parametrize(
    ("model", "counted", "replies"),
    [
        ("DS1054Z", 1200, {":ACQuire:MDEPth?": "6000"}),
        ("DS1054Z", 1200, AUTOMATIC | {":TIMebase:SCALe?": "5.000000e-04"}),
        ("DS1202Z-E", 1200, {":ACQuire:MDEPth?": "6k"}),
        ("DHO804", 1000, AUTOMATIC | {":TIMebase:SCALe?": "6.000000E-4"}),
        ("MHO934", 1, {":ACQuire:MDEPth?": "6.0000E+03"}),
        ("MSO5074", 1000, {":WAV:DATA?": block(np.tile(CODES, 3))}),
    ],
)
def test_rigol_reads_the_whole_memory_whatever_its_preamble_counts(model, counted, replies):
    codes = np.tile(CODES, 3).astype("<u2" if "HO" in model else "u1")
    preamble = f"{codes.itemsize - 1},2,{counted},1,1e-06,-3e-03,0,4e-02,0,127"
    record = rigol(codes, model, replies | {":WAV:PRE?": preamble})[0].fetch()
    assert record.volts[0] == pytest.approx((codes - 127.0) * 0.04, abs=1e-5)


@pytest.mark.parametrize("depth", ["AUT0", "0", "9.9E+37", "1E999", ["6000", "2000"]], ids=str)
def test_rigol_reads_nothing_on_a_depth_that_makes_no_sense(depth):
    driver, script = rigol(CODES, more={":ACQuire:MDEPth?": depth})
    with pytest.raises(LinkError, match="MDEPth"):
        driver.fetch()
    assert ":WAV:DATA?" not in script.heard


def test_an_mso5000s_block_must_be_as_long_as_it_says():
    with pytest.raises(LinkError, match="500 bytes"):
        rigol(CODES, "MSO5074", {":WAV:DATA?": block(CODES[:500])})[0].fetch()


def test_a_rigol_of_another_family_is_read_with_a_warning(caplog):
    assert rigol(CODES, "DS2072A")[0].fetch().volts.shape == (1, CODES.size)
    assert "DS2072A is not a DS1000Z" in caplog.text


def test_a_tek_2000_that_stays_reduced_gives_no_record():
    driver, script = tek(CODES)
    script.replies |= {"*IDN?": "TEKTRONIX,DPO2024B,C1,1", "HORizontal:RECOrdlength?": "100000"}
    driver.close()
    driver.connect()
    with pytest.raises(LinkError, match="reduced"):
        driver.fetch()


def test_tek_keeps_the_origin_of_a_part_to_a_fraction_of_a_sample():
    codes = np.zeros(10_000)
    codes[2500] = 12800
    record = tek(codes, points=1000)[0].fetch()
    assert record.volts[0, :2] == pytest.approx([0.1, -0.1])
    assert record.first_s == pytest.approx(2e-10 - 500e-9, abs=1e-15)


def test_tek_believes_a_changed_scaling_only_when_it_is_repeated():
    driver, _ = tek(CODES, ["1e-10", "1e-10", "7e-10", "1e-10"])
    driver.fetch()
    with pytest.raises(LinkError, match="XZEro"):
        driver.fetch()


def test_a_deskewed_channel_is_moved_to_the_first_ones_instants():
    angle = 2 * np.pi * np.arange(4000) / 20
    zeros_s = ["0", "0", "2.5e-9", "2.5e-9"]
    record = tek(6400 * (1 + np.cos(angle)), zeros_s, (1, 2))[0].fetch()
    assert record.volts[1] == pytest.approx(0.1 * np.cos(angle - np.pi / 4), abs=1e-4)


@pytest.mark.parametrize(("external", "mode"), [(True, "NORMal"), (False, "AUTO")])
def test_a_tek_that_follows_never_triggers_itself(external, mode):
    driver, script = tek(CODES)
    driver.arm(external)
    assert script.last("TRIGger:A:MODe") == mode


def test_a_red_pitaya_is_not_ready_before_its_trigger_is_armed_and_its_buffer_full():
    driver, _ = board({"ACQ:TRIG:FILL?": ["0", "0", "1"]})
    driver.arm(False)
    assert not driver.ready()
    driver.force()
    assert [driver.ready(), driver.ready()] == [False, True]


@pytest.mark.parametrize("end", [b"", b"\r\n"])
def test_an_old_or_new_red_pitaya_is_read_at_the_rate_that_it_took(end):
    def taken(script):
        return asked if (asked := script.last("ACQ:DEC")) in ("1", "8", "64", "1024") else "1"

    volts = np.linspace(-1, 1, 16384).astype(">f4")
    data = {f"ACQ:SOUR{n}:DATA?": block(volts, end) for n in (1, 2)}
    driver, _ = board(data | {"ACQ:DEC?": taken}, high_voltage=[2])
    driver.prepare(16 * 16384 / 125e6)
    record = driver.fetch()
    assert record.rate_hz == 125e6 / 64
    assert (record.volts == volts).all()
    assert record.flags.tolist() == [Flag.OVERLOAD, 0]
