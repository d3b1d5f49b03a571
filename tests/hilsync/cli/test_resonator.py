import numpy as np
import pytest
from matplotlib.image import imread
from scipy.io import wavfile

import hilsync
from resonances import duffing_pass, free_decay, noise
from support import command, recording

X = np.linspace(-6, 9, 201)


def sweep_file(path, hertz=1e5, drive=1.0, shift=2.0):
    """A resonator 20 Hz wide, whose peak of 0.1 V is pulled by `shift` linewidths."""
    z = 0.1 * (duffing_pass(X, drive, shift) + noise(np.random.default_rng(0), X.size, 0.002))
    columns = np.c_[hertz + 20 * X, z.real, z.imag]
    np.savetxt(path, columns, delimiter=",", header="Frequency (Hz),X (V),Y (V)", comments="")
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "hertz", "quality"),
    [
        ("frq-sweep001.dat", [30281.5, 30281.2], [1161, 1220]),
        ("Figure6b.txt", [3.987848e9], [7454]),
        ("mcta_d1.dat", [1094.348], [1094.348 / 0.63, 1094.348 / 0.66]),
        ("bistable-wire.txt", [1632.95, 1633.0], [1633 / 2.07, 1633 / 2.14]),
    ],
)
def test_real_sweeps_agree_with_every_published_fit(name, hertz, quality):
    found = command("resonator --json", recording(name, "resonators")).json
    assert np.abs(np.subtract(hertz, found["frequency_hz"])).max() < hertz[0] / max(quality) / 20
    assert np.abs(np.divide(found["quality"], quality) - 1).max() < 0.06
    # The wire softens, and leaves a smooth residual of 3% that no term explains.
    assert found["fits"] == (name != "bistable-wire.txt")
    assert found["pulling_hz"] is None if found["fits"] else found["pulling_hz"] < 0


def test_a_sweep_gives_its_figures_its_alpha_and_a_plot(tmp_path):
    path, plot = sweep_file(tmp_path / "$a_[b]$.csv"), tmp_path / "fit.png"
    found = command("resonator --amplitude 0.05 --json --plot", plot, path).json
    assert found["kind"] == "sweep"
    figures = [found[key] for key in ("frequency_hz", "quality", "pulling_hz")]
    assert figures == pytest.approx([1e5, 5000, 4000], rel=0.01)
    assert found["expected"]["rate_per_s"] == pytest.approx(10 * np.pi, rel=0.01)
    assert found["expected"]["alpha"] == pytest.approx(-2, rel=0.02)
    assert imread(plot).std() > 0.02
    assert hilsync.fit_resonator(path).quality == found["quality"]
    text = command("resonator", path).out
    assert text.startswith("$a_[b]$, from a driven sweep")
    assert "Hz/V², stiffening" in text


def test_a_ring_down_is_told_from_a_sweep_and_says_that_its_damping_is_not_linear(tmp_path):
    t = np.arange(24_000) / 8000
    signal = 0.5 * (free_decay(t, 440, 3, -4, 1) + noise(np.random.default_rng(0), t.size)).real
    wavfile.write(path := tmp_path / "fork.wav", 8000, np.c_[signal, 0 * t].astype(np.float32))
    found = command("resonator --json --plot", tmp_path / "fit.svg", path).json
    assert found["kind"] == "ring_down"
    assert found["notes"][-1].startswith("Left out")
    figures = [found[key] for key in ("frequency_hz", "quality", "pulling_hz")]
    assert figures == pytest.approx([440, 440 * np.pi / 3, -16], rel=0.01)
    assert "NOT LINEAR" in command("resonator", path).out
    assert "Residual in phase" in (tmp_path / "fit.svg").read_text("utf-8")


@pytest.mark.slow
def test_several_resonators_give_the_beta_that_predict_gives_for_them(tmp_path):
    paths = [sweep_file(tmp_path / f"{k}.csv", 1e5 + hertz) for k, hertz in enumerate([0, 5, 2])]
    found = command("resonator --amplitude 0.05 --topology chain --json", *paths).json
    assert [each["name"] for each in found["resonators"]] == ["0", "1", "2"]
    edge = command(
        "predict --frequencies=0,1,0.4 --alpha -2 --gain limiter --topology chain --json"
    )
    assert found["locking"]["beta"] == pytest.approx(edge.json["full_locking"]["beta"], rel=0.02)
    assert "stay locked in phase for β < -" in command("resonator --amplitude 0.05", *paths).out
    assert "Give the oscillation's amplitude" in command("resonator", *paths).out


def test_files_at_several_drives_are_joined_into_one_resonator(tmp_path):
    paths = [sweep_file(tmp_path / f"{drive}.csv", drive=drive) for drive in (0.3, 1.0)]
    found = command("resonator --join --json", *paths).json
    assert len(found["resonators"]) == 1
    assert (found["quality"], found["pulling_hz"]) == pytest.approx((5000, 4000), rel=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--amplitude 0", "--amplitude: is 0"),
        ("--amplitude 1,2", "--amplitude: has 2 values"),
        ("--amplitude x", "--amplitude: 'x' is not"),
        ("--loop-gain 3", "--loop-gain: applies only"),
        ("--gain hard", "--gain: 'hard' is not known"),
        ("--plot fit.txt", "--plot: the name must end"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, words):
    result = command("resonator", options, sweep_file(tmp_path / "a.csv"))
    assert (result.code, result.out) == (2, "")
    assert words in result.err


def test_a_file_with_no_resonance_is_named(tmp_path):
    z = 1 + noise(np.random.default_rng(0), X.size)
    np.savetxt(flat := tmp_path / "flat.txt", np.c_[1e5 + X, z.real, z.imag], header="Hz X Y")
    result = command("resonator", sweep_file(tmp_path / "a.csv"), flat)
    assert result.code == 2
    assert "flat.txt: shows no resonance" in result.err
