import os
from pathlib import Path

import numpy as np
import pytest

import hilsync
from hilsync.experiments import calibrate
from hilsync.rig.load import read_rig_file
from hilsync.simulator.bench import Bench
from support import command, wait_until
from tunable import NAMES, RATE_PER_S, exactly_calibrated, ring, simulated_ring

SEEDS = os.environ.get("HILSYNC_SEEDS", "").split()


@pytest.mark.slow
def test_a_calibration_is_added_to_the_rig_and_lets_parameters_be_set(tmp_path):
    path = simulated_ring(tmp_path)
    before = path.read_text("utf-8")
    first, second = (command("calibrate", path, "--arm --json").json for _ in range(2))
    assert path.read_text("utf-8").startswith(before)
    assert [c.alpha for c in read_rig_file(path)[1].calibrations] == [
        first["alpha"],
        second["alpha"],
    ]
    assert second["knobs"]["coupling"]["slopes"]["beta"] == pytest.approx(0.25, rel=0.02)

    rig = hilsync.load_rig(path)
    with hilsync.Monitor(rig) as monitor:
        assert monitor.calibration.alpha == second["alpha"]
        monitor.guard.arm()
        hertz = second["frequency_hz"][2] + 0.2 * second["rate_per_s"] / (2 * np.pi)
        monitor.set({"alpha": 1.2, "beta": "0.6", "frequency:C": f"{hertz} Hz"})
        truth = rig.source.model
        assert [truth.alpha, truth.beta] == pytest.approx([1.2, 0.6], rel=0.02)
        assert truth.omega[2] - truth.omega[3] == pytest.approx(0.35 + 0.2, abs=0.01)
        with pytest.raises(hilsync.InputError, match=r"beta = 2 needs knob coupling at 6\.\d+ V"):
            monitor.tune(beta=2)
        assert rig.source.model.beta == truth.beta


@pytest.mark.slow
def test_without_arming_nothing_moves_and_a_locked_array_is_refused(tmp_path):
    path = simulated_ring(tmp_path)
    result = command("calibrate", path)
    assert result.code == 2
    assert "locked and steady" in result.err
    assert "--arm" in result.err
    assert not path.with_suffix(".writes.jsonl").exists()


@pytest.mark.slow
def test_the_model_is_unknown_while_a_knob_of_unknown_effect_has_moved(tmp_path):
    path = simulated_ring(tmp_path, beta=0.12, speed=2)
    with hilsync.Monitor(hilsync.load_rig(path)) as monitor:
        assert calibrate(monitor).held["coupling"] == 0
        monitor.guard.arm("coupling")
        monitor.set({"coupling": "1 V"})
        assert monitor.model is None
        monitor.set({"coupling": "0 V"})
        assert monitor.model.beta == pytest.approx(0.12, rel=0.03)


@pytest.mark.slow
def test_the_built_in_chain_is_calibrated_from_its_waveforms(tmp_path):
    (tmp_path / "a.toml").write_text(
        '[devices.s]\ndriver = "simulator"\nspeed = 1\nbeta = 0.15\nwidth = 1.5\nquality = 1000'
    )
    found = command("calibrate", tmp_path / "a.toml", "--json").json
    truth = [1.5, 0.15, np.pi * 2.2e6 / 1000]
    assert [found[key] for key in ("alpha", "beta", "rate_per_s")] == pytest.approx(truth, rel=0.03)


def test_a_calibration_of_format_1_opens():
    (stored,) = read_rig_file(Path(__file__).with_name("format-1.toml"))[1].calibrations
    assert stored.knobs["coupling"].slopes.beta == pytest.approx(0.19, rel=0.01)


def test_a_rehearsals_calibration_is_not_used_on_the_real_rig(tmp_path):
    path = exactly_calibrated(ring(tmp_path))
    assert hilsync.load_rig(path).calibration is None
    with Bench(path) as bench:
        assert hilsync.load_rig(bench.rig_path).calibration.alpha == 1.5
        rewired = bench.rig_path.read_text("utf-8").replace('"dac:10"', '"dac:11"', 1)
        bench.rig_path.write_text(rewired, "utf-8")
        rig = hilsync.load_rig(bench.rig_path)
    assert rig.calibration is None
    assert "needs a new calibration" in rig.readout.notes[0]


@pytest.mark.slow
def test_the_model_follows_a_drift_while_the_array_stays_locked(tmp_path):
    with Bench(exactly_calibrated(ring(tmp_path))) as bench:
        with hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
            bench.array.tune(omega=(omega := bench.array.model.omega + 0.08 * np.eye(8)[0]))
            wait_until(lambda: monitor.model and np.ptp(monitor.model.omega - omega) < 0.02)
            assert wait_until(lambda: monitor.view().errors is not None)


@pytest.mark.slow
def test_a_tone_sets_the_delays_in_the_rig(tmp_path):
    path = ring(tmp_path, frequencies=[0.0] * 8, K=1.0, thermal_noise=0.0, drift=0.0)
    with Bench(path) as bench:
        for _ in range(2):  # The second time, the delays of the first are in effect.
            assert command("calibrate", bench.rig_path, "--tone").code == 0
            delays_s = hilsync.load_rig(bench.rig_path).readout.delay_s
            assert 1e9 * delays_s == pytest.approx([0, 5, -8, 12, 3, 0, -4, 9], abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_on_the_bench_with_this_seed(tmp_path, seed):
    """A minute each, so only on request. The tutorial's test does the same for one seed."""
    with Bench(ring(tmp_path, seed=int(seed))) as bench:
        with hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
            found = calibrate(monitor, arm=True)
    truth = {"alpha": 1.5, "beta": 0.4, "rate_per_s": RATE_PER_S}
    for key, value in truth.items():
        miss = getattr(found, key) - value
        print(
            f"\n{key} off by {miss / value:.2%}, covered: {abs(miss) <= getattr(found.errors, key)}"
        )
        assert abs(miss) < 0.02 * value
    assert found.names == NAMES
