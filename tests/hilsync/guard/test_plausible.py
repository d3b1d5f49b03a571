import re

import pytest

import hilsync
from dac import Dac
from hilsync import Guard, HilsyncError, InputError

RIG = """
[devices.sim]
driver = "simulator"
frequencies = [-0.1, 0.1]

[knobs.gate]
output = "sim:1"
limits = ["{low}", "{high}"]
slew = "{slew}"
safe = "{safe}"
"""
HERTZ = {"low": "2.1 MHz", "high": "2.3 MHz", "safe": "2.2 MHz"}


def load(folder, **keys):
    usual = {"low": "-2 V", "high": "2 V", "slew": "0.5 V/s", "safe": "0 V"}
    (path := folder / "rig.toml").write_text(RIG.format(**usual | keys), "utf-8")
    return hilsync.load_rig(path)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"slew": "500 MV/s"}, 'gate.slew: .* did you mean "500 mV/s"'),
        ({"slew": "0.01 MV/s"}, 'did you mean "0.01 mV/s"'),
        ({"slew": "5e8 V/s"}, "gate.slew: .* more than any instrument"),
        ({"slew": "500 V/ms"}, "gate.slew: .* more than any instrument"),
        ({"slew": "5 nV/s"}, "gate.slew: .* days from one limit to the other"),
        ({"high": "500 MV"}, 'gate.limits: .* did you mean "500 mV"'),
        ({"low": "0 A", "high": "2 MA", "slew": "1 mA/s", "safe": "0 A"}, '"2 mA"'),
        (HERTZ | {"slew": "1 mHz/s"}, 'did you mean "1 MHz/s"'),
        ({"low": "1 Hz", "high": "2 Hz", "safe": "1 Hz", "slew": "50 MHz/s"}, '"50 mHz/s"'),
    ],
)
def test_a_setting_that_nobody_can_have_meant_is_refused_with_its_likely_meaning(
    tmp_path, keys, said
):
    with pytest.raises(InputError, match=said):
        load(tmp_path, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"slew": "1 kV/s"},
        {"slew": "1 mV/min"},
        {"high": "2 kV"},
        {"low": "0 A", "high": "1 nA", "slew": "1 pA/s", "safe": "0 A"},
        HERTZ | {"slew": "1 MHz/s"},
    ],
)
def test_settings_that_are_only_unusual_load(tmp_path, keys):
    assert load(tmp_path, **keys).knobs[0].name == "gate"


@pytest.mark.parametrize(
    ("limit", "slew", "resolution", "meant"),
    [(2, 0.5, 1, "1 mV"), (10, 20, 1, "1 mV"), (10, 1, 16, "16 mV"), (2, 0.01, 0.1, "0.0001 V")],
)
def test_a_resolution_that_would_be_a_jump_is_refused(limit, slew, resolution, meant):
    with pytest.raises(InputError, match=f'resolution: .* did you mean "{re.escape(meant)}"'):
        Dac().knob(limits=(-limit, limit), slew=slew, resolution=resolution)


@pytest.mark.parametrize(("limit", "slew", "resolution"), [(0.02, 1e-4, 1e-3), (2000, 10, 1)])
def test_a_real_resolution_is_taken_however_slow_the_slew(limit, slew, resolution):
    assert Dac().knob(limits=(-limit, limit), slew=slew, resolution=resolution).resolution


def test_an_instrument_that_reports_such_a_resolution_is_not_armed():
    with pytest.raises(HilsyncError, match="steps of 1 V, too coarse"):
        Guard([Dac().knob(check=lambda: 1.0)]).arm()
