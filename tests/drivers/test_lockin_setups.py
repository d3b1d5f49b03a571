"""Settings that the last user of an SRS lock-in left on, against the emulators."""

import numpy as np
import pytest
from emulated import VXI
from emulated import emulating as emulating
from scripted_lockin import chunks, poll_for_ever

from hilsync.drivers import Flag, LinkError

MODES = {"snapshot": "", "stream": "", "capture": 'length = "0.1 s"'}
SPOILERS = ["COFP 0,300;COFA 0,1", "COFP 1,-300;COFA 1,1", "CRAT 0,1", "CRAT 1,1"]


def sr860(emulated, mode="snapshot"):
    return emulated("sr860", VXI, f'mode = "{mode}"\n{MODES[mode]}', inputs=(1,))


def assert_reads_the_bare_input(pair):
    pair.driver.start()
    chunk = chunks(pair.driver)[-1]
    assert chunk.samples[0, -1] == pytest.approx(pair.bench.array.z()[0], rel=0.02)
    assert not chunk.flags.any()


@pytest.mark.parametrize("mode", MODES)
def test_an_sr860_is_read_without_the_offsets_and_ratios_that_were_left_on(emulated, mode):
    pair = sr860(emulated, mode)
    pair.by_hand(";".join(SPOILERS))
    with pair.instrument.lock:
        assert np.abs(pair.instrument.present()[0][0]) > 2 * abs(pair.bench.array.z()[0])
    assert_reads_the_bare_input(pair)


@pytest.mark.slow
@pytest.mark.parametrize("change", [*SPOILERS, "CEXP 0,1"])
def test_an_offset_ratio_or_expand_that_comes_in_mid_run_is_noticed_and_cleared(emulated, change):
    pair = sr860(emulated)
    pair.driver.start()
    pair.by_hand(change)
    with pytest.raises(LinkError, match=r"a setting changed: C(OFA|RAT|EXP)\? "):
        poll_for_ever(pair.driver, [])
    assert_reads_the_bare_input(pair)


def test_an_expand_left_on_an_sr860_costs_neither_samples_nor_sensitivity(emulated):
    pair = sr860(emulated)
    pair.by_hand("CEXP 0,2;CEXP 1,2")
    assert pair.driver.link.integer("CUROVLDSTAT?") in (1, 2, 3)
    scale = pair.instrument["SCAL"]
    assert_reads_the_bare_input(pair)
    assert pair.instrument["SCAL"] == scale


@pytest.mark.parametrize("left", ["OEXP 3,0,2", "DDEF 1,1,1"])
def test_an_expand_or_ratio_on_an_sr830s_display_costs_no_samples(emulated, left):
    pair = emulated("sr830", VXI, inputs=(1,))
    pair.instrument.AUX_IN_V = 0.01
    pair.by_hand(left)
    sensitivity = pair.instrument["SENS"]
    assert_reads_the_bare_input(pair)
    assert pair.instrument["SENS"] == sensitivity
    assert pair.driver.link.query("DDEF? 1") == "1,0"


def test_an_sr860s_sensitivity_is_widened_for_its_outputs_and_its_input_range_left(emulated):
    pair = sr860(emulated)
    pair.by_hand("SCAL 6")
    input_range = pair.instrument["IRNG"]
    assert_reads_the_bare_input(pair)
    assert (pair.instrument["SCAL"] < 6, pair.instrument["IRNG"]) == (True, input_range)


def test_an_overload_in_mid_run_is_flagged_and_named_once(emulated, caplog):
    pair = sr860(emulated)
    pair.driver.start()
    pair.by_hand("SCAL 9")
    assert [chunks(pair.driver)[-1].flags[0] for _ in range(3)][-1] == Flag.OVERLOAD
    (warning,) = [each.getMessage() for each in caplog.records if each.levelname == "WARNING"]
    assert "data channel 3 (status bit 10)" in warning
    assert "input range" not in warning
