"""The checks of test_conformance.py, on the emulated card."""

import contextlib
import time

import numpy as np
import pytest

import hilsync
from hilsync.rig.load import read_rig_file
from hilsync.simulator.bench import Bench
from hilsync.simulator.bench.faults import KINDS
from support import PATIENCE_S, ROOT, command, has_verdict, lasting_until, wait_until

pytestmark = pytest.mark.slow
STEADY = "frequencies = [-0.15, 0.15]\nbeta = 0.5\nthermal_noise = 0\ndrift = 0"
BIAS = (
    '[devices.dac]\ndriver = "gs200"\naddress = "GPIB0::8::INSTR"\n'
    '[knobs.bias]\noutput = "dac:1"\nlimits = ["-1 V", "1 V"]\nslew = "20 V/s"\nsafe = "0 V"\n'
    'tunes = "frequency:a:1"'
)


def rig(folder, bench="", inputs=("a:1", "a:2"), more=""):
    names = dict.fromkeys(each[0] for each in inputs)
    (path := folder / "rig.toml").write_text(
        f'[array]\ntopology = "all"\nwindow = "1 s"\n[bench]\n{bench}\n{more}\n'
        + "".join(f'[devices.{n}]\ndriver = "sound-card"\ntimeout = "1 s"\n' for n in names)
        + "".join(f'[[oscillators]]\nname = "{c}"\ninput = "{c}"\n' for c in inputs)
    )
    return path


@contextlib.contextmanager
def running(path):
    with Bench(path) as bench, hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
        yield bench, monitor


def settled(monitor):
    snapshot = monitor.wait(0)
    return snapshot if snapshot.state != "unknown" and snapshot.window > 0.6 else None


def test_a_locked_pair_is_read_right_and_no_fault_gives_a_wrong_value(tmp_path):
    def check(snapshot):
        assert snapshot.state == "fully_locked", snapshot
        assert snapshot.amplitude == pytest.approx(np.abs(z), rel=0.01)
        assert np.diff(snapshot.phase) == pytest.approx(np.angle(z[1] / z[0]), abs=np.radians(1))

    with running(rig(tmp_path, STEADY)) as (bench, monitor):
        z = bench.array.z()
        check(wait_until(lambda: settled(monitor)))
        for fault in KINDS:
            bench.fault("a", fault, seconds=0.5)
            end_s, due = time.monotonic() + 0.8, fault in ("unplugged", "overload")
            while (s := monitor.wait(0.02)).state == "unknown" or due or time.monotonic() < end_s:
                assert time.monotonic() < end_s + PATIENCE_S, (fault, s.reason)
                if s.state == "unknown":
                    due = False
                else:
                    check(s)


def test_a_free_pair_is_read_as_unsynchronized_with_the_right_beat(tmp_path):
    with running(rig(tmp_path, "frequencies = [-0.5, 0.5]\nbeta = 0\ndrift = 0")) as (
        bench,
        monitor,
    ):
        found = wait_until(lambda: settled(monitor))
    assert found.state == "unsynchronized"
    assert np.diff(found.frequency_hz) == pytest.approx(bench.array.rate_per_s / 2 / np.pi, rel=0.2)


def test_two_cards_are_refused_for_their_two_clocks(tmp_path):
    result = command("run", rig(tmp_path, inputs=("a:1", "b:1")), "--emulate --duration 1")
    assert (result.code, "a and b have separate clocks" in result.err) == (1, True)


def test_a_card_and_a_voltage_source_are_calibrated_together(tmp_path):
    bench = "frequencies = [-0.6, 0.6]\nbeta = 0.15\nquality = 40\nsensitivity = { bias = 0.2 }"
    found = command("calibrate", rig(tmp_path, bench, more=BIAS), "--emulate --arm --json").json
    rate_per_s = np.pi * 440 / 40
    assert found["fits"]
    assert [found["alpha"], abs(found["beta"]), found["rate_per_s"]] == pytest.approx(
        [1.5, 0.15, rate_per_s], rel=0.1
    )
    slope_hz = found["knobs"]["bias"]["slopes"]["frequency_hz"][0]
    assert slope_hz == pytest.approx(0.2 * rate_per_s / (2 * np.pi), rel=0.1)


def test_emulate_writes_a_rig_in_which_no_real_card_is_named(tmp_path):
    path, out = rig(tmp_path, more=BIAS), tmp_path / "rehearsal.toml"
    result = command("emulate", path, "--duration 0.1 --fault a:lost --write-rig", out)
    written = read_rig_file(out)[1]
    assert (result.code, written.emulated) == (0, True)
    assert written.devices["a"].model_extra["address"].startswith("TCPIP::127.0.0.1::")


def test_a_carrier_that_the_card_cannot_sample_is_refused(tmp_path):
    path = rig(tmp_path)
    path.write_text(path.read_text().replace("[array]", '[array]\ncarrier = "80 kHz"'))
    result = command("run", path, "--emulate --duration 1")
    assert (result.code, "devices.a.rate: is too low" in result.err) == (2, True)


@pytest.mark.parametrize(("name", "hertz"), [("tuning-forks", 440), ("metronomes", 3)])
def test_an_example_goes_from_the_microphones_to_a_verdict(tmp_path, name, hertz):
    path, run = ROOT / "examples" / f"{name}.toml", tmp_path / "run.hilsync"
    assert command("probe", path, "--emulate --json").json["devices"][0]["ok"]
    with lasting_until(has_verdict):
        result = command("run", path, "--emulate --duration 3 --json --record", run).json
    assert (result["origin"], result["state"]) == ("emulated", "fully_locked")
    assert hilsync.analyze([run]).frequency_hz == pytest.approx(hertz, rel=0.01)
    assert hilsync.open(run).meta["source"]["amplitude_unit"] == "FS"
