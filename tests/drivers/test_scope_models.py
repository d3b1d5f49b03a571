"""Models that share a maker's prefix but not its habits, each against its emulator."""

import contextlib

import numpy as np
import pytest
import pyvisa

import hilsync
from hilsync.drivers import SetupError
from hilsync.simulator.bench import Bench
from support import wait_until

RIG = """
[array]
carrier = "80 kHz"
[bench]
thermal_noise = 0
drift = 0
[devices.a]
driver = "{}-scope"
address = "TCPIP::x.example::5025::SOCKET"
[[oscillators]]
name = "A"
input = "a:1"
"""


@pytest.fixture
def scope(tmp_path):
    """Gives a bench with that model, and a driver for it that is not yet connected."""
    with contextlib.ExitStack() as stack:

        def start(maker, *model):
            (tmp_path / "rig.toml").write_text(RIG.format(maker))
            bench = stack.enter_context(Bench(tmp_path / "rig.toml"))
            if model:
                bench.instruments["a"].become(*model)
            driver = hilsync.load_rig(bench.rig_path).stations["a"].driver
            stack.callback(driver.close)
            return bench, driver

        yield start


@pytest.mark.parametrize("duration_s", [None, 1e-3], ids=["as found", "depth set"])
@pytest.mark.parametrize(
    "model",
    [
        ("rigol", "DS1054Z", "00.04.02.SP4"),
        ("rigol", "DHO804"),
        ("rigol", "MHO934"),
        ("tek", "DPO2024B"),
        ("tek", "MSO2014"),
        ("tek", "MSO24"),
        ("tek", "LPD64"),
        ("tek", "DSA70804C"),
        ("keysight", "DSOX1204G"),
        ("keysight", "MSO7104B"),
        ("keysight", "EDU-X 1002A"),
    ],
    ids=" ".join,
)
def test_the_record_is_the_samples_that_were_taken(scope, model, duration_s):
    bench, driver = scope(*model)
    assert model[1] in driver.connect()
    driver.prepare(duration_s)
    driver.arm(False)
    wait_until(lambda: driver.force() or driver.ready())
    record, emulator = driver.fetch(), bench.instruments["a"]
    taken = emulator.record.volts(1)
    assert record.volts.shape == (1, taken.size)
    assert np.abs(record.volts[0] - taken).max() <= 0.51 * emulator["scale", 1] / 25
    assert record.first_s == pytest.approx(emulator.record.sweep.first_s, abs=1e-12)


@pytest.mark.parametrize(
    ("maker", "model", "family"),
    [
        ("keysight", "DSO90254A", "Infiniium"),
        ("keysight", "DSOX91304A", "Infiniium"),
        ("keysight", "MSO9404A", "Infiniium"),
        ("keysight", "DSOS104A", "Infiniium"),
        ("keysight", "MXR058A", "Infiniium"),
        ("keysight", "DSO1014A", "DSO1000"),
        ("rigol", "DS1102E", "DS1000B, C, D or E"),
        ("rigol", "DS1052D", "DS1000B, C, D or E"),
    ],
)
def test_a_look_alike_is_refused_by_name(scope, maker, model, family):
    with pytest.raises(SetupError, match=f"{model} is of the {family}"):
        scope(maker, model)[1].connect()


def client(bench):
    return pyvisa.ResourceManager("@py").open_resource(
        bench.addresses["a"], timeout=20_000, read_termination="\n", write_termination="\n"
    )


def stopped_on_a_record(bench):
    emulator = bench.instruments["a"]
    wait_until(lambda: emulator.acquisition.record)
    with emulator.lock:
        emulator.acquisition.stop()
    return client(bench)


def test_the_rigol_emulator_gives_the_preambles_fields_one_by_one(scope):
    with stopped_on_a_record(scope("rigol")[0]) as rigol:
        rigol.write(":CHAN1:OFFS 0.1")
        fields = [rigol.query(f":WAV:{name}?") for name in ("XINC", "XOR", "XREF")]
        fields += [rigol.query(f":WAV:{name}?") for name in ("YINC", "YOR", "YREF")]
        assert fields == rigol.query(":WAV:PRE?").split(",")[4:]
        assert rigol.query(":TRIG:EDGE:SLOP?") == "POS"


def test_the_tek_emulator_gives_the_whole_preamble_with_or_without_names(scope):
    with stopped_on_a_record(scope("tek")[0]) as tek:
        listed = tek.query("WFMOutpre?").removeprefix(":WFMOUTPRE:")
        named = dict(field.split(" ", 1) for field in listed.split(";"))
        tek.write("HEADer 0")
        assert tek.query("WFMO?").split(";") == list(named.values())
        for name in ("BYT_NR", "NR_PT", "XINCR", "XZERO", "PT_OFF", "YMULT", "YOFF", "YZERO"):
            assert tek.query(f"WFMOutpre:{name}?") == named[name]
        assert tek.query("DATa:RESOlution?") == "FULL"
