"""Three unequal oscillators with curved knobs, behind a slow lock-in whose channels leak."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import tomlkit

import hilsync
from hilsync.experiments import calibrate, calibrate_files, hold
from hilsync.rig.load import read_rig_file
from hilsync.simulator.bench import Bench
from support import command, wait_until

pytestmark = pytest.mark.slow
RATE_PER_S = math.pi * 80e3 / 2500
ALPHAS = [1.3, 1.5, 1.7]
KNOBS = {"bias_A": "frequency:A", "bias_B": "frequency:B", "coupling": "beta", "loss": "K"}
RIG = f"""
[array]
topology = "all"
carrier = "80 kHz"
uncoupled = {{ coupling = "-2 V", loss = "0 V" }}

[devices.zi]
driver = "zurich"
address = "dev1234"
time_constant = "2 ms"

[devices.dac]
driver = "qdac2"
address = "TCPIP::dac.example::5025::SOCKET"

[bench]
quality = 2500
frequencies = [-0.5, 0.1, 0.9]
alpha = {ALPHAS}
beta = 0.3
gain = "soft"
edges = [[0, 1.3, 0.8], [0.7, 0, 1.1], [1.2, 0.9, 0]]
channel_gain = [1.0, 0.7, 1.2]
channel_delay = ["0 ns", "400 ns", "-300 ns"]
leakage = {{ A = {{ B = 0.04 }}, B = {{ A = 0.02, C = -0.03 }}, C = {{ B = 0.03 }} }}
sensitivity = {{ bias_A = 0.4, bias_B = 0.0, coupling = 0.19, loss = 0.04 }}
curvature = {{ bias_A = -0.06, bias_B = -0.2, coupling = 0.02 }}
"""


def written(folder, *removed):
    text = RIG + "".join(
        f'[[oscillators]]\nname = "{name}"\ninput = "zi:{i}"\n' for i, name in enumerate("ABC", 1)
    )
    for i, (name, tunes) in enumerate(KNOBS.items(), 1):
        text += f'[knobs.{name}]\noutput = "dac:{i}"\nlimits = ["-2 V", "2 V"]\n'
        text += f'slew = "100 V/s"\nsafe = "0 V"\ntunes = "{tunes}"\n'
    document = tomlkit.parse(text)
    for key in removed:
        del document["array"][key]
    (path := folder / "triple.toml").write_text(tomlkit.dumps(document), "utf-8")
    return path


def edges_of(model):
    return complex(model.K, model.beta) * model.weights.toarray()


def test_the_whole_loop_on_an_imperfect_bench(tmp_path):
    path = written(tmp_path)
    found = command("calibrate", path, "--emulate --arm --json").json
    assert (found["fits"], found["gain"], found["unequal"]) == (
        True,
        "soft",
        ["alphas", "coupling"],
    )
    assert found["alphas"] == pytest.approx(ALPHAS, rel=0.05)
    assert [found["beta"], found["rate_per_s"]] == pytest.approx([0.3, RATE_PER_S], rel=0.02)
    assert found["filter"]["time_constant_s"] == pytest.approx([2e-3] * 3, rel=0.01)
    knobs, hertz = found["knobs"], RATE_PER_S / (2 * math.pi)
    assert knobs["bias_B"]["square"]["frequency_hz"][1] == pytest.approx(-0.2 * hertz, rel=0.05)
    assert knobs["coupling"]["square"]["beta"] == pytest.approx(0.02, rel=0.1)
    assert knobs["loss"]["slopes"]["K"] == pytest.approx(0.04, rel=0.05)

    with Bench(path) as bench, hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
        # A run is recorded as it is corrected, so it needs no options to be fitted again.
        monitor.connect()
        monitor.start_recording(run := tmp_path / "a.hilsync")
        began_s = wait_until(monitor.runtime.journal.clock)
        wait_until(lambda: monitor.runtime.journal.clock() > began_s + 400 / RATE_PER_S)
        monitor.stop_recording()

        # bias_B has no slope where it stands, and reaches its goal on either side.
        monitor.guard.arm()
        omega = monitor.model.omega
        monitor.set({"beta": 0.6, "K": 0.05, "omega:A": omega[0] + 0.3, "omega:B": omega[1] - 0.3})
        truth, model = bench.array.model, monitor.model
        assert [truth.beta, truth.K] == pytest.approx([0.6, 0.05], abs=0.012)
        assert truth.omega == pytest.approx([-0.2, -0.2, 0.9], abs=0.03)
        assert edges_of(model) == pytest.approx(edges_of(truth), abs=0.008)
        with pytest.raises(hilsync.InputError, match="no knob that can"):
            monitor.set({"omega:B": omega[1] + 0.5})

        report = hold(monitor, 4, margin=0.05)
        assert (report.status, report.trims > 0) == ("holding", True)
        wait_until(lambda: monitor.snapshot().state == "fully_locked")
        seen, z = monitor.snapshot(), bench.array.z() / 0.3
        assert seen.amplitude == pytest.approx(abs(z), abs=0.015)
        assert np.exp(1j * seen.phase) == pytest.approx(np.exp(1j * np.angle(z / z[0])), abs=0.04)

    again = calibrate_files(run, "all")
    assert (again.fits, again.alpha) == (True, pytest.approx(1.5, abs=0.03 + again.errors.alpha))
    with pytest.raises(hilsync.InputError, match="undone live"):
        calibrate_files(run, "all", time_constant_s=2e-3, poles=4)


def test_a_misfit_sets_no_knob_until_the_user_says_so(tmp_path):
    path = written(tmp_path, "uncoupled")
    result = command("calibrate", path, "--emulate --arm --steps 12")
    assert (result.code, result.out[:12]) == (0, "DOES NOT FIT")
    assert "NOT USED" in result.out
    for refused in ("hold", "run --set beta=0.4", "sweep --vary beta=0.3:0.4:2"):
        name, *options = refused.split()
        out = ["--out", tmp_path / "a.hilsweep"] * (name == "sweep")
        result = command(name, path, *options, *out, "--emulate --arm")
        assert result.code == 2
        assert "accepted = true" in result.err

    path.write_text(path.read_text("utf-8").replace("accepted = false", "accepted = true"), "utf-8")
    with Bench(path) as bench:
        rig = hilsync.load_rig(bench.rig_path)
    assert rig.calibration.fits is False
    assert "may be far off" in rig.readout.notes[0]


def test_a_run_with_the_coupling_off_serves_the_rig_that_recorded_it(tmp_path):
    with Bench(written(tmp_path, "uncoupled")) as bench:
        document = tomlkit.parse(bench.rig_path.read_text("utf-8"))
        document["oscillators"][1].update(gain=0.2, delay="1 us")
        bench.rig_path.write_text(tomlkit.dumps(document), "utf-8")
        with hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
            assert calibrate(monitor, steps=6).fits is False
            assert monitor.calibration is None
            bench.array.tune(beta=0)
            monitor.wait(0.3)
            monitor.start_recording(off := tmp_path / "off.hilsync")
            began_s = monitor.runtime.journal.clock()
            wait_until(lambda: monitor.runtime.journal.clock() > began_s + 300 / RATE_PER_S)
            monitor.stop_recording()
            bench.array.tune(beta=0.3)
            found = calibrate(monitor, steps=6, uncoupled=off)
            assert monitor.calibration is found
            assert found.alpha == pytest.approx(1.5, abs=0.03 + found.errors.alpha)
            # The correction is lifted for the next calibration, which finds the same.
            again = calibrate(monitor, steps=6, uncoupled=off)
    assert again.alpha == pytest.approx(found.alpha, abs=0.03 + again.errors.alpha)
    assert abs(found.crosstalk.array()[0, 1]) == pytest.approx(0.04, abs=0.003)


def test_the_ramps_of_a_run_that_turns_the_coupling_off_are_left_out(tmp_path):
    path, off = written(tmp_path, "uncoupled"), tmp_path / "off.hilsync"
    command("run", path, "--emulate --arm --set coupling=-2V --duration 3 --record", off)
    found = command("calibrate", path, "--emulate --steps 6 --json --uncoupled", off).json
    leak = complex(*(found["crosstalk"][part][0][1] for part in ("real", "imag")))
    assert abs(leak) == pytest.approx(0.04, abs=0.003)


def test_a_calibration_of_format_3_opens_in_any_order(tmp_path):
    path = Path(shutil.copy(Path(__file__).with_name("format-3.toml"), tmp_path))
    (stored,) = read_rig_file(path)[1].calibrations
    assert stored.alphas == pytest.approx(ALPHAS, rel=0.05)
    assert stored.knobs["coupling"].square.beta == pytest.approx(0.02, rel=0.1)

    document, order = tomlkit.parse(path.read_text("utf-8")).unwrap(), [2, 0, 1]
    document["oscillators"] = [document["oscillators"][i] for i in order]
    bench = document["bench"]
    for key in ("frequencies", "alpha", "channel_gain", "channel_delay"):
        bench[key] = [bench[key][i] for i in order]
    bench["edges"] = np.array(bench["edges"])[np.ix_(order, order)].tolist()
    path.write_text(tomlkit.dumps(document), "utf-8")
    with Bench(path) as served:
        truth, monitor = served.array.model, hilsync.Monitor(hilsync.load_rig(served.rig_path))
    base = monitor.runtime.tracker.cal_map.base
    assert base.alphas == pytest.approx(truth.alphas, rel=0.05)
    assert edges_of(base) == pytest.approx(edges_of(truth), abs=0.005)
    assert monitor.calibration.crosstalk.real[1][2] == stored.crosstalk.real[0][1]
