"""What the SRS drivers do in every mode."""

import math

import numpy as np
import pytest
from scripted_lockin import chunks, poll_for_ever
from scripted_lockin import connector as connector

from hilsync.drivers import Flag, LinkError, OutputSpec
from hilsync.drivers.common.lockin import Alarms, Filter, LockinSettings
from hilsync.drivers.sr830 import SR830
from hilsync.drivers.sr860 import SR860
from support import wait_until

both = pytest.mark.parametrize("kind", [SR830, SR860])


@both
def test_samples_are_peak_volts_with_the_phase_setting_taken_out(connect, kind):
    driver, table = connect(kind, {"PHAS?": "90"})
    assert driver.start().reference_hz == 50000
    expected = 1j * math.sqrt(2) * complex(-4.17234e-7, -5.9605e-7)
    assert chunks(driver)[0].samples[0, 0] == pytest.approx(expected, abs=1e-15)
    written = {command.split()[0] for command in table.heard}
    assert not written & {"FREQ", "PHAS", "HARM", "SLVL", "FMOD", "RSRC", "AUXV", "*RST"}


@pytest.mark.parametrize(
    ("keys", "first"),
    [({}, "OUTX 1"), ({"address": "ASRL3::INSTR"}, "OUTX 0"), ({"interface": "rs232"}, "OUTX 0")],
)
def test_an_sr830_is_told_where_to_answer_before_it_is_asked(connect, keys, first):
    assert connect(SR830, **keys)[1].heard == [first, "FAST 0", "*IDN?"]


@pytest.mark.parametrize(("kind", "aux", "index"), [(SR830, 1, 4), (SR860, 0, 6)])
def test_each_model_numbers_aux_outputs_and_time_constants_its_own_way(connect, kind, aux, index):
    driver, table = connect(kind, time_constant="1 ms")
    spec = OutputSpec(1, "V", -1, 1, 1, 0)
    driver.write_output(spec, -0.123)
    assert table.heard[-1] == f"AUXV {aux}, -0.123000"
    assert driver.read_output(spec) == -0.123
    driver.start()
    assert f"OFLT {index}" in table.heard


def test_the_bandwidth_is_that_of_the_time_constant_which_the_instrument_chose(connect):
    driver, table = connect(SR830)
    table.fixed["OFLT?"] = "5"
    assert driver.start().bandwidth_hz == pytest.approx(Filter(3e-3).bandwidth_hz)


@pytest.mark.parametrize("reference_hz", [200.0, 5e3, 1e6])
def test_the_filter_stops_twice_the_reference_and_passes_its_bandwidth(reference_hz):
    tau_s = LockinSettings().time_constant_s(2441, reference_hz, SR860.TIME_CONSTANTS_S)
    gain = np.abs(1 + 2j * np.pi * tau_s * np.array([Filter(tau_s).bandwidth_hz, 2 * reference_hz]))
    assert gain[0] ** -4 == pytest.approx(0.99)
    assert gain[1] ** -4 < 1e-3


@pytest.mark.parametrize(
    ("kind", "bit", "flag"),
    [
        (SR830, 2, Flag.OVERLOAD),
        (SR830, 3, Flag.UNREFERENCED),
        (SR830, 4, 0),
        (SR860, 3, Flag.UNREFERENCED),
        (SR860, 4, Flag.OVERLOAD),
        (SR860, 7, 0),
        (SR860, 8, Flag.OVERLOAD),
        (SR860, 11, Flag.OVERLOAD),
    ],
)
def test_a_latched_status_bit_flags_the_samples_before_it_and_then_passes(connect, kind, bit, flag):
    driver, table = connect(kind)
    driver.start()
    latched = [1 << bit]
    table.answers["LIAS?"] = lambda _: latched.pop() if latched else 0
    assert {int(chunk.flags[0]) for chunk in chunks(driver)} == {flag}
    wait_until(lambda: not chunks(driver)[-1].flags[0] & flag)


def test_a_range_left_too_sensitive_is_widened_at_the_first_start_only(connect):
    driver, table = connect(SR830, {"SENS?": "16"})
    table.answers["LIAS?"] = lambda _: 4 * (int(table.answers["SENS?"]) < 20)
    driver.start()
    assert table.answers["SENS?"] == "20"
    table.answers["SENS?"] = "16"
    driver.start()
    assert chunks(driver)[0].flags[0] == Flag.OVERLOAD


def test_a_brief_input_overload_widens_an_sr860s_input_range_and_not_its_sensitivity(connect):
    driver, table = connect(SR860, {"IRNG?": "3", "SCAL?": "9"})
    table.answers["LIAS?"] = lambda _: 16 * (table.answers["IRNG?"] == "3")
    driver.start()
    assert (table.answers["IRNG?"], table.answers["SCAL?"]) == ("2", "9")


def test_an_sr860_that_does_not_report_its_ratios_is_still_told_to_clear_them(connect, caplog):
    driver, table = connect(SR860)
    table.fixed |= dict.fromkeys(("CRAT? 0", "CRAT? 1"), b"\n")
    driver.start()
    assert chunks(driver)[0].flags[0] == 0
    assert {"CRAT 0,0", "CRAT 1,0"} <= set(table.heard)
    assert "does not answer CRAT? 0" in caplog.text


@both
@pytest.mark.parametrize(
    ("change", "said"), [({"*ESR?": "128"}, "off and on"), ({"PHAS?": "10"}, "PHAS. gave 0")]
)
def test_a_restart_or_a_changed_setting_breaks_the_link(connect, kind, change, said):
    driver, table = connect(kind)
    driver.start()
    table.answers |= change
    with pytest.raises(LinkError, match=said):
        poll_for_ever(driver, [])


@both
def test_a_reply_sent_twice_is_neither_a_sample_nor_a_read_back(connect, kind):
    driver, table = connect(kind, {"AUXV?": "0.5"})
    driver.start()
    table.twice, seen = "SNAP?", []
    with pytest.raises(LinkError, match="makes no sense"):
        poll_for_ever(driver, seen)
    assert seen == []
    driver.connect()
    table.pending.append(b"0\n")
    with pytest.raises(LinkError, match="makes no sense"):
        driver.read_output(OutputSpec(1, "V", -1, 1, 1, 0))


def test_only_readings_that_stay_identical_for_a_second_are_stale():
    alarms, moving = Alarms(2), np.arange(200.0)
    samples = np.array([moving, np.minimum(moving, 30)], complex)
    flags = [alarms.flags(part, 0, 100).tolist() for part in np.hsplit(samples, 4)]
    assert flags == [[0, 0], [0, 0], [0, Flag.STALE], [0, Flag.STALE]]
