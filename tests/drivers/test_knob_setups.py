"""Set-ups in which the level that is written is not all that reaches the device."""

import re

import pytest
from emulated import SOCKET, VXI, rig_text
from emulated import emulating as emulating

import hilsync
from hilsync.drivers import LinkError, SetupError
from support import ROOT, wait_until

TIES = {
    "SOUR1:TRAC ON": "tracking",
    "SOUR2:TRAC INV": "tracking",
    "VOLT:COUP ON": "voltage coupling",
    "SOUR2:COMB:FEED CH1": "combining",
}


def move(pair, value, spec=None):
    pair.driver.write_output(spec or pair.spec, value)
    return pair.driver.read_output(spec or pair.spec)


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("tie", TIES)
def test_a_tie_in_the_emulated_generator_moves_its_other_output(emulated, tie):
    pair = emulated("keysight-33500", outputs=(1, 2))
    pair.by_hand(f"{tie};:SOUR1:VOLT:OFFS 0.25")
    assert pair.instrument.output(2) == pair.instrument.output(1) == 0.5


@pytest.mark.parametrize("address", [SOCKET, VXI])
@pytest.mark.parametrize(("tie", "said"), [*TIES.items(), ("FREQ:COUP ON", "frequency coupling")])
def test_a_generator_with_tied_channels_is_refused_even_in_mid_ramp(emulated, address, tie, said):
    pair = emulated("keysight-33500", address, outputs=(1, 2))
    pair.driver.check_output(pair.spec)
    pair.by_hand(tie)
    with pytest.raises(SetupError, match=f"{said} is on"):
        pair.driver.write_output(pair.spec, 0.1)
    with pytest.raises(SetupError, match=f"{said} is on"):
        pair.driver.check_output(pair.spec)
    assert pair.instrument.history == []


def test_a_generator_with_tied_channels_can_still_retreat(emulated):
    pair = emulated("keysight-33500", outputs=(1, 2))
    move(pair, 0.5)
    pair.by_hand("TRAC ON")
    assert move(pair, 0.4) == pytest.approx(0.4)


def test_a_generator_warns_once_of_the_autorange_that_makes_it_glitch(emulated, caplog):
    pair = emulated("keysight-33500", outputs=(1,))
    pair.driver.check_output(pair.spec)
    move(pair, 0.99), move(pair, 1.01)
    assert warnings_in(caplog) == []
    pair.by_hand("VOLT:RANG:AUTO ON")
    pair.driver.check_output(pair.spec), pair.driver.check_output(pair.spec)
    move(pair, 0.99)
    assert [change[3] for change in pair.instrument.history] == [0.99, 1.01, 0, 0.99]
    (warning,) = warnings_in(caplog)
    assert "SOURce1:VOLTage:RANGe:AUTO OFF" in warning


@pytest.mark.parametrize("shape", ["sine", "squ", "tri", "awg"])
@pytest.mark.parametrize("cycles", [-1, 10**7])
def test_a_dac_channel_with_a_generator_running_is_refused(emulated, shape, cycles):
    pair = emulated("qdac2", outputs=(3, 4))
    pair.by_hand(f"sour3:{shape}:coun {cycles};span 6;init")
    wait_until(lambda: abs(pair.instrument.output(3)) > 2)
    with pytest.raises(SetupError, match=f"sour3:{shape}:abor"):
        pair.driver.check_output(pair.spec)
    assert pair.driver.check_output(pair.specs[1]) == 2e-5
    pair.by_hand(f"sour3:{shape}:abor")
    assert (pair.driver.check_output(pair.spec), pair.instrument.output(3)) == (2e-5, 0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("driver", "address", "most_v"),
    [("gs200", VXI, 1), ("gs200", SOCKET, 1), ("dc205", SOCKET, 0.25)],
)
def test_a_source_that_limits_says_so_and_still_takes_levels(
    emulated, driver, address, most_v, sign
):
    pair = emulated(driver, address, outputs=(1,))
    pair.instrument.load_ohm = 5.0
    with pytest.raises(SetupError, match="short") as raised:
        move(pair, sign * 1.5)
    assert isinstance(raised.value, hilsync.drivers.Limiting)
    assert (raised.value.level, pair.instrument.output(1)) == (sign * 1.5, sign * most_v)
    assert move(pair, sign * 0.2) == sign * 0.2


@pytest.mark.slow
def test_a_question_that_meets_silence_over_visa_leaves_the_link_in_step(emulated, caplog):
    pair = emulated("gs200", VXI, outputs=(1,))
    execute = pair.instrument.execute
    pair.instrument.execute = lambda session, line: "COND" in line or execute(session, line)
    assert [move(pair, 0.1), move(pair, 0.2)] == [0.1, 0.2]
    (warning,) = warnings_in(caplog)
    assert "does not answer :STAT:COND?" in warning


def load_with_resolution(tmp_path, written):
    keys = f'set = "V {{value}}"\nresolution = {written}'
    (tmp_path / "rig.toml").write_text(rig_text("scpi-knob", SOCKET, keys, outputs=(1,)))
    return hilsync.load_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize("written", ["1", '"1 V"', "16", "0.5"])
def test_a_resolution_that_would_make_writes_jump_is_refused_on_loading(tmp_path, written):
    with pytest.raises(hilsync.InputError, match=r"devices\.a\.resolution.*did you mean"):
        load_with_resolution(tmp_path, written)


@pytest.mark.parametrize(("written", "volts"), [("0", 0), ("0.001", 1e-3), ('"10 mV"', 0.01)])
def test_a_small_resolution_needs_no_unit(emulated, written, volts):
    pair = emulated(
        "scpi-knob", SOCKET, f'set = "V {{value}}"\nresolution = {written}', outputs=(1,)
    )
    assert pair.driver.check_output(pair.spec) == volts


def supply_in_the_manual():
    page = (ROOT / "docs" / "reference" / "drivers" / "sources.md").read_text(encoding="utf-8")
    return re.search(r'driver = "scpi-knob"\naddress = .*?\n(.*?)```', page, re.S)[1]


def test_the_supply_in_the_manual_moves_only_the_output_that_is_named(emulated):
    pair = emulated("scpi-knob", VXI, supply_in_the_manual(), outputs=(1, 2), limits=(0, 2))
    assert [move(pair, 0.2, pair.specs[1]), move(pair, 0.1)] == [0.2, 0.1]
    assert pair.driver.read_output(pair.specs[1]) == 0.2
    assert [change[1:] for change in pair.instrument.history] == [(2, "V", 0.2), (1, "V", 0.1)]


@pytest.mark.slow
def test_the_emulated_supply_takes_no_number_after_source(emulated):
    keys = 'set = "SOUR{channel}:VOLT {value}"\nquery = "SOUR{channel}:VOLT?"\nidentity = "E3631A"'
    pair = emulated("scpi-knob", SOCKET, keys, outputs=(2,), limits=(0, 2))
    with pytest.raises(LinkError, match="no whole reply"):
        move(pair, 0.1)
    assert pair.instrument.history == []
