"""The ring of examples/tunable-ring.toml: its truth, and rigs like it that run quickly."""

import math

import numpy as np
import tomlkit

import hilsync
from hilsync.calibration.result import Calibration
from hilsync.rig.save import save_calibration
from support import EIGHT, ROOT

NAMES = list("ABCDEFGH")
RATE_PER_S = math.pi * 2.2e6 / 100_000
TRUTH = hilsync.Model(EIGHT, 1.5, 0.4, topology="ring")
SLOPES = {**{f"bias_{name}": 0.25 for name in NAMES}, "pulling": 0.4, "coupling": 0.19}


def ring(folder, **bench):
    document = tomlkit.parse((ROOT / "examples" / "tunable-ring.toml").read_text("utf-8"))
    document["bench"].update(bench)
    (path := folder / "ring.toml").write_text(tomlkit.dumps(document), "utf-8")
    return path


def simulated_ring(folder, **device):
    """The same knobs on a simulator, which runs as fast as it can. Each range spans 1."""
    document = tomlkit.parse(ring(folder).read_text("utf-8").replace("board:", "dac:"))
    del document["bench"]
    settings = {"frequencies": EIGHT, "beta": 0.4, "start": "inphase", "speed": 0.6, **device}
    document["devices"] = {"dac": {"driver": "simulator", "equation": "amplitude", **settings}}
    for knob in document["knobs"].values():
        knob["slew"] = "1000 V/s"
    (path := folder / "ring.toml").write_text(tomlkit.dumps(document), "utf-8")
    return path


def exactly_calibrated(path):
    """Gives `ring` the calibration that an experiment without errors would."""
    bench = tomlkit.parse(path.read_text("utf-8")).unwrap()["bench"]
    hertz, zeros = RATE_PER_S / (2 * math.pi), [0.0] * 8
    delays_s = np.array([float(each.split()[0]) for each in bench["channel_delay"]]) * 1e-9
    knobs = {}
    for i, (name, slope) in enumerate(SLOPES.items()):
        slopes = np.eye(10)[i] * slope
        for other, size in bench["crosstalk"].get(name, {}).items():
            slopes[NAMES.index(other[-1])] = size
        moves = {
            "alpha": slopes[8],
            "beta": slopes[9],
            "frequency_hz": (hertz * slopes[:8]).tolist(),
        }
        errors = {"alpha": 0.0, "beta": 0.0, "frequency_hz": zeros, "detuning_hz": zeros}
        knobs[name] = {
            "output": f"dac:{i + 1}",
            "at": 0.0,
            "covered": [-2.0, 2.0],
            "slopes": moves,
            "errors": errors,
        }
    lists = dict.fromkeys(("frequency_hz", "detuning_hz", "scale", "phase"), zeros)
    calibration = Calibration(
        date="2026-01-01T00:00:00+00:00",
        origin="emulated",
        names=NAMES,
        topology="ring",
        gain="vdp",
        gain_evidence=99.0,
        explained=1.0,
        rate_per_s=RATE_PER_S,
        alpha=bench["alpha"],
        beta=bench["beta"],
        K=0.0,
        frequency_hz=[2.2e6 + hertz * (omega + 1.5) for omega in bench["frequencies"]],
        scale=[0.3 * gain for gain in bench["channel_gain"]],
        phase=(-2 * math.pi * 2.2e6 * delays_s).tolist(),
        errors=dict(rate_per_s=0.0, alpha=0.0, beta=0.0, K=0.0, **lists),
        knobs=knobs,
    )
    save_calibration(path, calibration)
    return path


def assert_within_limits_and_slew(instrument, limit=2.0, slew=20.0):
    """As the emulated instrument itself saw its outputs move."""
    last = {}
    for time_s, channel, _, value in instrument.history:
        before_s, before = last.get(channel, (-math.inf, 0.0))
        assert abs(value) <= limit
        assert abs(value - before) <= 1.01 * slew * (time_s - before_s)
        last[channel] = time_s, value
    assert last
