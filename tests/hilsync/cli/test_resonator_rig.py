import json

import numpy as np
import pytest

from driven import AMPLITUDE_V, driven_rig, lone_resonator
from support import ROOT, command

PAIR = "quality = 800\nfrequencies = [-0.4, 0.4]\nbeta = 0.15\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reader", "gain", "alpha"), [("sr860", "vdp", 1.5), ("zurich", "limiter", -1.0)]
)
def test_the_driven_resonator_predicts_the_alpha_that_a_calibration_finds(
    tmp_path, reader, gain, alpha
):
    rig = driven_rig(tmp_path, f'{PAIR}gain = "{gain}"\nalpha = {alpha}', reader, names="AB")
    found = command("calibrate", rig, "--emulate --arm --json").json
    assert found["fits"]
    # The rig now has a calibration, which must leave the sweep in volts.
    sweep = "--emulate --arm --vary 79.6kHz:80.4kHz:25 --drive level=100mV --json"
    amplitudes = ",".join(map(str, found["scale"]))
    fit = f"--amplitude {amplitudes} --gain {gain} --csv"
    driven = command("resonator", rig, sweep, fit, tmp_path / "pair.csv").json["resonators"]
    assert [each["fits"] for each in driven] == [True, True]
    for key in ("alpha", "rate_per_s"):
        expected = [each["expected"][key] for each in driven]
        assert expected == pytest.approx([found[key]] * 2, rel=0.05)
    hertz = [each["frequency_hz"] for each in driven]
    assert hertz == pytest.approx(found["frequency_hz"], abs=0.05 * driven[0]["linewidth_hz"])


@pytest.mark.slow
def test_the_saved_points_give_the_same_fit(tmp_path):
    rig, csv = driven_rig(tmp_path, "quality = 1000\nalpha = -2", "sr830"), tmp_path / "a.csv"
    sweep = "--emulate --arm --vary f=80.3kHz:79.7kHz:21 --drive level=30mV,60mV --mode one-way"
    result = command("resonator", rig, sweep, "--json --csv", csv, "--trace", tmp_path / "t.log")
    again = command("resonator", csv, "--json").json
    keys = "frequency_hz", "quality", "pulling_hz"
    assert [again[key] for key in keys] == pytest.approx([result.json[key] for key in keys], 1e-4)
    assert again["frequency_hz"] == pytest.approx(lone_resonator(1000, -2)[0], abs=1)
    assert [again[key] for key in keys] == pytest.approx(lone_resonator(1000, -2), rel=0.03)
    assert again["largest_amplitude"] == pytest.approx(0.6 * 1.4 * AMPLITUDE_V, rel=0.1)
    assert any("rehearsal" in note for note in again["notes"])
    assert f"The points are in {csv}" in result.err
    assert "ALERT" not in result.err
    assert "SOURce1:FREQuency 80300" in (tmp_path / "t.log").read_text("utf-8")


@pytest.mark.slow
def test_a_dead_resonator_is_named_and_the_other_still_fitted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rig = driven_rig(tmp_path, 'quality = 1000\ndead = ["A"]\ndrive = 0.5', "sr860", "scpi", "AB")
    result = command("resonator", rig, "--emulate --arm --vary 79.7kHz:80.4kHz:21 --json")
    assert result.code == 1
    assert "the sweep of A" in result.err
    assert json.loads(result.out)["name"] == "B"
    assert np.loadtxt(
        next(tmp_path.glob("resonator-*-A.csv")), delimiter=",", skiprows=3
    ).shape == (41, 3)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("", "--arm: is needed, since this moves frequency"),
        ("--arm --vary 70kHz:80kHz", "knob frequency: 70000.0 Hz is outside its limits"),
        ("--arm --vary frequency=80kHz", "--vary: 'frequency=80kHz' is not KNOB=FROM:TO:COUNT"),
        ("--arm --vary 79.9kHz:80kHz:0.5", "must end in a count"),
        ("--arm --vary freq", "did you mean 'frequency'"),
        ("--arm --drive 50mV", "--drive: '50mV' is not KNOB=A,B,C"),
        ("--arm --drive level=50,100mV", "level: '50' has no unit"),
        ("--arm --drive level=1V", "knob level: 1.0 V is outside its limits"),
        ("--arm --wait -1", "--wait: is -1"),
        ("--arm --amplitude 1,2,3", "one for each of the 2 oscillators"),
        ("--arm --csv a.txt", "--csv: the name must end in .csv"),
        ("--arm --columns 1,2", "--columns: applies only to a file of data"),
        ("other.csv --arm", "give no other file"),
    ],
)
def test_bad_input_is_refused_before_any_instrument_is_dialled(words, said, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hilsync.rig.opened_rig", lambda *_: pytest.fail("the rig was opened"))
    result = command("resonator", ROOT / "examples" / "driven-pair.toml", "--emulate", words)
    assert (result.code, said in result.err) == (2, True), result.err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("option", ["--arm", "--set a=1V", "--wait 1"])
def test_a_rigs_option_is_refused_for_a_file(option):
    result = command("resonator sweep.csv", option)
    assert (result.code, f"{option.split()[0]}: applies only to a rig" in result.err) == (2, True)


def test_a_rig_without_a_generator_is_refused():
    result = command("resonator", ROOT / "examples" / "pair-on-lock-ins.toml", "--arm --emulate")
    assert (result.code, "has no knob in Hz" in result.err) == (2, True)
